//! What receives the content of a key, item by item.

use crate::xml::tree::{Element, Namespace};

pub trait Sink {
    /// Something about the message that is not one of its elements.
    fn property(&mut self, kind: PropertyKind, name: &str, value: &[u8]);
    /// The start of an element. `namespace` is the one that counts in the key.
    fn open(&mut self, namespace: Namespace<'_>, element: Element<'_>);
    fn attribute(&mut self, namespace: Namespace<'_>, name: &str, value: &str);
    fn text(&mut self, text: &str);
    /// What a prefix in the preceding attribute or text is bound to.
    fn binding(&mut self, prefix: &str, namespace: Namespace<'_>);
    fn close(&mut self);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PropertyKind {
    Soap,
    Url,
    Xml,
    ContentTypeParameter,
    HttpHeader,
}

impl PropertyKind {
    /// These words are hashed, so changing one changes the keys of stored entries.
    pub fn label(self) -> &'static str {
        match self {
            Self::Soap => "SOAP",
            Self::Url => "URL",
            Self::Xml => "XML",
            Self::ContentTypeParameter => "Content-Type parameter",
            Self::HttpHeader => "HTTP header",
        }
    }
}

/// Whether a child of the Envelope, as `Sink::open` gets it, is the Body and not a header block.
pub fn is_body(namespace: Namespace<'_>, element: Element<'_>) -> bool {
    element.name() == "Body" && namespace.uri.is_empty()
}
