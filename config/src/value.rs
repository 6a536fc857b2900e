//! The kinds of value that settings have, each with its parser.

pub mod address;
pub mod budget;
pub mod calendar;
pub mod credential;
pub mod cron;
pub mod cron_dialects;
pub mod ignored_header;
pub mod mistake;
pub mod mode;
pub mod name;
pub mod password;
pub mod path;
pub mod pattern;
pub mod quantity;
pub mod text;
pub mod window;
pub mod words;
