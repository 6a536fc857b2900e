//! A fault in a file that the user wrote: its place, its cause and its fix.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::Serialize;

const EXCERPT_CHARS: usize = 100;

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Problem {
    pub file: PathBuf,
    pub line: Option<usize>,
    pub cause: String,
    pub fix: String,
    #[serde(skip)]
    excerpt: Option<Box<str>>,
}

impl Problem {
    /// A problem with a file as a whole.
    pub fn new(file: impl AsRef<Path>, cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            file: file.as_ref().to_owned(),
            line: None,
            cause: cause.into(),
            fix: fix.into(),
            excerpt: None,
        }
    }

    /// Places the problem at a byte offset of the file's text.
    #[must_use]
    pub fn at(mut self, text: &str, offset: usize) -> Self {
        let (before, after) = text.split_at(text.floor_char_boundary(offset));
        let (breaks, line_start) = line_starts(text)
            .take_while(|start| *start <= before.len())
            .fold((0, 0), |(count, _), start| (count + 1, start));
        self.line = Some(breaks + 1);
        let start =
            text.ceil_char_boundary(line_start.max(before.len().saturating_sub(EXCERPT_CHARS / 2)));
        let end = before.len() + after.find(['\r', '\n']).unwrap_or(after.len());
        let shown = text[start..end].trim().chars().take(EXCERPT_CHARS);
        self.excerpt = Some(
            shown
                .map(|c| if c.is_control() { ' ' } else { c })
                .collect(),
        );
        self
    }

    /// Another problem at the same place.
    #[must_use]
    pub fn with(&self, cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
            fix: fix.into(),
            ..self.clone()
        }
    }

    pub fn unreadable(file: impl AsRef<Path>, error: &std::io::Error) -> Self {
        Self::new(
            file,
            format!("cannot be read: {error}"),
            "check the path and its permissions",
        )
    }

    pub fn unwritable(file: impl AsRef<Path>, error: &std::io::Error) -> Self {
        Self::new(
            file,
            format!("cannot be written: {error}"),
            "check the folder, its permissions and its free space",
        )
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        let Some(line) = self.line else {
            return write!(f, ": {}; fix: {}", self.cause, self.fix);
        };
        writeln!(f, ":{line}: {}", self.cause)?;
        if let Some(excerpt) = self.excerpt.as_deref().filter(|text| !text.is_empty()) {
            writeln!(f, "  line {line} | {excerpt}")?;
        }
        write!(f, "  fix: {}", self.fix)
    }
}

impl std::error::Error for Problem {}

/// The candidate that `typed` is most likely a misspelling of.
pub fn closest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = typed.to_lowercase();
    candidates
        .into_iter()
        .map(|candidate| {
            (
                strsim::jaro_winkler(&typed, &candidate.to_lowercase()),
                candidate,
            )
        })
        .filter(|(likeness, _)| *likeness > 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

/// Where each line but the first starts. A line ends in LF, CRLF or CR.
pub fn line_starts(text: &str) -> impl Iterator<Item = usize> {
    let ends = text
        .match_indices(['\n', '\r'])
        .filter(|(at, _)| !text[*at..].starts_with("\r\n"));
    ends.map(|(at, _)| at + 1)
}
