//! Paths such as `Rate/Code` or `Status[.='BUSY']`: an XPath subset on local names.

use std::fmt;

use crate::reader::Mistake;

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
        let mut rest = text.trim();
        let path = parse_path(&mut rest, true)?;
        rest.is_empty().then_some(path)
    }

    /// The name of the element or attribute that it selects.
    pub fn last_name(&self) -> Option<&str> {
        let element = self.steps.iter().rev().find_map(|step| match step {
            Step::Child(name) => Some(name.as_deref()),
            _ => None,
        });
        self.attribute.as_deref().or(element.flatten())
    }
}

impl fmt::Display for FieldPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written)
    }
}

pub(crate) fn field_path(text: &str) -> Result<FieldPath, Mistake> {
    FieldPath::parse(text).ok_or_else(|| {
        Mistake::new(
            format!("`{text}` is not a path that Presoak reads"),
            "start below the Body's first child, as in \"Rate/Code\", \"//Id\", \"Item/@id\" or \"Status[.='BUSY']\"",
        )
    })
}

fn parse_path(rest: &mut &str, with_predicates: bool) -> Option<FieldPath> {
    let start = *rest;
    let mut steps = Vec::new();
    let mut attribute = None;
    if eat(rest, "//") {
        steps.push(Step::AnyDepth);
    }
    loop {
        if eat(rest, "@") {
            attribute = Some(local_name(rest)?);
            break;
        }
        if eat(rest, "*") {
            steps.push(Step::Child(None));
        } else if !eat(rest, "text()") && !eat(rest, ".") {
            steps.push(Step::Child(Some(local_name(rest)?)));
        }
        while with_predicates && eat(rest, "[") {
            steps.push(Step::Filter(parse_predicate(rest)?));
        }
        if eat(rest, "//") {
            steps.push(Step::AnyDepth);
        } else if !eat(rest, "/") {
            break;
        }
    }
    Some(FieldPath {
        steps,
        attribute,
        written: start[..start.len() - rest.len()].trim().to_owned(),
    })
}

fn parse_predicate(rest: &mut &str) -> Option<Predicate> {
    if let Some((position, after)) = rest.split_once(']')
        && let Ok(position) = position.trim().parse::<usize>()
    {
        *rest = after;
        return (position > 0).then_some(Predicate::Position(position));
    }
    let path = parse_path(rest, false)?;
    let equal = !eat(rest, "!=");
    let predicate = if !equal || eat(rest, "=") {
        Predicate::Compare {
            path,
            equal,
            value: literal(rest)?,
        }
    } else {
        Predicate::Exists(path)
    };
    eat(rest, "]").then_some(predicate)
}

fn literal(rest: &mut &str) -> Option<String> {
    let (value, after) = match ["'", "\""].into_iter().find(|quote| eat(rest, quote)) {
        Some(quote) => rest.split_once(quote)?,
        None => {
            let (number, after) = rest.split_at(rest.find(']')?);
            number
                .trim()
                .parse::<f64>()
                .ok()
                .map(|_| (number.trim(), after))?
        }
    };
    *rest = after;
    Some(value.to_owned())
}

fn local_name(rest: &mut &str) -> Option<String> {
    let text = rest.trim_start();
    let end = text
        .find(|c: char| !c.is_alphanumeric() && !"_-.:".contains(c))
        .unwrap_or(text.len());
    let name = text[..end]
        .split_once(':')
        .map_or(&text[..end], |(_, local)| local);
    *rest = &text[end..];
    (name.starts_with(|c: char| c.is_alphabetic() || c == '_') && !name.contains(':'))
        .then(|| name.to_owned())
}

fn eat(rest: &mut &str, token: &str) -> bool {
    rest.trim_start()
        .strip_prefix(token)
        .map(|after| *rest = after)
        .is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_subset_parses() {
        let path = FieldPath::parse("r:Rate//Item[2][@kind != \"x]\"]/@id").unwrap();
        assert_eq!(
            path.steps[..3],
            [
                Step::Child(Some("Rate".into())),
                Step::AnyDepth,
                Step::Child(Some("Item".into()))
            ]
        );
        assert_eq!(path.steps[3], Step::Filter(Predicate::Position(2)));
        assert!(
            matches!(&path.steps[4], Step::Filter(Predicate::Compare { equal: false, value, .. }) if value == "x]")
        );
        assert_eq!(path.last_name(), Some("id"));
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
