//! An XML file that a user wrote, read so that every fault in it has a line and a fix.

use std::fmt;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::{Problem, line_starts};
use quick_xml::events::Event;
use roxmltree::{Document, Error, Node, ParsingOptions};

use crate::Source;

/// roxmltree recurses once for each level.
const MAX_DEPTH: usize = 256;

#[derive(Debug, Clone)]
pub struct XmlFile {
    pub path: PathBuf,
    pub source: Source,
    line_starts: Vec<usize>,
}

impl XmlFile {
    pub const MAX_BYTES: u64 = 32 << 20;

    pub fn decode(path: &Path, bytes: Bytes, charset: Option<&str>) -> Result<Self, Problem> {
        Self::check_size(path, bytes.len() as u64)?;
        let source = Source::decode(bytes, charset).map_err(|error| {
            let mut problem = Problem::new(
                path,
                error.cause,
                "save the file as UTF-8, or name its encoding in the XML declaration",
            );
            problem.line = Some(error.line.max(1));
            problem
        })?;
        let line_starts = line_starts(source.text()).collect();
        Ok(Self {
            path: path.to_owned(),
            source,
            line_starts,
        })
    }

    pub fn check_size(path: &Path, length: u64) -> Result<(), Problem> {
        if length <= Self::MAX_BYTES {
            return Ok(());
        }
        Err(Problem::new(
            path,
            format!("is larger than the limit of {} MiB", Self::MAX_BYTES >> 20),
            "split it into smaller files",
        ))
    }

    pub fn text(&self) -> &str {
        self.source.text()
    }

    pub fn parse(&self) -> Result<Document<'_>, Problem> {
        self.check_depth()?;
        let options = ParsingOptions {
            allow_dtd: true,
            ..ParsingOptions::default()
        };
        Document::parse_with_options(self.text(), options).map_err(|error| self.explain(&error))
    }

    pub fn line(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|start| *start <= offset) + 1
    }

    pub fn problem(
        &self,
        offset: usize,
        cause: impl Into<String>,
        fix: impl Into<String>,
    ) -> Problem {
        Problem::new(&self.path, cause, fix).at(self.text(), offset)
    }

    /// An attribute that the element must have.
    pub fn required<'a>(&self, node: Node<'a, '_>, name: &str) -> Result<&'a str, Problem> {
        attribute(node, name).ok_or_else(|| {
            self.problem(
                node.range().start,
                format!("<{}> has no `{name}`", node.tag_name().name()),
                format!("add {name}=\"…\" to it"),
            )
        })
    }

    /// An attribute whose value is a prefixed name.
    pub fn qname(&self, node: Node<'_, '_>, name: &str) -> Result<Option<QName>, Problem> {
        let resolve = |written: &str| {
            QName::resolve(node, written).ok_or_else(|| {
                let cause = format!("the prefix in {name}=\"{written}\" is not declared");
                self.problem(
                    node.range().start,
                    cause,
                    "declare it with xmlns:prefix=\"…\", or correct it",
                )
            })
        };
        attribute(node, name).map(resolve).transpose()
    }

    fn check_depth(&self) -> Result<(), Problem> {
        let mut reader = quick_xml::Reader::from_str(self.text());
        reader.config_mut().allow_dangling_amp = true;
        let mut depth = 0_usize;
        loop {
            match reader.read_event() {
                Ok(Event::Start(_)) => depth += 1,
                Ok(Event::End(_)) => depth = depth.saturating_sub(1),
                // roxmltree stops at the same fault, and words it better.
                Ok(Event::Eof) | Err(_) => return Ok(()),
                Ok(_) => {}
            }
            if depth > MAX_DEPTH {
                let cause = format!("elements are nested more than {MAX_DEPTH} deep");
                return Err(self.problem(
                    reader.buffer_position() as usize,
                    cause,
                    "close the elements that were left open, or flatten them",
                ));
            }
        }
    }

    fn explain(&self, error: &Error) -> Problem {
        let place = error.pos();
        // roxmltree counts only line feeds.
        let line_start = self
            .text()
            .split_inclusive('\n')
            .take((place.row as usize).saturating_sub(1))
            .map(str::len)
            .sum();
        let column = self.text()[line_start..]
            .char_indices()
            .nth((place.col as usize).saturating_sub(1))
            .map_or(0, |(at, _)| at);
        let (offset, fix) = match error {
            Error::UnclosedRootNode | Error::UnexpectedEndOfStream => (
                self.text().trim_end().len(),
                "add the missing end tags; the file may have been cut short",
            ),
            Error::NoRootNode => (0, "restore the file's content, or remove the file"),
            Error::UnexpectedCloseTag(..) => {
                (line_start + column, "make the start and end tags match")
            }
            Error::UnknownNamespace(..) => (
                line_start + column,
                "declare the prefix with xmlns:prefix=\"…\"",
            ),
            Error::MalformedEntityReference(_) | Error::UnknownEntityReference(..) => {
                (line_start + column, "write `&` as `&amp;`")
            }
            Error::UnexpectedDeclaration(_) => (
                line_start + column,
                "remove everything before `<?xml`, blank lines too",
            ),
            _ => (line_start + column, "correct the XML at this place"),
        };
        let cause = error.to_string().replace(&format!(" at {place}"), "");
        self.problem(offset, format!("this is not well-formed XML: {cause}"), fix)
    }
}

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
        match written.trim().split_once(':') {
            Some((prefix, name)) => Some(Self::new(node.lookup_namespace_uri(Some(prefix))?, name)),
            None => Some(Self::new(
                node.lookup_namespace_uri(None).unwrap_or_default(),
                written.trim(),
            )),
        }
    }
}

impl fmt::Display for QName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{{{}}}{}", self.namespace, self.name)
    }
}

/// An attribute without a namespace. roxmltree's own lookup also matches a vendor's attribute of the same name.
pub fn attribute<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    node.attributes()
        .find(|found| found.namespace().is_none() && found.name() == name)
        .map(|found| found.value().trim())
}

/// The child elements with this local name.
pub fn children<'a, 'input>(
    node: Node<'a, 'input>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    node.children()
        .filter(move |child| child.is_element() && child.tag_name().name() == name)
}
