//! The settings that decide what is in a key.

use presoak_config::{Operation, Service};

#[derive(Clone, Copy)]
pub struct KeyRules<'a> {
    pub service: &'a Service,
    pub operation: Option<&'a Operation>,
}

impl KeyRules<'_> {
    /// Whether `ignore_headers` lists this HTTP or SOAP header.
    pub(crate) fn ignores_header(self, name: &str) -> bool {
        // This compares character by character, so that it does not allocate.
        let in_lower_case = || name.chars().flat_map(char::to_lowercase);
        let ignored = &self.service.ignore_headers;
        ignored
            .iter()
            .any(|ignored| ignored.chars().eq(in_lower_case()))
    }
}
