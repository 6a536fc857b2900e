//! The values of a request that are not in its key.

use std::borrow::Cow;

use http::header::{ACCEPT, USER_AGENT};

use crate::echo::place::{Place, holds_a_value};
use crate::key::rules::KeyRules;
use crate::key::sink::{PropertyKind, Sink};
use crate::key::walk::walk;
use crate::message::addressing::reference_parameters;
use crate::message::cookies::cookies;
use crate::message::http_headers::is_harmless_header;
use crate::message::request::Request;
use crate::message::tracing_headers::{is_tracing_flag, is_tracing_header};
use crate::xml::ids::ElementId;
use crate::xml::namespaces::is_addressing;
use crate::xml::tree::{Element, Namespace};

pub struct LeftOut<'a> {
    /// Sorted by place. None is blank.
    values: Vec<LeftOutValue<'a>>,
    /// The texts that are in the key.
    kept: Vec<Cow<'a, str>>,
    /// Those that are left out, and have no value in this request.
    pub(crate) empty_elements: Vec<Place>,
    /// Whether a setting leaves anything out, which other callers may have though this one has not.
    pub(crate) has_ignore_rules: bool,
}

pub struct LeftOutValue<'a> {
    pub place: Place,
    /// Of its element, attribute, header or cookie.
    pub name: &'a str,
    pub text: Cow<'a, str>,
    pub kind: Kind<'a>,
}

#[derive(Clone, Copy)]
pub enum Kind<'a> {
    Field,
    /// WS-Addressing has the reply repeat this element as a header.
    ReferenceParameter(Element<'a>),
    HttpHeader,
    /// It describes the client, so a reply may well have the same text of its own.
    AboutClient,
    /// It can decide the reply's form or how the call is traced, but is never repeated.
    NeverRepeated,
}

impl<'a> LeftOut<'a> {
    pub fn of(request: &'a Request, rules: KeyRules<'_>) -> Self {
        let mut left_out = Self {
            values: Vec::new(),
            empty_elements: Vec::new(),
            has_ignore_rules: rules.ignore_anything(),
            kept: request.query.iter().map(Cow::from).collect(),
        };
        left_out.add_http_headers(request, rules);
        left_out.add_envelope(request, rules);
        left_out.values.sort_by_key(|value| value.place);
        left_out
    }

    pub(crate) fn values(&self) -> &[LeftOutValue<'a>] {
        &self.values
    }

    /// Whether one of the values is this text.
    pub fn has(&self, text: &str) -> bool {
        self.values.iter().any(|value| value.text.trim() == text)
    }

    pub(crate) fn text_at(&self, place: Place) -> Option<&str> {
        let index = self
            .values
            .binary_search_by_key(&place, |value| value.place);
        Some(&self.values[index.ok()?].text)
    }

    /// If so, a reply may have it from there.
    pub(crate) fn is_also_in_key(&self, text: &str) -> bool {
        self.kept.iter().any(|kept| kept.contains(text))
    }

    fn add(&mut self, place: Place, name: &'a str, text: Cow<'a, str>, kind: Kind<'a>) {
        if !text.trim().is_empty() {
            self.values.push(LeftOutValue {
                place,
                name,
                text,
                kind,
            });
        }
    }

    fn add_http_headers(&mut self, request: &'a Request, rules: KeyRules<'_>) {
        for name in request.headers.keys() {
            let texts = request.headers.get_all(name).into_iter();
            let texts = texts.map(|value| String::from_utf8_lossy(value.as_bytes()));
            let kind = if name == USER_AGENT {
                Kind::AboutClient
            } else if name == ACCEPT || is_tracing_flag(name.as_str()) {
                Kind::NeverRepeated
            } else if is_tracing_header(name.as_str()) {
                Kind::HttpHeader
            } else if is_harmless_header(name.as_str()) || name == "cookie" {
                continue;
            } else if rules.service.ignores_header(name.as_str()) {
                Kind::HttpHeader
            } else {
                self.kept.extend(texts);
                continue;
            };
            for (index, text) in texts.enumerate() {
                let name = name.as_str();
                self.add(Place::of_http_header(name, index), name, text, kind);
            }
        }
        for cookie in cookies(&request.headers) {
            let text = String::from_utf8_lossy(cookie.value);
            if rules.service.ignores_cookie(cookie.name) {
                self.add(
                    Place::of_cookie(cookie.name),
                    cookie.name,
                    text,
                    Kind::Field,
                );
            } else {
                self.kept.push(text);
            }
        }
    }

    fn add_envelope(&mut self, request: &'a Request, rules: KeyRules<'_>) {
        let envelope = &request.envelope;
        let mut in_key = InKey::default();
        walk(request, rules, &mut in_key);
        in_key.elements.sort();
        in_key.texts.sort();
        in_key.attributes.sort();
        let parameters = envelope
            .addressing("ReplyTo")
            .flat_map(reference_parameters);
        let parameters: Vec<ElementId> = parameters.map(|parameter| parameter.id).collect();

        let places = Place::of_elements(&envelope.tree);
        for (element, place) in envelope.tree.elements().zip(places) {
            let text = Cow::from(element.text());
            if in_key.texts.binary_search(&element.id).is_ok() {
                self.kept.push(text);
            } else if parameters.binary_search(&element.id).is_ok() {
                let kind = Kind::ReferenceParameter(element);
                self.add(place, element.name(), text, kind);
            } else if element.is_leaf() && text.trim().is_empty() {
                let is_header = envelope.header().is_some_and(|it| it.id == element.id);
                if !in_key.has_element(element.id) && !is_header {
                    self.empty_elements.push(place);
                }
            } else if !is_address_or_action(element) {
                self.add(place, element.name(), text, Kind::Field);
            }
            for attribute in element.attributes().filter(|it| holds_a_value(*it)) {
                let text = Cow::from(attribute.value);
                if in_key.has_attribute(element.id, attribute.name) {
                    self.kept.push(text);
                } else {
                    self.add(
                        place.attribute(attribute),
                        attribute.name,
                        text,
                        Kind::Field,
                    );
                }
            }
        }
    }
}

/// The partner gets the same in these from all callers who share an entry.
fn is_address_or_action(element: Element<'_>) -> bool {
    matches!(element.name(), "To" | "Action" | "Address") && is_addressing(element.namespace().uri)
}

/// Notes which texts and attributes a walk passes on.
#[derive(Default)]
struct InKey {
    open: Vec<ElementId>,
    elements: Vec<ElementId>,
    texts: Vec<ElementId>,
    attributes: Vec<(ElementId, String)>,
}

impl InKey {
    fn has_element(&self, id: ElementId) -> bool {
        self.elements.binary_search(&id).is_ok()
    }

    fn has_attribute(&self, owner: ElementId, name: &str) -> bool {
        let compare = |(id, kept): &(ElementId, String)| (*id, kept.as_str()).cmp(&(owner, name));
        self.attributes.binary_search_by(compare).is_ok()
    }
}

impl Sink for InKey {
    fn property(&mut self, _: PropertyKind, _: &str, _: &[u8]) {}

    fn open(&mut self, _: Namespace<'_>, element: Element<'_>) {
        self.open.push(element.id);
        self.elements.push(element.id);
    }

    fn attribute(&mut self, _: Namespace<'_>, name: &str, _: &str) {
        if let Some(owner) = self.open.last() {
            self.attributes.push((*owner, name.to_owned()));
        }
    }

    fn text(&mut self, _: &str) {
        self.texts.extend(self.open.last());
    }

    fn binding(&mut self, _: &str, _: Namespace<'_>) {}

    fn close(&mut self) {
        self.open.pop();
    }
}
