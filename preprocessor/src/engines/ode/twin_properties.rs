//! Writes `*.endpoint` files, which give a twin the properties of its original.

use std::collections::BTreeMap;
use std::path::Path;

use bytes::Bytes;
use presoak_config::Problem;

use crate::edit::draft::Draft;
use crate::engines::ode::deploy_xml::InvokeEntry;
use crate::engines::ode::properties::{Properties, Property};
use crate::engines::twin::Twin;
use crate::input::marks::ADDED;
use crate::input::paths::folder_of;

/// Each copy goes into its original's folder, because paths in a property start there.
pub fn copy_for_twin(
    properties: &Properties,
    original: &InvokeEntry<'_>,
    twin: &Twin<'_>,
    stem: &str,
    draft: &mut Draft,
) {
    let mut lines_by_folder: BTreeMap<&Path, Vec<String>> = BTreeMap::new();
    for property in properties.applying_to(&original.service, original.port) {
        if property.name == "http.proxy.host" {
            draft.warnings.push(proxy_warning(property, twin));
        }
        if let Some(value) = value_for_twin(property, twin) {
            let lines = lines_by_folder
                .entry(folder_of(&property.file))
                .or_default();
            lines.push(line_for_twin(property, stem, value));
        }
    }
    for (folder, lines) in lines_by_folder {
        let content = new_file(&original.service.namespace, &lines);
        draft.add_file(folder.join(format!("{stem}.endpoint")), content);
    }
}

/// `None` if the twin needs no such property of its own.
fn value_for_twin<'a>(property: &'a Property, twin: &Twin<'a>) -> Option<&'a str> {
    let is_address = property.name == "address";
    if property.service.is_none() {
        // A property for all services applies to the twin as it is. Only an address must be
        // overridden.
        return is_address.then_some(twin.url);
    }
    // The address and the proxy lead to the partner, not to Presoak.
    if is_address || property.name.starts_with("http.proxy.") {
        return None;
    }
    Some(&property.value)
}

fn line_for_twin(property: &Property, stem: &str, value: &str) -> String {
    let name = &property.name;
    let key = match &property.port {
        Some(port) => format!("twin.{stem}.{port}.ode.{name}"),
        None => format!("twin.{stem}.ode.{name}"),
    };
    format!("{}={}", escape_key(&key), escape_value(value))
}

fn proxy_warning(property: &Property, twin: &Twin<'_>) -> Problem {
    let cause = format!(
        "calls to service `{}` go through an HTTP proxy",
        twin.service.name
    );
    let fix = "set that service's `proxy`, and see that the engine reaches Presoak without it";
    let mut warning = Problem::new(&property.file, cause, fix);
    warning.line = Some(property.line);
    warning
}

/// A marked properties file. In `lines`, the alias `twin` stands for `namespace`.
pub fn new_file(namespace: &str, lines: &[String]) -> Bytes {
    let namespace = escape_value(namespace);
    let lines = lines.join("\n");
    format!("# {ADDED}\nalias.twin={namespace}\n{lines}\n").into()
}

fn escape_key(key: &str) -> String {
    escape(key, &['\\', ' ', '=', ':'])
}

fn escape_value(value: &str) -> String {
    escape(value, &['\\'])
}

/// Puts a backslash before each `special` character, and writes all but printable ASCII as
/// `\uXXXX`.
fn escape(text: &str, special: &[char]) -> String {
    let mut escaped = String::new();
    for unit in text.encode_utf16() {
        match u8::try_from(unit).map(char::from) {
            Ok(c) if special.contains(&c) => escaped.extend(['\\', c]),
            Ok(c @ ' '..='~') => escaped.push(c),
            _ => escaped += &format!("\\u{unit:04x}"),
        }
    }
    escaped
}
