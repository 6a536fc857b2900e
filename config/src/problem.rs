//! A fault in a file that the user wrote: its place, its cause and its fix.

use std::collections::HashSet;
use std::fmt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::url_passwords::hide_url_passwords;

const EXCERPT_CHARS: usize = 100;
/// How alike two words must be, from 0 to 1, for one to count as a misspelling of the other.
const MIN_LIKENESS: f64 = 0.8;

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
        let file = file.as_ref();
        Self {
            // A document that was fetched has its URL as its path.
            file: match file.to_str() {
                Some(text) => hide_url_passwords(text).into(),
                None => file.to_owned(),
            },
            line: None,
            cause: hide_url_passwords(&cause.into()),
            fix: fix.into(),
            excerpt: None,
        }
    }

    /// Places the problem at a byte offset of the file's text.
    #[must_use]
    pub fn at(mut self, text: &str, offset: usize) -> Self {
        let offset = text.floor_char_boundary(offset);
        let mut line = 1;
        let mut line_start = 0;
        for start in line_starts(text).take_while(|start| *start <= offset) {
            line += 1;
            line_start = start;
        }
        self.line = Some(line);
        self.excerpt = Some(excerpt(text, line_start, offset));
        self
    }

    /// Another problem at the same place.
    #[must_use]
    pub fn with(&self, cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            cause: hide_url_passwords(&cause.into()),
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

    /// Keeps the first of those that read the same.
    pub fn remove_repeats(problems: &mut Vec<Self>) {
        let mut seen = HashSet::new();
        problems.retain(|problem| seen.insert(problem.to_string()));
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
        if let Some(excerpt) = &self.excerpt
            && !excerpt.is_empty()
        {
            writeln!(f, "  line {line} | {excerpt}")?;
        }
        write!(f, "  fix: {}", self.fix)
    }
}

impl std::error::Error for Problem {}

/// The line that `offset` is in; of a long line, the part around `offset`.
fn excerpt(text: &str, line_start: usize, offset: usize) -> Box<str> {
    let end = match text[offset..].find(['\r', '\n']) {
        Some(length) => offset + length,
        None => text.len(),
    };
    let line = hide_url_passwords(&text[line_start..end]);
    let earliest = (offset - line_start).saturating_sub(EXCERPT_CHARS / 2);
    let start = line.ceil_char_boundary(earliest);
    let shown = line[start..].trim().chars().take(EXCERPT_CHARS);
    shown
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect()
}

/// The candidate that `typed` is most likely a misspelling of.
pub fn closest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = typed.to_lowercase();
    let mut best = None;
    let mut best_likeness = 0.0;
    for candidate in candidates {
        let likeness = strsim::jaro_winkler(&typed, &candidate.to_lowercase());
        if likeness > MIN_LIKENESS && likeness >= best_likeness {
            best = Some(candidate);
            best_likeness = likeness;
        }
    }
    best
}

/// Where each line but the first starts. A line ends in LF, CRLF or CR.
pub fn line_starts(text: &str) -> impl Iterator<Item = usize> {
    text.match_indices(['\n', '\r'])
        .filter(|(at, _)| !text[*at..].starts_with("\r\n"))
        .map(|(at, _)| at + 1)
}
