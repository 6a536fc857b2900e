//! An XML file that a user wrote, read so that every fault in it has a line and a fix.

use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::{Problem, line_starts};
use quick_xml::events::Event;
use roxmltree::{Document, Error, Node, ParsingOptions, TextPos};

use crate::xml::document::{QName, attribute};
use crate::xml::source::Source;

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
            let fix = "save the file as UTF-8, or name its encoding in the XML declaration";
            let mut problem = Problem::new(path, error.cause, fix);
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
        let cause = format!("is larger than the limit of {} MiB", Self::MAX_BYTES >> 20);
        Err(Problem::new(path, cause, "split it into smaller files"))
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
        let Some(written) = attribute(node, name) else {
            return Ok(None);
        };
        self.resolve(node, name, written).map(Some)
    }

    /// An attribute that the element must have, whose value is a prefixed name.
    pub(crate) fn required_qname(&self, node: Node<'_, '_>, name: &str) -> Result<QName, Problem> {
        self.resolve(node, name, self.required(node, name)?)
    }

    fn resolve(&self, node: Node<'_, '_>, name: &str, written: &str) -> Result<QName, Problem> {
        QName::resolve(node, written).ok_or_else(|| {
            let cause = format!("the prefix in {name}=\"{written}\" is not declared");
            let fix = "declare it with xmlns:prefix=\"…\", or correct it";
            self.problem(node.range().start, cause, fix)
        })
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
                let fix = "close the elements that were left open, or flatten them";
                return Err(self.problem(reader.buffer_position() as usize, cause, fix));
            }
        }
    }

    fn explain(&self, error: &Error) -> Problem {
        let position = error.pos();
        let offset = match error {
            Error::UnclosedRootNode | Error::UnexpectedEndOfStream => self.text().trim_end().len(),
            Error::NoRootNode => 0,
            _ => self.offset_of(position),
        };
        let message = error.to_string().replace(&format!(" at {position}"), "");
        let cause = format!("this is not well-formed XML: {message}");
        self.problem(offset, cause, fix_for(error))
    }

    /// `line_starts` is of no use here: for roxmltree, only a line feed ends a line.
    fn offset_of(&self, position: TextPos) -> usize {
        let lines_before = (position.row as usize).saturating_sub(1);
        let chars_before = (position.col as usize).saturating_sub(1);
        let lines = self.text().split_inclusive('\n');
        let line_start = lines.take(lines_before).map(str::len).sum();
        match self.text()[line_start..].char_indices().nth(chars_before) {
            Some((distance, _)) => line_start + distance,
            None => line_start,
        }
    }
}

fn fix_for(error: &Error) -> &'static str {
    match error {
        Error::UnclosedRootNode | Error::UnexpectedEndOfStream => {
            "add the missing end tags; the file may have been cut short"
        }
        Error::NoRootNode => "restore the file's content, or remove the file",
        Error::UnexpectedCloseTag(..) => "make the start and end tags match",
        Error::UnknownNamespace(..) => "declare the prefix with xmlns:prefix=\"…\"",
        Error::MalformedEntityReference(_) | Error::UnknownEntityReference(..) => {
            "write `&` as `&amp;`"
        }
        Error::UnexpectedDeclaration(_) => "remove everything before `<?xml`, blank lines too",
        _ => "correct the XML at this place",
    }
}
