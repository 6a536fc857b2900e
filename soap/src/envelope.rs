//! A SOAP envelope: its version, its header blocks and its Body.

use bytes::Bytes;
use http::HeaderMap;
use presoak_config::FieldPath;

use crate::media::MediaType;
use crate::namespaces::{SOAP_11, SOAP_12, is_addressing, is_security, is_security_utility};
use crate::tree::{Element, Tree};
use crate::{Malformed, Source, select};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Version {
    Soap11,
    Soap12,
}

impl Version {
    /// The version of a message that may be unreadable, for answering it with a fault.
    pub fn guess(headers: &HeaderMap, body: &[u8]) -> Self {
        let head = String::from_utf8_lossy(&body[..body.len().min(4096)]).replace('\0', "");
        let media = MediaType::of(headers);
        let by_media = media.is("application/soap+xml")
            || media
                .parameter("start-info")
                .is_some_and(|info| info.contains("soap+xml"));
        match (head.contains(SOAP_11), head.contains(SOAP_12)) {
            (true, false) => Self::Soap11,
            (false, true) => Self::Soap12,
            _ if by_media => Self::Soap12,
            _ => Self::Soap11,
        }
    }

    pub fn namespace(self) -> &'static str {
        match self {
            Self::Soap11 => SOAP_11,
            Self::Soap12 => SOAP_12,
        }
    }

    pub fn content_type(self) -> &'static str {
        match self {
            Self::Soap11 => "text/xml; charset=utf-8",
            Self::Soap12 => "application/soap+xml; charset=utf-8",
        }
    }
}

#[derive(Debug, Clone)]
pub struct Envelope {
    pub version: Version,
    pub(crate) tree: Tree,
    header: Option<u32>,
    body: u32,
}

impl Envelope {
    /// Reads a message, or the root part of a multipart one.
    pub fn of_message(headers: &HeaderMap, body: &Bytes) -> Result<Self, Malformed> {
        let media = MediaType::of(headers);
        if !media.is_multipart() {
            return Self::parse(body.clone(), media.parameter("charset").as_deref());
        }
        let (part, charset) = media
            .root_part(body)
            .ok_or_else(|| Malformed::new("the multipart message has no root part", 0))?;
        Self::parse(part, charset.as_deref())
    }

    pub fn parse(bytes: Bytes, charset: Option<&str>) -> Result<Self, Malformed> {
        let tree = Tree::parse(Source::decode(bytes, charset)?)?;
        let root = tree.root();
        let wrong = |cause: &str, element: Element<'_>| {
            Malformed::after(cause, &tree.source.text()[..element.outer_range().start])
        };
        let version = match (root.namespace().uri, root.name()) {
            (SOAP_11, "Envelope") => Version::Soap11,
            (SOAP_12, "Envelope") => Version::Soap12,
            _ => {
                return Err(wrong(
                    "the root element is not a SOAP 1.1 or 1.2 Envelope",
                    root,
                ));
            }
        };
        let (mut header, mut body) = (None, None);
        for child in root
            .children()
            .filter(|child| child.namespace().id == root.namespace().id)
        {
            match child.name() {
                "Header" if header.is_none() && body.is_none() => header = Some(child.index),
                "Body" if body.is_none() => body = Some(child.index),
                _ => {
                    return Err(wrong(
                        "an Envelope has one Header at most, and then one Body",
                        child,
                    ));
                }
            }
        }
        let body = body.ok_or_else(|| wrong("the Envelope has no Body", root))?;
        Ok(Self {
            version,
            tree,
            header,
            body,
        })
    }

    pub(crate) fn header(&self) -> Option<Element<'_>> {
        self.header.map(|index| self.tree.element(index))
    }

    pub(crate) fn header_blocks(&self) -> impl Iterator<Item = Element<'_>> {
        self.header().into_iter().flat_map(Element::children)
    }

    pub(crate) fn addressing(&self, name: &'static str) -> impl Iterator<Item = Element<'_>> {
        self.header_blocks()
            .filter(move |block| block.is(is_addressing, name))
    }

    /// The children of each WS-Security header.
    pub(crate) fn security_items(&self) -> impl Iterator<Item = Element<'_>> {
        self.header_blocks()
            .filter(|block| block.is(is_security, "Security"))
            .flat_map(Element::children)
    }

    pub(crate) fn timestamps(&self) -> impl Iterator<Item = Element<'_>> {
        self.security_items()
            .filter(|item| item.is(is_security_utility, "Timestamp"))
    }

    pub(crate) fn body(&self) -> Element<'_> {
        self.tree.element(self.body)
    }

    /// The Body's first child.
    pub(crate) fn payload(&self) -> Option<Element<'_>> {
        self.body().children().next()
    }

    /// The local name of the Body's first child; empty for an empty Body.
    pub fn payload_name(&self) -> &str {
        self.payload().map_or("", Element::name)
    }

    pub fn payload_text(&self) -> &str {
        self.payload().map_or("", |payload| payload.text().trim())
    }

    /// The text of each leaf at or below what `path` selects.
    pub fn values(&self, path: &FieldPath) -> Vec<String> {
        let values = self
            .payload()
            .into_iter()
            .flat_map(|payload| select::placed_values(payload, path));
        values.map(|(_, value)| value).collect()
    }

    /// The names of the Body's children after its first.
    pub fn further_names(&self) -> impl Iterator<Item = &str> {
        self.body().children().skip(1).map(Element::name)
    }

    /// Whether `path` selects anything below the Body's first child.
    pub fn matches(&self, path: &FieldPath) -> bool {
        self.payload()
            .is_some_and(|payload| !select::following_references(payload, path).is_empty())
    }
}
