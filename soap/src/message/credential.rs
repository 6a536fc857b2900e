//! Which parts of a message say who calls.

use presoak_config::is_credential_name;

use crate::xml::ids::ElementId;
use crate::xml::text::is_blank;
use crate::xml::tree::Element;

/// Whether the element is named like a credential, in any of these forms:
///
/// - `<Password>`
/// - `<Property name="password">`
/// - `<Property><Name>password</Name><Value>…</Value></Property>`
pub fn is_credential(element: Element<'_>) -> bool {
    is_credential_name(element.name())
        || is_named_by_attribute(element)
        || is_named_by_child(element)
}

/// Like `is_credential`, but the Body's first child counts only if it has text of its own.
/// An operation such as `GetToken` does not make its parameters credentials.
pub fn is_credential_field(element: Element<'_>, payload: Option<ElementId>) -> bool {
    if Some(element.id) == payload && is_blank(element.text()) {
        return false;
    }
    is_credential(element)
}

fn is_named_by_attribute(element: Element<'_>) -> bool {
    element
        .attributes()
        .any(|attribute| gives_name(attribute.name) && is_credential_name(attribute.value))
}

fn is_named_by_child(element: Element<'_>) -> bool {
    let is_value = |child: Element<'_>| child.name().eq_ignore_ascii_case("value");
    if element.children().count() != 2 || !element.children().any(is_value) {
        return false;
    }
    element
        .children()
        .any(|child| gives_name(child.name()) && is_credential_name(child.text()))
}

/// Whether an attribute or child that is called this holds a property's name.
fn gives_name(field: &str) -> bool {
    field.eq_ignore_ascii_case("name") || field.eq_ignore_ascii_case("key")
}
