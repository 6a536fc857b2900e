//! From a request's envelope to the envelope that a stand-in answers with.

use axum::http::StatusCode;
use presoak_soap::escape;
use roxmltree::{Document, Node};

use crate::answers::{Books, Fault};
use crate::messages::{envelope, payload};
use crate::registry;

/// What a sample's partner answers; `None` if the request is not an envelope.
pub fn reply(books: &mut Books, sample: &str, request: &str) -> Option<(StatusCode, String)> {
    let document = Document::parse(request).ok()?;
    let find = |name: &str| {
        document
            .descendants()
            .find(|node| node.tag_name().name() == name)
    };
    let field = |name: &str| {
        let text = find(name).and_then(|node| node.text());
        text.unwrap_or_default().trim().to_owned()
    };
    let header = find("MessageID").map(relates_to).unwrap_or_default();
    let element = find("Body")?.first_element_child()?.tag_name().name();
    if sample == "uddi"
        && let Some(body) = registry::reply(books, element, field)
    {
        return Some((StatusCode::OK, envelope(&header, &body)));
    }
    match books.answer(sample, element, field) {
        Ok((operation, fields)) => {
            let fields = fields.iter().map(|(name, value)| (*name, value.as_str()));
            let body = payload(sample, &format!("{operation}Response"), fields);
            Some((StatusCode::OK, envelope(&header, &body)))
        }
        Err(fault) => {
            let body = fault_element(sample, &fault);
            Some((StatusCode::INTERNAL_SERVER_ERROR, envelope(&header, &body)))
        }
    }
}

/// A SOAP header, in the request's version of WS-Addressing.
fn relates_to(message_id: Node<'_, '_>) -> String {
    let namespace = escape(message_id.tag_name().namespace().unwrap_or_default());
    let id = escape(message_id.text().unwrap_or_default());
    format!("<soap:Header><RelatesTo xmlns=\"{namespace}\">{id}</RelatesTo></soap:Header>")
}

fn fault_element(sample: &str, fault: &Fault) -> String {
    let text = escape(&fault.text);
    let detail = match &fault.detail {
        Some((name, content)) => format!(
            "<detail><{name} xmlns=\"urn:presoak:sample:{sample}\">{}</{name}></detail>",
            escape(content)
        ),
        None => String::new(),
    };
    format!(
        "<soap:Fault><faultcode>soap:Server</faultcode><faultstring>{text}</faultstring>{detail}</soap:Fault>"
    )
}
