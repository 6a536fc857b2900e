//! Paths such as `Rate/Code` or `Status[.='BUSY']`: an XPath subset on local names.

use std::fmt;

use crate::value::mistake::Mistake;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FieldPath {
    pub steps: Vec<Step>,
    /// Set when the path ends in `@name`.
    pub attribute: Option<String>,
    written: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Step {
    /// A name, or `None` for `*`.
    Child(Option<String>),
    /// What `//` passes through: the element itself and everything below it.
    AnyDepth,
    Filter(Predicate),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Predicate {
    /// Counted from 1 among the matches that share a parent.
    Position(usize),
    Exists(FieldPath),
    Compare {
        path: FieldPath,
        equal: bool,
        value: String,
    },
}

impl FieldPath {
    pub fn parse(text: &str) -> Option<Self> {
        let mut parser = Parser { rest: text.trim() };
        let path = parser.path(Predicates::Allowed)?;
        if !parser.rest.is_empty() {
            return None;
        }
        Some(path)
    }

    /// Whether it can select the field at `names`, such as `Rate/@code`, or an element around that.
    /// Its predicates count as true.
    pub fn covers(&self, names: &str) -> bool {
        let names: Vec<&str> = names.split('/').collect();
        // How many of the names each way through the steps so far has used.
        let mut depths = vec![0];
        for step in &self.steps {
            match step {
                Step::Child(wanted) => {
                    let fits = |name: &&str| match wanted {
                        Some(wanted) => name == wanted,
                        None => !name.starts_with('@'),
                    };
                    depths.retain(|depth| names.get(*depth).is_some_and(fits));
                    depths = depths.iter().map(|depth| depth + 1).collect();
                }
                Step::AnyDepth => {
                    if let Some(least) = depths.first() {
                        depths = (*least..=names.len()).collect();
                    }
                }
                Step::Filter(_) => {}
            }
        }
        let Some(attribute) = &self.attribute else {
            return !depths.is_empty();
        };
        let mut next_names = depths.iter().filter_map(|depth| names.get(*depth));
        next_names.any(|name| name.strip_prefix('@') == Some(attribute))
    }

    pub fn has_predicate(&self) -> bool {
        self.steps
            .iter()
            .any(|step| matches!(step, Step::Filter(_)))
    }

    /// The name of the element or attribute that it selects.
    pub fn last_name(&self) -> Option<&str> {
        if let Some(attribute) = &self.attribute {
            return Some(attribute);
        }
        for step in self.steps.iter().rev() {
            if let Step::Child(name) = step {
                return name.as_deref();
            }
        }
        None
    }
}

impl fmt::Display for FieldPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written)
    }
}

pub fn field_path(text: &str) -> Result<FieldPath, Mistake> {
    FieldPath::parse(text).ok_or_else(|| {
        Mistake::new(
            format!("`{text}` is not a path that Presoak reads"),
            "start below the Body's first child, as in \"Rate/Code\", \"//Id\", \"Item/@id\" or \"Status[.='BUSY']\"",
        )
    })
}

/// A path inside a predicate cannot have predicates of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Predicates {
    Allowed,
    Forbidden,
}

/// Each method reads one thing from the start of `rest`, and gives `None` if it is not there.
struct Parser<'a> {
    rest: &'a str,
}

impl Parser<'_> {
    fn path(&mut self, predicates: Predicates) -> Option<FieldPath> {
        let start = self.rest;
        let mut steps = Vec::new();
        let mut attribute = None;
        if self.skip("//") {
            steps.push(Step::AnyDepth);
        }
        loop {
            if self.skip("@") {
                attribute = Some(self.local_name()?);
                break;
            }
            if self.skip("*") {
                steps.push(Step::Child(None));
            } else if self.skip("text()") || self.skip(".") {
                // These stay on the same element, so they add no step.
            } else {
                steps.push(Step::Child(Some(self.local_name()?)));
            }
            while predicates == Predicates::Allowed && self.skip("[") {
                steps.push(Step::Filter(self.predicate()?));
            }
            if self.skip("//") {
                steps.push(Step::AnyDepth);
            } else if !self.skip("/") {
                break;
            }
        }
        let written = &start[..start.len() - self.rest.len()];
        Some(FieldPath {
            steps,
            attribute,
            written: written.trim().to_owned(),
        })
    }

    /// What follows a `[`, with its `]`.
    fn predicate(&mut self) -> Option<Predicate> {
        if let Some((inside, after)) = self.rest.split_once(']')
            && let Ok(position) = inside.trim().parse::<usize>()
        {
            if position == 0 {
                return None;
            }
            self.rest = after;
            return Some(Predicate::Position(position));
        }
        let path = self.path(Predicates::Forbidden)?;
        let predicate = if self.skip("!=") {
            let value = self.literal()?;
            Predicate::Compare {
                path,
                equal: false,
                value,
            }
        } else if self.skip("=") {
            let value = self.literal()?;
            Predicate::Compare {
                path,
                equal: true,
                value,
            }
        } else {
            Predicate::Exists(path)
        };
        if !self.skip("]") {
            return None;
        }
        Some(predicate)
    }

    /// A quoted text, or a number.
    fn literal(&mut self) -> Option<String> {
        for quote in ["'", "\""] {
            if self.skip(quote) {
                let (text, after) = self.rest.split_once(quote)?;
                self.rest = after;
                return Some(text.to_owned());
            }
        }
        let (number, after) = self.rest.split_at(self.rest.find(']')?);
        let number = number.trim();
        if number.parse::<f64>().is_err() {
            return None;
        }
        self.rest = after;
        Some(number.to_owned())
    }

    /// A name, without its prefix.
    fn local_name(&mut self) -> Option<String> {
        let text = self.rest.trim_start();
        let ends_name = |c: char| !c.is_alphanumeric() && !"_-.:".contains(c);
        let (written, after) = text.split_at(text.find(ends_name).unwrap_or(text.len()));
        let name = match written.split_once(':') {
            Some((_prefix, name)) => name,
            None => written,
        };
        if !name.starts_with(|c: char| c.is_alphabetic() || c == '_') || name.contains(':') {
            return None;
        }
        self.rest = after;
        Some(name.to_owned())
    }

    /// Moves past `token` if it comes next, and says whether it did.
    fn skip(&mut self, token: &str) -> bool {
        let Some(after) = self.rest.trim_start().strip_prefix(token) else {
            return false;
        };
        self.rest = after;
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_subset_parses() {
        let path = FieldPath::parse("r:Rate//Item[2][@kind != \"x]\"]/@id").unwrap();
        assert_eq!(path.steps[0], Step::Child(Some("Rate".into())));
        assert_eq!(path.steps[1], Step::AnyDepth);
        assert_eq!(path.steps[2], Step::Child(Some("Item".into())));
        assert_eq!(path.steps[3], Step::Filter(Predicate::Position(2)));
        let comparison = Predicate::Compare {
            path: FieldPath::parse("@kind").unwrap(),
            equal: false,
            value: "x]".into(),
        };
        assert_eq!(path.steps[4], Step::Filter(comparison));
        assert_eq!(path.last_name(), Some("id"));
    }

    #[test]
    fn a_path_covers_what_it_selects_and_what_is_below_that() {
        let covers = |path: &str, names| FieldPath::parse(path).unwrap().covers(names);
        assert!(covers("Rate", "Rate/Code"));
        assert!(covers("//Code", "List/Rate/Code"));
        assert!(covers("*[2]/@id", "Rate/@id"));
        assert!(!covers("Code", "Rate/Code"));
        assert!(!covers("Rate/Code", "Rate"));
        assert!(!covers("Rate/@id", "Rate/id"));
    }

    #[test]
    fn other_xpath_is_refused() {
        for text in [
            "", "/Rate", "Rate/", "../Rate", "a[0]", "a[b", "a[.='x]", "a|b", "count(a)",
            "child::a", "@a/b", "a[b[c]]",
        ] {
            assert_eq!(FieldPath::parse(text), None, "{text}");
        }
    }
}
