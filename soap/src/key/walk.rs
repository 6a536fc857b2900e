//! Visits everything in a request that belongs in its key, in a fixed order.

use crate::key::elements::ElementWalker;
use crate::key::filter::FieldFilter;
use crate::key::header_blocks;
use crate::key::rules::KeyRules;
use crate::key::sink::{PropertyKind, Sink};
use crate::message::envelope::Envelope;
use crate::message::http_headers::is_harmless_header;
use crate::message::media::MediaType;
use crate::message::request::Request;
use crate::message::version::Version;
use crate::xml::text::is_blank;
use crate::xml::tree::Namespace;

pub fn walk(request: &Request, rules: KeyRules<'_>, sink: &mut impl Sink) {
    message_properties(request, sink);
    content_type_parameters(request, sink);
    http_headers(request, rules, sink);
    let filter = FieldFilter::of(&request.envelope, rules.operation);
    envelope(
        &request.envelope,
        rules,
        &mut ElementWalker::new(sink, filter),
    );
}

fn message_properties(request: &Request, sink: &mut impl Sink) {
    let version = match request.envelope.version {
        Version::Soap11 => "1.1",
        Version::Soap12 => "1.2",
    };
    sink.property(PropertyKind::Soap, "version", version.as_bytes());
    for action in &request.actions {
        sink.property(PropertyKind::Soap, "action", action.as_bytes());
    }
    if let Some(query) = &request.query {
        sink.property(PropertyKind::Url, "query", query.as_bytes());
    }
    if let Some(encoding) = request.envelope.tree.source.overruled {
        let name = "encoding that Content-Type overrules";
        sink.property(PropertyKind::Xml, name, encoding.as_bytes());
    }
}

fn content_type_parameters(request: &Request, sink: &mut impl Sink) {
    for (name, value) in MediaType::of(&request.headers).parameters() {
        // The text is decoded already, and the action is in the key already.
        if name.eq_ignore_ascii_case("charset") || name.eq_ignore_ascii_case("action") {
            continue;
        }
        sink.property(PropertyKind::ContentTypeParameter, name, value.as_bytes());
    }
}

fn http_headers(request: &Request, rules: KeyRules<'_>, sink: &mut impl Sink) {
    let mut headers = Vec::new();
    for (name, value) in &request.headers {
        let name = name.as_str();
        if !is_harmless_header(name) && !rules.ignores_header(name) {
            headers.push((name, value));
        }
    }
    headers.sort_by_key(|(name, _)| *name);
    for (name, value) in headers {
        sink.property(PropertyKind::HttpHeader, name, value.as_bytes());
    }
}

/// The version is in the key already, so Envelope and Body go without their namespace.
/// The Header element is left out, so that an empty Header and a missing one give the same key.
fn envelope(envelope: &Envelope, rules: KeyRules<'_>, walker: &mut ElementWalker<'_, impl Sink>) {
    let root = envelope.tree.root();
    walker.sink.open(Namespace::NONE, root);
    walker.attributes(root);
    if let Some(header) = envelope.header() {
        walker.attributes(header);
    }
    for block in envelope.header_blocks() {
        header_blocks::walk(block, rules, walker);
    }
    body(envelope, walker);
    walker.sink.close();
}

fn body(envelope: &Envelope, walker: &mut ElementWalker<'_, impl Sink>) {
    let root = envelope.tree.root();
    let body = envelope.body();
    walker.sink.open(Namespace::NONE, body);
    // SOAP 1.1 allows other elements beside the Body. They are keyed as if they were in it.
    for child in root.children() {
        if child.namespace().id != root.namespace().id {
            walker.element(child);
        }
    }
    walker.attributes_except_security_id(body);
    let is_empty = body.is_leaf() && is_blank(body.text());
    if !is_empty {
        walker.content(body);
    }
    walker.sink.close();
}
