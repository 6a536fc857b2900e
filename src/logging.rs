//! Sends Presoak's own log to standard error.

use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::arguments::{LogFormat, Logging};

pub fn start(logging: &Logging) {
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_target(false);
    let lines = match logging.log_format {
        LogFormat::Text => lines.boxed(),
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
    };
    let own_crates = Targets::new().with_target("presoak", logging.log_level);
    tracing_subscriber::registry()
        .with(lines.with_filter(own_crates))
        .init();
}
