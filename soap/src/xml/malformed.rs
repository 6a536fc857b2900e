//! The error for a message that cannot be read.

use std::fmt;

/// Why a message could not be read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Malformed {
    pub cause: String,
    /// Counted from 1; 0 where the fault has no place.
    pub line: usize,
}

impl Malformed {
    pub(crate) fn without_line(cause: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
            line: 0,
        }
    }

    /// A fault at a byte offset of `text`.
    pub(crate) fn at(cause: impl Into<String>, text: &str, offset: usize) -> Self {
        let before = &text[..text.floor_char_boundary(offset)];
        Self {
            cause: cause.into(),
            line: before.matches('\n').count() + 1,
        }
    }
}

impl fmt::Display for Malformed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.line > 0 {
            write!(f, "line {}: ", self.line)?;
        }
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Malformed {}
