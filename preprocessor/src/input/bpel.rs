//! BPEL's dialects, and which elements of a process are BPEL.

use crate::input::xml::{Element, child_elements, local_name, namespace};

/// What is inside these is data or prose, even if it looks like BPEL.
const DATA_HOLDERS: [&str; 4] = ["literal", "from", "documentation", "annotation"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Bpel11,
    Draft2004,
    Bpel20,
}

impl Dialect {
    /// `None` for an element that is in none of BPEL's namespaces.
    pub fn of(element: Element<'_>) -> Option<Self> {
        match namespace(element).trim_end_matches('/') {
            "http://docs.oasis-open.org/wsbpel/2.0/process/executable" => Some(Self::Bpel20),
            "http://schemas.xmlsoap.org/ws/2004/03/business-process" => Some(Self::Draft2004),
            "http://schemas.xmlsoap.org/ws/2003/03/business-process" => Some(Self::Bpel11),
            _ => None,
        }
    }
}

pub fn is_in_bpel_namespace(element: Element<'_>) -> bool {
    Dialect::of(element).is_some()
}

pub fn is_bpel(element: Element<'_>, kind: &str) -> bool {
    local_name(element) == kind && is_in_bpel_namespace(element)
}

/// Every element of a process in the file's order, less those that are only data.
pub fn code_elements<'a>(root: Element<'a>) -> Vec<Element<'a>> {
    let mut elements = Vec::new();
    let mut pending = vec![root];
    while let Some(element) = pending.pop() {
        elements.push(element);
        if !DATA_HOLDERS.contains(&local_name(element)) {
            pending.extend(child_elements(element).rev());
        }
    }
    elements
}
