//! Which parts of a message say who calls.

use presoak_config::is_credential_name;

use crate::tree::{Element, is_blank};

/// By its own name, or by the name that it is given as one of a list of properties.
pub fn is_credential(element: Element<'_>) -> bool {
    let is_label =
        |name: &str| name.eq_ignore_ascii_case("name") || name.eq_ignore_ascii_case("key");
    let in_attributes = element
        .attributes()
        .filter(|own| is_label(own.name))
        .map(|own| own.value);
    let is_pair = element.children().count() == 2
        && element
            .children()
            .any(|child| child.name().eq_ignore_ascii_case("value"));
    let in_children = element
        .children()
        .filter(|child| is_pair && is_label(child.name()))
        .map(Element::text);
    std::iter::once(element.name())
        .chain(in_attributes)
        .chain(in_children)
        .any(is_credential_name)
}

/// An operation such as GetToken does not make its parameters credentials.
pub fn is_credential_beside(element: Element<'_>, payload: Option<u32>) -> bool {
    (Some(element.index) != payload || !is_blank(element.text())) && is_credential(element)
}
