//! Any way of writing a request keeps its key, and any change of meaning changes it.

mod examples;
mod meaning;
mod properties;
mod random;
mod support;
mod writer;
