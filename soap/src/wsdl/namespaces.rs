//! The namespaces of WSDL 1.1 and of its SOAP bindings.

pub const NAMESPACE: &str = "http://schemas.xmlsoap.org/wsdl/";
pub const SOAP_11_BINDING: &str = "http://schemas.xmlsoap.org/wsdl/soap/";
pub const SOAP_12_BINDING: &str = "http://schemas.xmlsoap.org/wsdl/soap12/";
