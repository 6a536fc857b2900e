//! The link that `--process-counter` adds: a one-way call that tells the scheduler of each run.

use std::path::PathBuf;

use presoak_config::{COUNTER_SERVICE, service_url};

use crate::engines::context::ProcessContext;

pub const NAMESPACE: &str = "urn:presoak:counter:1";
/// Also the name of its message, port type, binding and partner link type.
pub const OPERATION: &str = "ProcessCounter";
pub const SERVICE: &str = "CachingScheduler_ProcessCounter";
pub const PORT: &str = "Port";

pub struct Counter {
    /// Also the name of the variable that is sent.
    pub link_name: String,
    pub wsdl: PathBuf,
    pub url: String,
}

impl Counter {
    pub fn new(context: ProcessContext<'_>, base_url: &str) -> Self {
        Self {
            link_name: unused_name(context.process.xml.file().text()),
            wsdl: context.project_root.join(format!("{SERVICE}.wsdl")),
            url: service_url(base_url, COUNTER_SERVICE, ""),
        }
    }
}

fn unused_name(process_text: &str) -> String {
    let mut name = SERVICE.to_owned();
    let mut number = 1;
    while process_text.contains(&name) {
        number += 1;
        name = format!("{SERVICE}{number}");
    }
    name
}
