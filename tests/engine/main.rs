//! Drives a running Apache ODE 1.3.8, named by `ODE_URL` and `ODE_PROCESSES`.
//! Each project runs in its original and its rewritten form, and the two must behave alike.

mod betsy;
mod compare;
mod samples;
mod trial;
mod wso2;
