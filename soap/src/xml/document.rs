//! Names, attributes and children in a roxmltree document.

use std::fmt;

use roxmltree::Node;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct QName {
    pub namespace: String,
    pub name: String,
}

impl QName {
    pub fn new(namespace: &str, name: &str) -> Self {
        Self {
            namespace: namespace.to_owned(),
            name: name.to_owned(),
        }
    }

    /// `None` if the prefix is not declared at `node`.
    pub fn resolve(node: Node<'_, '_>, written: &str) -> Option<Self> {
        let written = written.trim();
        if let Some((prefix, name)) = written.split_once(':') {
            let namespace = node.lookup_namespace_uri(Some(prefix))?;
            return Some(Self::new(namespace, name));
        }
        let default_namespace = node.lookup_namespace_uri(None).unwrap_or_default();
        Some(Self::new(default_namespace, written))
    }
}

impl fmt::Display for QName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{{{}}}{}", self.namespace, self.name)
    }
}

/// An attribute without a namespace.
/// roxmltree's own lookup also matches a vendor's attribute of the same name.
pub fn attribute<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    node.attributes()
        .find(|attribute| attribute.namespace().is_none() && attribute.name() == name)
        .map(|attribute| attribute.value().trim())
}

/// The child elements with this local name.
pub fn children<'a, 'input>(
    node: Node<'a, 'input>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    node.children()
        .filter(move |child| child.is_element() && child.tag_name().name() == name)
}
