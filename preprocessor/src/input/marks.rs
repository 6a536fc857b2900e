//! How to tell what a rewrite has added.

use std::path::Path;

use memchr::memmem;
use presoak_config::Plan;

use crate::input::paths::{file_name, has_extension};
use crate::input::xml::Element;

/// Starts the name of every link, service and file that a rewrite adds.
pub const TWIN_PREFIX: &str = "CachingScheduler_";

/// A mark is a declaration of this namespace prefix, because every schema and engine accepts a
/// declaration.
pub const MARK_PREFIX: &str = "by-presoak";

/// The namespace of [`Mark::Added`]. Added files that are not XML have it as plain text.
pub const ADDED: &str = "urn:presoak:added";
const ADDED_AROUND: &str = "urn:presoak:added:around";

/// The kinds of file that a rewrite reads or edits.
const EXTENSIONS: [&str; 16] = [
    "bpel",
    "sbpel",
    "wsdl",
    "xsd",
    "xml",
    "pdd",
    "casa",
    "componentType",
    "component",
    "import",
    "scaj2ee",
    "epr",
    "axis2",
    "endpoint",
    "properties",
    "policy",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    /// The element was added, with all that is in it.
    Added,
    /// Only the element's tags were added, around something that was there.
    AddedAround,
}

impl Mark {
    /// The mark that an element declares itself, not one that it inherits.
    pub fn of(element: Element<'_>) -> Option<Self> {
        let namespace = element.lookup_namespace_uri(Some(MARK_PREFIX))?;
        if let Some(parent) = element.parent_element()
            && parent.lookup_namespace_uri(Some(MARK_PREFIX)) == Some(namespace)
        {
            return None;
        }
        match namespace {
            ADDED => Some(Self::Added),
            ADDED_AROUND => Some(Self::AddedAround),
            _ => None,
        }
    }

    /// The text to put into a start tag. It begins with a space.
    pub fn declaration(self) -> String {
        let namespace = match self {
            Self::Added => ADDED,
            Self::AddedAround => ADDED_AROUND,
        };
        format!(" xmlns:{MARK_PREFIX}=\"{namespace}\"")
    }
}

/// Whether a file has a mark anywhere, in UTF-8 or UTF-16.
pub fn is_marked(content: &[u8]) -> bool {
    let mut utf_16: Vec<u8> = ADDED.bytes().flat_map(|byte| [byte, 0]).collect();
    // Without its last zero, the text is found in both byte orders.
    utf_16.pop();
    memmem::find(content, ADDED.as_bytes()).is_some() || memmem::find(content, &utf_16).is_some()
}

pub fn is_named_like_an_addition(path: &Path) -> bool {
    file_name(path).starts_with(TWIN_PREFIX)
}

pub fn may_be_edited(path: &Path) -> bool {
    let is_plan = is_named_like_an_addition(path) && file_name(path).ends_with(Plan::SUFFIX);
    is_plan || has_extension(path, &EXTENSIONS)
}

/// Of the files that a rewrite adds, only ODE's properties and the plans are not XML.
pub fn is_added_as_xml(path: &Path) -> bool {
    !has_extension(path, &["endpoint", "json"])
}
