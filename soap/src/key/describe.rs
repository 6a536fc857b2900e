//! A key's content in words, for people who ask why two requests differ.

use std::collections::HashMap;

use presoak_config::is_credential_name;

use super::KeyRules;
use super::walk::{Sink, walk};
use crate::Request;
use crate::credential::is_credential_beside;
use crate::request::header_text;
use crate::tree::{Element, Namespace};

/// One thing that is in a key. Two requests have the same key exactly when their lists of parts are equal.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct KeyPart {
    /// Such as `Body/GetRate/Code` or `HTTP header x-tenant`.
    pub place: String,
    pub value: String,
    /// The value is a credential, and must not be shown.
    pub is_secret: bool,
}

impl KeyPart {
    pub fn list(request: &Request, rules: KeyRules<'_>) -> Vec<Self> {
        let payload = request.envelope.payload().map(|payload| payload.index);
        let mut describer = Describer {
            payload,
            ..Describer::default()
        };
        walk(request, rules, &mut describer);
        describer.parts
    }
}

#[derive(Default)]
struct Describer {
    parts: Vec<KeyPart>,
    payload: Option<u32>,
    open: Vec<Open>,
    /// The place of the last value, which a binding belongs to.
    last_value: String,
}

#[derive(Default)]
struct Open {
    place: String,
    is_secret: bool,
    children_named: HashMap<String, usize>,
}

impl Describer {
    fn add(&mut self, place: String, value: &str, is_secret: bool) {
        self.parts.push(KeyPart {
            place,
            value: value.to_owned(),
            is_secret,
        });
    }

    fn here(&self) -> (String, bool) {
        self.open.last().map_or((String::new(), false), |open| {
            (open.place.clone(), open.is_secret)
        })
    }
}

impl Sink for Describer {
    fn setting(&mut self, kind: &'static str, name: &str, value: &[u8]) {
        self.add(
            format!("{kind} {name}"),
            &header_text(value),
            kind == "URL" || is_credential_name(name) || name.ends_with("key"),
        );
    }

    fn open(&mut self, namespace: Namespace<'_>, element: Element<'_>) {
        let (depth, name) = (self.open.len(), element.name());
        let count = self.open.last_mut().map_or(1, |parent| {
            let count = parent.children_named.entry(name.to_owned()).or_default();
            *count += 1;
            *count
        });
        let step = if count > 1 {
            format!("{name}[{count}]")
        } else {
            name.to_owned()
        };
        let is_frame = depth == 0 || (depth == 1 && name == "Body" && namespace.uri.is_empty());
        let (parent, parent_is_secret) = self.here();
        let place = match depth {
            _ if is_frame => step,
            1 => format!("Header/{step}"),
            _ => format!("{parent}/{step}"),
        };
        if !is_frame {
            self.add(format!("{place} (namespace)"), namespace.uri, false);
        }
        let is_secret = parent_is_secret || is_credential_beside(element, self.payload);
        self.open.push(Open {
            place,
            is_secret,
            ..Open::default()
        });
    }

    fn attribute(&mut self, namespace: Namespace<'_>, name: &str, value: &str) {
        let (place, is_secret) = self.here();
        self.last_value = match namespace.uri {
            "" => format!("{place}/@{name}"),
            uri => format!("{place}/@{{{uri}}}{name}"),
        };
        self.add(
            self.last_value.clone(),
            value,
            is_secret || is_credential_name(name),
        );
    }

    fn text(&mut self, text: &str) {
        let (place, is_secret) = self.here();
        self.last_value.clone_from(&place);
        self.add(place, text, is_secret);
    }

    fn binding(&mut self, prefix: &str, namespace: Namespace<'_>) {
        let of = if prefix.is_empty() {
            "namespace of the type".to_owned()
        } else {
            format!("prefix {prefix}")
        };
        self.add(format!("{} ({of})", self.last_value), namespace.uri, false);
    }

    fn close(&mut self) {
        self.open.pop();
    }
}
