//! The SOAP messages of the samples.

use presoak_soap::escape;

/// A request to a sample's partner.
pub fn request(sample: &str, element: &str, fields: &[(&str, &str)]) -> String {
    envelope("", &payload(sample, element, fields.iter().copied()))
}

pub fn payload<'a>(
    sample: &str,
    element: &str,
    fields: impl Iterator<Item = (&'a str, &'a str)>,
) -> String {
    let fields: String = fields
        .map(|(name, value)| format!("<{name}>{}</{name}>", escape(value)))
        .collect();
    // In rpc style, the parameters are in no namespace.
    if sample == "weather" {
        return format!(
            "<p:{element} xmlns:p=\"urn:presoak:sample:{sample}\">{fields}</p:{element}>"
        );
    }
    if sample == "uddi" {
        return format!(
            "<{element} generic=\"2.0\" xmlns=\"urn:uddi-org:api_v2\">{fields}</{element}>"
        );
    }
    format!("<{element} xmlns=\"urn:presoak:sample:{sample}\">{fields}</{element}>")
}

pub fn envelope(header: &str, body: &str) -> String {
    format!(
        "<soap:Envelope xmlns:soap=\"http://schemas.xmlsoap.org/soap/envelope/\">{header}<soap:Body>{body}</soap:Body></soap:Envelope>"
    )
}
