//! Writes a new service's part of the config, with comments for its owner.

use std::collections::HashSet;

use toml_edit::Key;

use crate::init::discovered::DiscoveredService;
use crate::init::operation_names::reads_named_like;
use crate::init::operation_settings::{
    AnnotatedService, OperationSettings, Setting, identifying_settings,
};
use crate::init::toml_text::{comment, list, string};

/// The `expiry` that a service gets with its first reads.
pub const FIRST_EXPIRY: &str = "5m";

pub fn text(service: &AnnotatedService<'_>) -> String {
    let discovered = service.discovered;
    let mut text = format!("\n[services.{}]\n", Key::new(service.name));
    text += &endpoint_line(discovered);
    text += &wsdl_line(discovered);
    if !discovered.is_from_wsdl() {
        text += &format!("partner_links = {}\n", list(&discovered.unlisted_links()));
    }
    text += &reads_lines(service.reads);
    text += &comment(
        "Not cached unless in `reads`. Add only those that change nothing:",
        &discovered.writes(service.reads),
    );
    let identifying = identifying_settings(discovered, |operation| service.is_read(operation));
    let mut seen = HashSet::new();
    for operation in discovered.operation_names() {
        if seen.insert(operation) {
            text += &operation_table(service, operation, &identifying);
        }
    }
    text
}

fn endpoint_line(service: &DiscoveredService) -> String {
    if let Some(endpoint) = service.endpoint() {
        return format!("endpoint = {}\n", string(endpoint));
    }
    let hint = match &service.partner.address {
        Some(address) => format!("the project has {address:?}"),
        None => "the project does not say".to_owned(),
    };
    format!("# endpoint = \"https://…\"  # needed to serve; {hint}\n")
}

fn wsdl_line(service: &DiscoveredService) -> String {
    match &service.wsdl {
        Some(wsdl) => format!("wsdl = {}\n", string(wsdl)),
        None => "# wsdl = \"Partner.wsdl\"  # the partner's WSDL, with its binding\n".to_owned(),
    }
}

fn reads_lines(reads: &[String]) -> String {
    let reads_line = format!("reads = {}", list(reads));
    let expiry_line = format!("expiry = \"{FIRST_EXPIRY}\"  # how old an answer may be");
    if reads.is_empty() {
        format!("{reads_line}\n# {expiry_line}; needed with `reads`\n")
    } else {
        format!("{reads_line}\n{expiry_line}\n")
    }
}

/// Empty if there is nothing to say. A table that would hold only a suggestion is commented out.
fn operation_table(
    service: &AnnotatedService<'_>,
    operation: &str,
    identifying: &[OperationSettings<'_>],
) -> String {
    let mut settings = String::new();
    if let Some(own) = identifying.iter().find(|own| own.operation == operation) {
        settings += &settings_lines(&own.settings);
    }
    settings += &settings_lines(&service.settings(operation));
    let suggestion = suggested_invalidation(service, operation);
    let header = format!(
        "[services.{}.operations.{}]",
        Key::new(service.name),
        Key::new(operation)
    );
    if !settings.is_empty() {
        format!("\n{header}\n{settings}{suggestion}")
    } else if !suggestion.is_empty() {
        format!("\n# {header}\n{suggestion}")
    } else {
        String::new()
    }
}

fn settings_lines(settings: &[Setting]) -> String {
    let mut lines = String::new();
    for Setting { key, value } in settings {
        lines += &format!("{key} = {value}\n");
    }
    lines
}

/// A comment with a guess at `invalidates`, for a write that has no annotations. May be empty.
fn suggested_invalidation(service: &AnnotatedService<'_>, operation: &str) -> String {
    if service.is_read(operation) || service.discovered.annotations.contains_key(operation) {
        return String::new();
    }
    let targets = reads_named_like(operation, service.reads);
    if targets.is_empty() {
        return String::new();
    }
    let commented_list = list(&targets).replace('\n', "\n# ");
    format!("# invalidates = {commented_list}  # a guess by name; by default, the whole service\n")
}
