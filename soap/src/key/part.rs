//! A key's content in words, for people who ask why two requests differ.

use std::collections::HashMap;

use presoak_config::is_credential_name;

use crate::key::rules::KeyRules;
use crate::key::sink::{PropertyKind, Sink, is_body};
use crate::key::walk::walk;
use crate::message::credential::is_credential_field;
use crate::message::http_headers::header_text;
use crate::message::request::Request;
use crate::xml::ids::ElementId;
use crate::xml::tree::{Element, Namespace};

/// One thing that is in a key.
/// Two requests have the same key exactly when their lists of parts are equal.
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
        let mut sink = PartSink {
            payload: request.envelope.payload().map(|payload| payload.id),
            ..PartSink::default()
        };
        walk(request, rules, &mut sink);
        sink.parts
    }
}

#[derive(Default)]
struct PartSink {
    parts: Vec<KeyPart>,
    payload: Option<ElementId>,
    /// The outermost comes first.
    open: Vec<OpenElement>,
    /// The place of the last attribute or text. A binding belongs to it.
    last_value_place: String,
}

struct OpenElement {
    place: String,
    is_secret: bool,
    /// How many children of each name it has had so far.
    child_counts: HashMap<String, usize>,
}

impl PartSink {
    fn current_place(&self) -> &str {
        self.open.last().map_or("", |open| &open.place)
    }

    fn is_inside_secret(&self) -> bool {
        self.open.last().is_some_and(|open| open.is_secret)
    }

    /// Counts a child of the current element. The first `Item` is `Item`, and the second `Item[2]`.
    fn next_step(&mut self, name: &str) -> String {
        let Some(parent) = self.open.last_mut() else {
            return name.to_owned();
        };
        let count = parent.child_counts.entry(name.to_owned()).or_default();
        *count += 1;
        match *count {
            1 => name.to_owned(),
            position => format!("{name}[{position}]"),
        }
    }

    fn add_namespace(&mut self, place: String, namespace: Namespace<'_>) {
        self.parts.push(KeyPart {
            place,
            value: namespace.uri.to_owned(),
            is_secret: false,
        });
    }
}

impl Sink for PartSink {
    fn property(&mut self, kind: PropertyKind, name: &str, value: &[u8]) {
        let is_secret =
            kind == PropertyKind::Url || is_credential_name(name) || name.ends_with("key");
        self.parts.push(KeyPart {
            place: format!("{} {name}", kind.label()),
            value: header_text(value),
            is_secret,
        });
    }

    fn open(&mut self, namespace: Namespace<'_>, element: Element<'_>) {
        let depth = self.open.len();
        let step = self.next_step(element.name());
        let is_envelope_or_body = depth == 0 || (depth == 1 && is_body(namespace, element));
        let place = if is_envelope_or_body {
            step
        } else if depth == 1 {
            format!("Header/{step}")
        } else {
            format!("{}/{step}", self.current_place())
        };
        if !is_envelope_or_body {
            self.add_namespace(format!("{place} (namespace)"), namespace);
        }
        let is_secret = self.is_inside_secret() || is_credential_field(element, self.payload);
        self.open.push(OpenElement {
            place,
            is_secret,
            child_counts: HashMap::new(),
        });
    }

    fn attribute(&mut self, namespace: Namespace<'_>, name: &str, value: &str) {
        let owner = self.current_place();
        self.last_value_place = match namespace.uri {
            "" => format!("{owner}/@{name}"),
            uri => format!("{owner}/@{{{uri}}}{name}"),
        };
        self.parts.push(KeyPart {
            place: self.last_value_place.clone(),
            value: value.to_owned(),
            is_secret: self.is_inside_secret() || is_credential_name(name),
        });
    }

    fn text(&mut self, text: &str) {
        self.last_value_place = self.current_place().to_owned();
        self.parts.push(KeyPart {
            place: self.last_value_place.clone(),
            value: text.to_owned(),
            is_secret: self.is_inside_secret(),
        });
    }

    fn binding(&mut self, prefix: &str, namespace: Namespace<'_>) {
        let value_place = &self.last_value_place;
        let place = match prefix {
            "" => format!("{value_place} (namespace of the type)"),
            _ => format!("{value_place} (prefix {prefix})"),
        };
        self.add_namespace(place, namespace);
    }

    fn close(&mut self) {
        self.open.pop();
    }
}
