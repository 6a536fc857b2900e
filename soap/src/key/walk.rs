//! Visits everything in a request that belongs in its key, in a fixed order.

use presoak_config::is_credential_name;

use super::KeyRules;
use super::fields::{Fields, Share};
use crate::credential::is_credential;
use crate::media::{MediaType, is_harmless_header};
use crate::namespaces::{
    XML, is_addressing, is_encoding, is_schema_instance, is_security, is_security_utility,
};
use crate::request::is_new_in_each_token;
use crate::tree::{Attribute, Element, Namespace, is_blank, is_name_char};
use crate::{Request, Version};

pub trait Sink {
    /// Something from outside the envelope.
    fn setting(&mut self, kind: &'static str, name: &str, value: &[u8]);
    fn open(&mut self, namespace: Namespace<'_>, element: Element<'_>);
    fn attribute(&mut self, namespace: Namespace<'_>, name: &str, value: &str);
    fn text(&mut self, text: &str);
    /// What a prefix in the value before is bound to.
    fn binding(&mut self, prefix: &str, namespace: Namespace<'_>);
    fn close(&mut self);
}

const NO_NAMESPACE: Namespace<'static> = Namespace { id: 0, uri: "" };

pub fn walk(request: &Request, rules: KeyRules<'_>, sink: &mut impl Sink) {
    let envelope = &request.envelope;
    transport(request, rules, sink);
    let mut walker = Walker {
        sink,
        fields: Fields::of(envelope, rules.operation),
    };
    let (root, body) = (envelope.tree.root(), envelope.body());
    // The version is in the key already, so the envelope's own elements go without their namespace.
    walker.sink.open(NO_NAMESPACE, root);
    walker.attributes(root, Share::All);
    if let Some(header) = envelope.header() {
        walker.attributes(header, Share::All);
    }
    for block in envelope.header_blocks() {
        if is_ignored(block.name(), rules) {
            walker.credentials(block)
        } else {
            walker.header_block(block)
        }
    }
    walker.sink.open(NO_NAMESPACE, body);
    root.children()
        .filter(|child| child.namespace().id != root.namespace().id)
        .for_each(|other| walker.element(other, Share::All, false));
    body.attributes()
        .filter(|attribute| !is_security_id(*attribute))
        .for_each(|attribute| walker.attribute(body, attribute));
    if !body.is_leaf() || !is_blank(body.text()) {
        walker.content(body, Share::All, false);
    }
    walker.sink.close();
    walker.sink.close();
}

fn transport(request: &Request, rules: KeyRules<'_>, sink: &mut impl Sink) {
    let version = if request.envelope.version == Version::Soap11 {
        "1.1"
    } else {
        "1.2"
    };
    sink.setting("SOAP", "version", version.as_bytes());
    for action in &request.actions {
        sink.setting("SOAP", "action", action.as_bytes());
    }
    if let Some(query) = &request.query {
        sink.setting("URL", "query", query.as_bytes());
    }
    if let Some(encoding) = request.envelope.tree.source.overruled {
        sink.setting(
            "XML",
            "encoding that Content-Type overrules",
            encoding.as_bytes(),
        );
    }
    let is_known =
        |name: &str| name.eq_ignore_ascii_case("charset") || name.eq_ignore_ascii_case("action");
    for (name, value) in MediaType::of(&request.headers)
        .parameters()
        .filter(|(name, _)| !is_known(name))
    {
        sink.setting("Content-Type parameter", name, value.as_bytes());
    }
    let headers = request
        .headers
        .iter()
        .map(|(name, value)| (name.as_str(), value.as_bytes()));
    let mut headers: Vec<_> = headers
        .filter(|(name, _)| !is_harmless_header(name) && !is_ignored(name, rules))
        .collect();
    headers.sort_by_key(|(name, _)| *name);
    for (name, value) in headers {
        sink.setting("HTTP header", name, value);
    }
}

fn is_ignored(name: &str, rules: KeyRules<'_>) -> bool {
    rules.service.ignore_headers.iter().any(|ignored| {
        ignored
            .chars()
            .eq(name.chars().flat_map(char::to_lowercase))
    })
}

/// WS-Security libraries number their elements anew in each message.
fn is_security_id(attribute: Attribute<'_>) -> bool {
    attribute.name == "Id" && is_security_utility(attribute.namespace.uri)
}

struct Walker<'s, S> {
    sink: &'s mut S,
    fields: Fields,
}

impl<S: Sink> Walker<'_, S> {
    fn header_block(&mut self, block: Element<'_>) {
        if block.is(is_security, "Security") {
            return self.security(block);
        }
        // An Action is in the key as the action. Only an anonymous ReplyTo or FaultTo gets this far.
        let is_harmless = is_addressing(block.namespace().uri)
            && match block.name() {
                "MessageID" | "To" | "Action" => true,
                "ReplyTo" | "FaultTo" => block.children().all(|child| {
                    child.name() == "Address" || child.is_leaf() && is_blank(child.text())
                }),
                _ => false,
            };
        if !is_harmless {
            self.element(block, Share::All, false);
        }
    }

    /// No setting takes these out of the key.
    fn credentials(&mut self, element: Element<'_>) {
        if is_credential(element) {
            return self.element(element, Share::All, false);
        }
        let mut attributes = element
            .attributes()
            .filter(|attribute| is_credential_name(attribute.name))
            .peekable();
        if attributes.peek().is_some() {
            self.sink.open(element.namespace(), element);
            attributes.for_each(|attribute| self.attribute(element, attribute));
            self.sink.close();
        }
        element.children().for_each(|child| self.credentials(child));
    }

    fn security(&mut self, security: Element<'_>) {
        let mut items = security
            .children()
            .filter(|item| !item.is(is_security_utility, "Timestamp"))
            .peekable();
        if items.peek().is_none() && is_blank(security.text()) {
            return;
        }
        self.sink.open(security.namespace(), security);
        self.attributes(security, Share::All);
        if !is_blank(security.text()) {
            self.sink.text(security.text());
        }
        for item in items {
            if !item.is(is_security, "UsernameToken") || item.is_leaf() {
                self.element(item, Share::All, false);
                continue;
            }
            self.sink.open(item.namespace(), item);
            item.attributes()
                .filter(|attribute| !is_security_id(*attribute))
                .for_each(|attribute| self.attribute(item, attribute));
            let parts = item.children().filter(|part| !is_new_in_each_token(*part));
            parts.for_each(|part| self.element(part, Share::All, false));
            self.sink.close();
        }
        self.sink.close();
    }

    fn element(&mut self, element: Element<'_>, inherited: Share, keeps_space: bool) {
        let Some(share) = self.fields.share(element, inherited) else {
            return;
        };
        self.sink.open(element.namespace(), element);
        self.attributes(element, share);
        self.content(element, share, keeps_space);
        self.sink.close();
    }

    fn attributes(&mut self, element: Element<'_>, share: Share) {
        for attribute in element.attributes() {
            if self.fields.has_attribute(attribute, share) {
                self.attribute(element, attribute);
            }
        }
    }

    fn attribute(&mut self, element: Element<'_>, attribute: Attribute<'_>) {
        let names_type = match attribute.name {
            "type" => is_schema_instance(attribute.namespace.uri),
            "arrayType" | "itemType" => is_encoding(attribute.namespace.uri),
            _ => false,
        };
        let (prefix, local) = attribute
            .value
            .trim()
            .split_once(':')
            .unwrap_or(("", attribute.value.trim()));
        if names_type && let Some(namespace) = element.resolve(prefix) {
            self.sink
                .attribute(attribute.namespace, attribute.name, local);
            self.sink.binding("", namespace);
        } else {
            self.sink
                .attribute(attribute.namespace, attribute.name, attribute.value);
            self.bindings(element, attribute.value);
        }
    }

    fn content(&mut self, element: Element<'_>, share: Share, keeps_space: bool) {
        let space = element
            .attributes()
            .find(|attribute| attribute.name == "space" && attribute.namespace.uri == XML);
        let keeps_space = space.map_or(keeps_space, |space| space.value == "preserve");
        let is_mixed =
            || !is_blank(element.text()) || element.children().any(|child| !is_blank(child.tail()));
        let has_text = share == Share::All && (element.is_leaf() || keeps_space || is_mixed());
        if has_text {
            self.text(element, element.text());
        }
        for child in element.children() {
            // In mixed content, white space between elements is text at every depth.
            self.element(child, share, keeps_space || has_text);
            if has_text {
                self.text(element, child.tail());
            }
        }
    }

    fn text(&mut self, element: Element<'_>, text: &str) {
        if !text.is_empty() {
            self.sink.text(text);
            self.bindings(element, text);
        }
    }

    /// A value may be a QName or an XPath, whose meaning depends on the declarations around it.
    fn bindings(&mut self, element: Element<'_>, value: &str) {
        let mut pieces = value.split(':');
        pieces.next_back();
        let mut last = "";
        for piece in pieces {
            let prefix = piece[piece.trim_end_matches(is_name_char).len()..]
                .trim_start_matches(|c: char| c.is_ascii_digit() || c == '-' || c == '.');
            if !prefix.is_empty()
                && prefix != last
                && let Some(namespace) = element.resolve(prefix)
            {
                self.sink.binding(prefix, namespace);
            }
            last = prefix;
        }
    }
}
