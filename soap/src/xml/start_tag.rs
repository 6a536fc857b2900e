//! Reads a start tag: its name, its attributes and its namespace declarations.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::ops::Range;

use quick_xml::XmlVersion;
use quick_xml::events::BytesStart;

use crate::xml::ids::{AttributeId, DeclarationId, NamespaceId};
use crate::xml::namespaces::XML;
use crate::xml::nodes::{AttributeNode, Declaration, Nodes, Span};
use crate::xml::text::{cannot_start_name, is_name_char};

/// Per element, namespace declarations included.
const MAX_ATTRIBUTES: usize = 256;
const MAX_DECLARATIONS_IN_FORCE: usize = 512;
/// Up to this many namespaces, a scan finds one faster than a hash map.
const FEW_NAMESPACES: usize = 16;

/// The namespace declarations that are in force in an element.
#[derive(Clone, Copy)]
pub struct Scope {
    pub innermost: DeclarationId,
    count: usize,
}

impl Scope {
    pub const OUTSIDE_ROOT: Self = Self {
        innermost: DeclarationId::OUTERMOST,
        count: 0,
    };
}

pub struct ResolvedName {
    pub namespace: NamespaceId,
    pub local: Span,
}

pub struct StartTag {
    pub name: ResolvedName,
    pub attributes: Range<AttributeId>,
    pub scope: Scope,
}

pub struct StartTagReader<'a> {
    source: &'a str,
    /// The namespaces after the first `FEW_NAMESPACES`.
    later_namespaces: HashMap<String, NamespaceId>,
}

impl<'a> StartTagReader<'a> {
    /// Also adds the implied declaration of `xml` to `nodes`.
    pub fn new(source: &'a str, nodes: &mut Nodes) -> Self {
        let mut reader = Self {
            source,
            later_namespaces: HashMap::new(),
        };
        reader.declare(nodes, "xml", XML, Scope::OUTSIDE_ROOT);
        reader
    }

    /// Adds the tag's attributes and declarations to `nodes`.
    pub fn read(
        &mut self,
        nodes: &mut Nodes,
        tag: &BytesStart<'_>,
        outer: Scope,
    ) -> Result<StartTag, String> {
        let first = nodes.attributes.len();
        let scope = self.read_attributes(nodes, tag, outer)?;
        if scope.count > MAX_DECLARATIONS_IN_FORCE {
            return Err(format!(
                "more than {MAX_DECLARATIONS_IN_FORCE} namespace declarations are in force"
            ));
        }
        // A prefix may be declared after its use in the same tag, so names are resolved only here.
        self.resolve_attribute_names(nodes, first, scope)?;
        self.sort_attributes(nodes, first)?;
        let written_name = nodes.span_of(self.source, tag.name().0);
        Ok(StartTag {
            name: self.resolve_name(nodes, written_name, scope)?,
            attributes: AttributeId(first as u32)..AttributeId(nodes.attributes.len() as u32),
            scope,
        })
    }

    /// Returns the scope with the tag's own declarations.
    fn read_attributes(
        &mut self,
        nodes: &mut Nodes,
        tag: &BytesStart<'_>,
        mut scope: Scope,
    ) -> Result<Scope, String> {
        for (count, attribute) in tag.attributes().enumerate() {
            if count >= MAX_ATTRIBUTES {
                return Err(format!(
                    "an element has more than {MAX_ATTRIBUTES} attributes"
                ));
            }
            let attribute =
                attribute.map_err(|error| format!("an attribute is malformed: {error}"))?;
            if attribute.value.contains('<') {
                return Err("an attribute's value has a bare `<`".into());
            }
            let name = attribute.key.0;
            let value = attribute
                .normalized_value(XmlVersion::Explicit1_0)
                .map_err(|_| "an attribute's value has a bad `&`")?;
            if let Some(prefix) = declared_prefix(name) {
                scope = self.declare(nodes, prefix, &value, scope);
            } else {
                let node = AttributeNode {
                    namespace: NamespaceId::NONE,
                    name: nodes.span_of(self.source, name),
                    value: nodes.span_of(self.source, &value),
                };
                nodes.attributes.push(node);
            }
        }
        Ok(scope)
    }

    fn declare(&mut self, nodes: &mut Nodes, prefix: &str, uri: &str, outer: Scope) -> Scope {
        let id = DeclarationId(nodes.declarations.len() as u32);
        let declaration = Declaration {
            prefix: nodes.span_of(self.source, prefix),
            namespace: self.namespace_id(nodes, uri),
            outer: outer.innermost,
        };
        nodes.declarations.push(declaration);
        Scope {
            innermost: id,
            count: outer.count + 1,
        }
    }

    fn namespace_id(&mut self, nodes: &mut Nodes, uri: &str) -> NamespaceId {
        let mut first_few = nodes.namespaces.iter().take(FEW_NAMESPACES);
        if let Some(index) = first_few.position(|span| nodes.slice(self.source, *span) == uri) {
            return NamespaceId(index as u32);
        }
        if let Some(id) = self.later_namespaces.get(uri) {
            return *id;
        }
        let id = NamespaceId(nodes.namespaces.len() as u32);
        let span = nodes.span_of(self.source, uri);
        nodes.namespaces.push(span);
        if id.index() >= FEW_NAMESPACES {
            self.later_namespaces.insert(uri.to_owned(), id);
        }
        id
    }

    fn resolve_attribute_names(
        &self,
        nodes: &mut Nodes,
        first: usize,
        scope: Scope,
    ) -> Result<(), String> {
        for index in first..nodes.attributes.len() {
            let written = nodes.attributes[index].name;
            let has_prefix = nodes.slice(self.source, written).contains(':');
            let name = self.resolve_name(nodes, written, scope)?;
            let attribute = &mut nodes.attributes[index];
            attribute.name = name.local;
            // The default namespace does not apply to attributes.
            if has_prefix {
                attribute.namespace = name.namespace;
            }
        }
        Ok(())
    }

    /// Sorts the attributes from `first` on, and refuses any that is there twice.
    fn sort_attributes(&self, nodes: &mut Nodes, first: usize) -> Result<(), String> {
        // The list is taken out while it is sorted, because comparing borrows the rest of `nodes`.
        let mut all = std::mem::take(&mut nodes.attributes);
        let own = &mut all[first..];
        own.sort_unstable_by(|a, b| self.compare(nodes, a, b));
        let has_duplicate = own
            .windows(2)
            .any(|pair| self.compare(nodes, &pair[0], &pair[1]).is_eq());
        nodes.attributes = all;
        if has_duplicate {
            return Err("an element has the same attribute twice".into());
        }
        Ok(())
    }

    /// By namespace, then by name.
    fn compare(&self, nodes: &Nodes, a: &AttributeNode, b: &AttributeNode) -> Ordering {
        if a.namespace == b.namespace {
            let name = |attribute: &AttributeNode| nodes.slice(self.source, attribute.name);
            name(a).cmp(name(b))
        } else {
            let uri =
                |attribute: &AttributeNode| nodes.namespace_uri(self.source, attribute.namespace);
            uri(a).cmp(uri(b))
        }
    }

    fn resolve_name(
        &self,
        nodes: &Nodes,
        written: Span,
        scope: Scope,
    ) -> Result<ResolvedName, String> {
        let text = nodes.slice(self.source, written);
        let (prefix, local) = match text.split_once(':') {
            Some((prefix, local)) if !prefix.is_empty() => (prefix, local),
            _ => ("", text),
        };
        if local.is_empty()
            || local.starts_with(cannot_start_name)
            || !local.chars().all(is_name_char)
        {
            return Err("an element or attribute has a name that XML does not allow".into());
        }
        let namespace = match nodes.resolve(self.source, scope.innermost, prefix) {
            // `xmlns:p=""` does not declare `p`.
            Some(id) if id != NamespaceId::NONE || prefix.is_empty() => id,
            _ => return Err(format!("the prefix {prefix:.64} is not declared")),
        };
        let local = Span {
            start: written.end - local.len() as u32,
            end: written.end,
        };
        Ok(ResolvedName { namespace, local })
    }
}

/// `p` for `xmlns:p`, the empty prefix for `xmlns`, and `None` for any other attribute.
fn declared_prefix(attribute_name: &str) -> Option<&str> {
    let rest = attribute_name.strip_prefix("xmlns")?;
    if rest.is_empty() {
        return Some("");
    }
    rest.strip_prefix(':')
}
