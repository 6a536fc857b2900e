//! Finds where a process chooses a partner's address at run time.

use std::collections::HashSet;

use presoak_soap::{attribute, children};

use crate::input::xml::{Element, local_name};

pub struct AddressChange<'a> {
    pub element: Element<'a>,
    pub link_name: &'a str,
    /// For the report.
    pub how: &'static str,
}

pub fn address_changes<'a>(elements: &[Element<'a>]) -> Vec<AddressChange<'a>> {
    let addressed_variables = addressed_variables(elements);
    elements
        .iter()
        .filter_map(|element| address_change(*element, &addressed_variables))
        .collect()
}

fn address_change<'a>(
    element: Element<'a>,
    addressed_variables: &HashSet<&str>,
) -> Option<AddressChange<'a>> {
    let sends_addressed_variable = || {
        attribute(element, "inputVariable")
            .is_some_and(|variable| addressed_variables.contains(variable))
    };
    let how = match local_name(element) {
        "to" => "an assign writes to the link",
        "param" => "the link is handed to a subprocess",
        "invoke" if sets_endpoint_uri(element) => "an invoke sets endpointURI",
        "invoke" if sends_addressed_variable() => "an assign puts an address on the message",
        "javaCode" => return change_in_java(element),
        _ => return None,
    };
    Some(AddressChange {
        element,
        link_name: attribute(element, "partnerLink")?,
        how,
    })
}

/// In OpenESB, a process sets an address as a property of the message in a variable.
fn addressed_variables<'a>(elements: &[Element<'a>]) -> HashSet<&'a str> {
    let mut variables = HashSet::new();
    for &element in elements {
        let sets_address = element
            .attributes()
            .any(|attribute| attribute.value().ends_with("outbound.address.url"));
        if sets_address && let Some(variable) = attribute(element, "variable") {
            variables.insert(variable);
        }
    }
    variables
}

/// In Oracle's engines, `endpointURI` is an attribute or a property of the invoke.
fn sets_endpoint_uri(invoke: Element<'_>) -> bool {
    if invoke
        .attributes()
        .any(|attribute| attribute.name() == "endpointURI")
    {
        return true;
    }
    let listed_properties = children(invoke, "toProperties").flat_map(|list| list.children());
    listed_properties
        .chain(invoke.children())
        .filter_map(|property| attribute(property, "name"))
        .any(|name| name.ends_with("endpointURI"))
}

/// In IBM's engines, a Java snippet may call `setServiceRefToPartnerLink("link", …)`.
fn change_in_java<'a>(java_code: Element<'a>) -> Option<AddressChange<'a>> {
    let link_name = java_code
        .children()
        .filter_map(|node| node.text())
        .find_map(link_set_by_java)?;
    Some(AddressChange {
        element: java_code,
        link_name,
        how: "a Java snippet sets the link",
    })
}

fn link_set_by_java(code: &str) -> Option<&str> {
    let (_, arguments) = code.split_once("setServiceRefToPartnerLink")?;
    let (_, after_opening_quote) = arguments.split_once('"')?;
    after_opening_quote.split('"').next()
}
