//! The namespaces that give a header its meaning, in every version that is still sent.

pub const SOAP_11: &str = "http://schemas.xmlsoap.org/soap/envelope/";
pub const SOAP_12: &str = "http://www.w3.org/2003/05/soap-envelope";
pub const XML: &str = "http://www.w3.org/XML/1998/namespace";

pub fn is_addressing(namespace: &str) -> bool {
    namespace == "http://www.w3.org/2005/08/addressing" || is_draft(namespace, "/addressing")
}

pub fn is_security(namespace: &str) -> bool {
    namespace == "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd"
        || is_draft(namespace, "/secext")
}

pub fn is_security_utility(namespace: &str) -> bool {
    namespace
        == "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd"
        || is_draft(namespace, "/utility")
}

pub fn is_signature(namespace: &str) -> bool {
    namespace == "http://www.w3.org/2000/09/xmldsig#"
}

pub fn is_encryption(namespace: &str) -> bool {
    namespace == "http://www.w3.org/2001/04/xmlenc#"
}

pub fn is_reliable_messaging(namespace: &str) -> bool {
    namespace.starts_with("http://docs.oasis-open.org/ws-rx/")
        || namespace.starts_with("http://docs.oasis-open.org/wsrm/")
        || is_draft(namespace, "/rm")
}

pub fn is_transaction(namespace: &str) -> bool {
    namespace.starts_with("http://docs.oasis-open.org/ws-tx/")
        || namespace == "http://schemas.microsoft.com/ws/2006/02/tx/oletx"
        || ["/wscoor", "/wsat", "/wsba"]
            .iter()
            .any(|name| is_draft(namespace, name))
}

pub fn is_schema_instance(namespace: &str) -> bool {
    namespace.starts_with("http://www.w3.org/") && namespace.ends_with("/XMLSchema-instance")
}

pub fn is_encoding(namespace: &str) -> bool {
    matches!(
        namespace,
        "http://schemas.xmlsoap.org/soap/encoding/" | "http://www.w3.org/2003/05/soap-encoding"
    )
}

/// The versions before standardisation differ only in the date in their address.
fn is_draft(namespace: &str, name: &str) -> bool {
    namespace.starts_with("http://schemas.xmlsoap.org/ws/") && namespace.ends_with(name)
}
