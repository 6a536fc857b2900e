//! SOAP messages: making them, and reading a field.

pub const SOAP_11: &str = "http://schemas.xmlsoap.org/soap/envelope/";
pub const SOAP_12: &str = "http://www.w3.org/2003/05/soap-envelope";
pub const ADDRESSING: &str = "http://www.w3.org/2005/08/addressing";
pub const SECURITY: &str =
    "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";
pub const UTILITY: &str =
    "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd";

/// Declares the prefixes `s`, `wsa`, `wsse` and `wsu`.
pub fn envelope(header: &str, body: &str) -> String {
    let prefixes = format!(
        "xmlns:s='{SOAP_11}' xmlns:wsa='{ADDRESSING}' xmlns:wsse='{SECURITY}' xmlns:wsu='{UTILITY}'"
    );
    format!(
        "<s:Envelope {prefixes}><s:Header>{header}</s:Header><s:Body>{body}</s:Body></s:Envelope>"
    )
}

/// A request with one parameter, `Code`.
pub fn request(operation: &str, code: &str) -> String {
    envelope("", &payload(operation, code))
}

pub fn payload(operation: &str, code: &str) -> String {
    format!("<{operation} xmlns='urn:test'><Code>{code}</Code></{operation}>")
}

/// The text of the first element with this local name; empty if there is none.
pub fn field(xml: &str, name: &str) -> String {
    let Ok(document) = roxmltree::Document::parse(xml) else {
        return String::new();
    };
    let found = document
        .descendants()
        .find(|node| node.tag_name().name() == name);
    found
        .and_then(|node| node.text())
        .unwrap_or_default()
        .to_owned()
}
