//! Writes a new service's part of the config, with comments for its owner.

use std::collections::HashSet;

use presoak_config::hide_url_passwords;
use toml_edit::{Key, Value};

use crate::init::discovered::{DiscoveredIn, DiscoveredService};
use crate::init::operation_settings::{
    AnnotatedService, OperationSettings, Setting, identifying_settings,
};
use crate::init::reads::operation_name::reads_named_like;
use crate::init::report::Doubt;
use crate::init::toml_text::{comment, list, string};

/// The `expiry` that a service gets with its first reads.
pub const FIRST_EXPIRY: &str = "5m";

pub fn text(service: &AnnotatedService<'_>) -> String {
    let discovered = service.discovered;
    let mut text = format!("\n[services.{}]\n", Key::new(service.name));
    text += &endpoint_line(discovered);
    text += &wsdl_line(discovered);
    if let DiscoveredIn::Processes { project, .. } = &discovered.source {
        text += &format!("partner_links = {}\n", list(&discovered.unlisted_links()));
        text += &format!("projects = [{}]\n", string(project));
    }
    text += &reads_lines(service.reads);
    let doubts = discovered.doubts(service.reads);
    text += &doubt_lines(&doubts);
    let mut writes = discovered.writes(service.reads);
    writes.retain(|write| !doubts.iter().any(|doubt| doubt.operation == *write));
    text += &comment(
        "Not cached unless in `reads`. Add only those that change nothing:",
        &writes,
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
    let guess = match service.likely_endpoint() {
        Some(endpoint) => with_password_variable(endpoint),
        None => "https://…".to_owned(),
    };
    let hint = service.endpoint_hint();
    format!(
        "# endpoint = {}  # needed to serve; {hint}\n",
        Value::from(guess)
    )
}

/// With stars for its password, the line would be valid, and fail only at the partner.
fn with_password_variable(endpoint: &str) -> String {
    let hidden = hide_url_passwords(endpoint).replace(char::is_control, "");
    match (hidden.find('*'), hidden.rfind('*')) {
        (Some(first), Some(last)) if hidden != endpoint => {
            format!("{}${{PASSWORD}}{}", &hidden[..first], &hidden[last + 1..])
        }
        _ => hidden,
    }
}

fn doubt_lines(doubts: &[Doubt]) -> String {
    if doubts.is_empty() {
        return String::new();
    }
    let mut lines = "# Named like queries, but not chosen:\n".to_owned();
    for Doubt { operation, reason } in doubts {
        let line = format!("{operation}: {reason}").replace(char::is_control, " ");
        lines += &format!("#   {line}\n");
    }
    lines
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
    let suggestion = if service.is_read(operation) {
        suggested_unless(service, operation)
    } else {
        suggested_invalidation(service, operation)
    };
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

/// A comment with a guess at `unless`, for a read whose reply can report an error. May be empty.
fn suggested_unless(service: &AnnotatedService<'_>, operation: &str) -> String {
    let hints = service.discovered.hints.get(operation);
    match hints.and_then(|hints| hints.unless.as_ref()) {
        Some(path) => format!(
            "# unless = {}  # a guess from the schema; without it, a reply with an error is cached too\n",
            string(&path.replace(char::is_control, " "))
        ),
        None => String::new(),
    }
}

/// A comment with a guess at `invalidates`, for a write that has no annotations. May be empty.
fn suggested_invalidation(service: &AnnotatedService<'_>, operation: &str) -> String {
    if service.discovered.annotations.contains_key(operation) {
        return String::new();
    }
    let targets = reads_named_like(operation, service.reads);
    if targets.is_empty() {
        return String::new();
    }
    let commented_list = list(&targets).replace('\n', "\n# ");
    format!("# invalidates = {commented_list}  # a guess by name; by default, the whole service\n")
}
