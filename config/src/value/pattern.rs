//! Names with `*` in them.

use std::fmt;

/// A name in which `*` stands for any run of characters.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pattern(String);

impl Pattern {
    pub fn new(text: &str) -> Self {
        Self(text.to_owned())
    }

    pub fn matches(&self, name: &str) -> bool {
        let mut pieces = self.0.split('*');
        let first = pieces.next().unwrap_or_default();
        let Some(mut rest) = name.strip_prefix(first) else {
            return false;
        };
        let Some(last) = pieces.next_back() else {
            return rest.is_empty();
        };
        for piece in pieces {
            let Some((_, after)) = rest.split_once(piece) else {
                return false;
            };
            rest = after;
        }
        rest.ends_with(last)
    }

    /// The one name that it matches, if it has no `*`.
    pub fn literal(&self) -> Option<&str> {
        if self.0.contains('*') {
            return None;
        }
        Some(&self.0)
    }

    pub fn has_leading_star(&self) -> bool {
        self.0.starts_with('*')
    }

    pub fn matches_everything(&self) -> bool {
        self.0.bytes().all(|byte| byte == b'*')
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(pattern: &str, name: &str) -> bool {
        Pattern::new(pattern).matches(name)
    }

    #[test]
    fn without_a_star_only_the_same_name_matches() {
        assert!(matches("Get", "Get"));
        assert!(!matches("Get", "GetRate"));
        assert!(!matches("Get", "get"));
    }

    #[test]
    fn a_star_matches_any_run() {
        assert!(matches("Get*", "Get"));
        assert!(matches("*Rate", "GetRate"));
        assert!(matches("*", ""));
        assert!(matches("a*b*c", "a-b-b-c"));
    }

    #[test]
    fn the_pieces_around_a_star_cannot_overlap() {
        assert!(!matches("ab*ba", "aba"));
        assert!(!matches("a*b*b", "ab"));
    }
}
