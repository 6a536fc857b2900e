//! A request as operators may see it: its fields, without credentials.

use presoak_config::Service;
use presoak_soap::{KeyPart, KeyRules, Request};
use serde::Serialize;

/// Is shown in place of a credential.
pub const HIDDEN: &str = "(hidden)";

const MOST_FIELDS: usize = 12;
const LONGEST_VALUE: usize = 200;

#[derive(Debug, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct Field {
    pub path: String,
    pub value: String,
}

/// The parts of a request's key. The operation's own `ignore` and `key` are not applied.
pub fn request_parts(service: &Service, request: &Request) -> Vec<KeyPart> {
    let rules = KeyRules {
        service,
        operation: None,
    };
    KeyPart::list(request, rules)
}

pub fn shown_value(part: &KeyPart) -> &str {
    if part.is_secret { HIDDEN } else { &part.value }
}

/// Only the Body's, since any header may be a credential.
pub fn fields(parts: &[KeyPart]) -> Vec<Field> {
    // In SOAP encoding, a credential may be a reference to a value elsewhere in the Body. Any value
    // may then be the credential.
    let has_secret_reference = parts
        .iter()
        .any(|part| part.is_secret && part.place.ends_with("ref"));
    let mut fields = Vec::new();
    for part in parts {
        let Some(path) = field_path(&part.place) else {
            continue;
        };
        let value = if has_secret_reference {
            HIDDEN
        } else {
            shown_value(part)
        };
        fields.push(Field {
            path: path.to_owned(),
            value: value.chars().take(LONGEST_VALUE).collect(),
        });
        if fields.len() == MOST_FIELDS {
            break;
        }
    }
    fields
}

/// `Code` for `Body/GetRate/Code`. `None` for a place that is no field of the Body.
fn field_path(place: &str) -> Option<&str> {
    let in_body = place.strip_prefix("Body/")?;
    // Such as `GetRate (namespace)`.
    let is_remark = in_body.ends_with(')');
    let is_qualified_attribute = in_body.contains("@{");
    if is_remark || is_qualified_attribute {
        return None;
    }
    match in_body.split_once('/') {
        Some((_payload, path)) => Some(path),
        None => Some(in_body),
    }
}
