//! What every command is given: where the config is, and how to report.

use std::path::PathBuf;

use presoak_config::{Config, Problem, Service, closest};
use serde::Serialize;

use crate::print;

pub struct Context {
    pub config_path: PathBuf,
    pub format: Format,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Text,
    Json,
}

impl Context {
    pub fn load_config(&self) -> Result<Config, Problem> {
        Config::load(&self.config_path)
    }

    /// Prints `value` if JSON was asked for, and otherwise calls `show_text`.
    pub fn report(&self, value: &impl Serialize, show_text: impl FnOnce()) {
        match self.format {
            Format::Text => show_text(),
            Format::Json => print::json(value),
        }
    }
}

/// The service that the user has named.
pub fn find_service<'a>(config: &'a Config, name: &str) -> Result<&'a Service, Problem> {
    if let Some(service) = config.services.get(name) {
        return Ok(service);
    }
    let names: Vec<&str> = config.services.keys().map(String::as_str).collect();
    let fix = match closest(name, names.iter().copied()) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!("name one of these: {}", names.join(", ")),
    };
    let cause = format!("there is no service `{name}`");
    Err(Problem::new(&config.path, cause, fix))
}
