//! Drives a running Apache ODE 1.3.8 and a running ActiveBPEL 4.1, as docs/testing.md says.
//! Each project runs in its original and its rewritten form, and the two must behave alike.

mod betsy;
mod compare;
mod designer;
mod engine;
mod samples;
mod trial;
mod wso2;
