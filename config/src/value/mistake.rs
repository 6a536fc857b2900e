//! The error of a value's parser, which does not know where the value is written.

use std::fmt;

/// What is wrong with a value, and how to put it right.
#[derive(Debug, PartialEq, Eq)]
pub struct Mistake {
    pub cause: String,
    pub fix: String,
}

impl Mistake {
    pub fn new(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
            fix: fix.into(),
        }
    }

    /// Adds to the fix a word that the setting also accepts.
    pub fn or_write(self, word: &str) -> Self {
        Self::new(self.cause, format!("{}, or \"{word}\"", self.fix))
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.cause, self.fix)
    }
}
