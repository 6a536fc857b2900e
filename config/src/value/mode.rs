//! What Presoak does with a read.

use crate::value::mistake::Mistake;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Mode {
    #[default]
    Cache,
    /// Always ask, and only measure.
    Observe,
    /// Always ask, and use the entry in an outage.
    Fallback,
}

impl Mode {
    pub fn word(self) -> &'static str {
        match self {
            Self::Cache => "cache",
            Self::Observe => "observe",
            Self::Fallback => "fallback",
        }
    }

    pub(crate) fn parse(text: &str) -> Result<Self, Mistake> {
        let mut modes = [Self::Cache, Self::Observe, Self::Fallback].into_iter();
        let found = modes.find(|mode| text.eq_ignore_ascii_case(mode.word()));
        found.ok_or_else(|| {
            Mistake::new(
                format!("`{text}` is not a choice of `mode`"),
                "write \"cache\", \"observe\" or \"fallback\"",
            )
        })
    }
}
