//! The WSDL of the process counter: one one-way operation, which takes the name of a process.

use bytes::Bytes;
use presoak_soap::wsdl::SOAP_11_BINDING;

use crate::edit::new_wsdl::{NewElement, NewWsdl};
use crate::engines::counter::{NAMESPACE, OPERATION, PORT, SERVICE};
use crate::input::bpel::Dialect;

pub fn wsdl(dialect: Dialect, url: &str) -> Bytes {
    let mut document = NewWsdl::new(NAMESPACE);
    document.declare("plnk", link_type_namespace(dialect));
    document.declare("soap", SOAP_11_BINDING);
    document.declare("xsd", "http://www.w3.org/2001/XMLSchema");
    document.add(link_type(dialect));
    document.add(types());
    document.add(message());
    document.add(port_type());
    document.add(binding());
    document.add(service(url));
    document.into_file()
}

fn link_type_namespace(dialect: Dialect) -> &'static str {
    match dialect {
        Dialect::Bpel11 => "http://schemas.xmlsoap.org/ws/2003/05/partner-link/",
        Dialect::Draft2004 => "http://schemas.xmlsoap.org/ws/2004/03/partner-link/",
        Dialect::Bpel20 => "http://docs.oasis-open.org/wsbpel/2.0/plnktype",
    }
}

fn link_type(dialect: Dialect) -> NewElement {
    let role = NewElement::new("plnk:role").attribute("name", "counter");
    let role = match dialect {
        Dialect::Bpel11 => {
            role.child(NewElement::new("plnk:portType").attribute("name", &prefixed_name()))
        }
        Dialect::Draft2004 | Dialect::Bpel20 => role.attribute("portType", &prefixed_name()),
    };
    definition("plnk:partnerLinkType").child(role)
}

fn types() -> NewElement {
    let element = definition("xsd:element").attribute("type", "xsd:string");
    let schema = NewElement::new("xsd:schema")
        .attribute("targetNamespace", NAMESPACE)
        .child(element);
    NewElement::new("types").child(schema)
}

fn message() -> NewElement {
    let part = NewElement::new("part")
        .attribute("name", "process")
        .attribute("element", &prefixed_name());
    definition("message").child(part)
}

fn port_type() -> NewElement {
    let input = NewElement::new("input").attribute("message", &prefixed_name());
    definition("portType").child(definition("operation").child(input))
}

fn binding() -> NewElement {
    let over_http = NewElement::new("soap:binding")
        .attribute("style", "document")
        .attribute("transport", "http://schemas.xmlsoap.org/soap/http");
    let action = NewElement::new("soap:operation").attribute("soapAction", OPERATION);
    let body = NewElement::new("soap:body").attribute("use", "literal");
    let operation = definition("operation")
        .child(action)
        .child(NewElement::new("input").child(body));
    definition("binding")
        .attribute("type", &prefixed_name())
        .child(over_http)
        .child(operation)
}

fn service(url: &str) -> NewElement {
    let port = NewElement::new("port")
        .attribute("name", PORT)
        .attribute("binding", &prefixed_name())
        .child(NewElement::new("soap:address").attribute("location", url));
    NewElement::new("service")
        .attribute("name", SERVICE)
        .child(port)
}

/// Every definition but the service is named after the operation.
fn definition(kind: &str) -> NewElement {
    NewElement::new(kind).attribute("name", OPERATION)
}

/// How one definition refers to another.
fn prefixed_name() -> String {
    format!("tns:{OPERATION}")
}
