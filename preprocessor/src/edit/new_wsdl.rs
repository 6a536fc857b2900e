//! Builds WSDL documents that are not copies of others.

use bytes::Bytes;
use presoak_soap::wsdl;
use xmltree::{EmitterConfig, Namespace, XMLNode};

use crate::input::marks::{ADDED, MARK_PREFIX};

pub struct NewElement(xmltree::Element);

impl NewElement {
    /// `name` may have a prefix, which the document must declare.
    pub fn new(name: &str) -> Self {
        match name.split_once(':') {
            Some((prefix, local_name)) => Self(xmltree::Element {
                prefix: Some(prefix.to_owned()),
                ..xmltree::Element::new(local_name)
            }),
            None => Self(xmltree::Element::new(name)),
        }
    }

    pub fn attribute(mut self, name: &str, value: &str) -> Self {
        self.0.attributes.insert(name.to_owned(), value.to_owned());
        self
    }

    pub fn child(mut self, child: Self) -> Self {
        self.0.children.push(XMLNode::Element(child.0));
        self
    }
}

/// A marked `<definitions>`, in which WSDL's namespace is the default one.
pub struct NewWsdl {
    root: NewElement,
    namespaces: Namespace,
}

impl NewWsdl {
    /// The prefix `tns` stands for `target_namespace`.
    pub fn new(target_namespace: &str) -> Self {
        let mut document = Self {
            root: NewElement::new("definitions").attribute("targetNamespace", target_namespace),
            namespaces: Namespace::empty(),
        };
        document.declare("tns", target_namespace);
        document
    }

    pub fn declare(&mut self, prefix: &str, namespace: &str) {
        self.namespaces.put(prefix, namespace);
    }

    /// The prefix that a namespace has already, or else `new_prefix`, which is then declared.
    pub fn prefix_for(&mut self, namespace: &str, new_prefix: &str) -> String {
        for (prefix, declared) in &self.namespaces {
            if declared == namespace {
                return prefix.to_owned();
            }
        }
        self.declare(new_prefix, namespace);
        new_prefix.to_owned()
    }

    pub fn add(&mut self, child: NewElement) {
        self.root.0.children.push(XMLNode::Element(child.0));
    }

    pub fn into_file(mut self) -> Bytes {
        self.declare("", wsdl::NAMESPACE);
        self.declare(MARK_PREFIX, ADDED);
        let NewElement(mut root) = self.root;
        root.namespaces = Some(self.namespaces);
        let format = EmitterConfig::new()
            .perform_indent(true)
            .pad_self_closing(false);
        let mut written = Vec::new();
        // Writing to memory does not fail, and every new file is parsed again before it is kept.
        let _ = root.write_with_config(&mut written, format);
        written.push(b'\n');
        written.into()
    }
}
