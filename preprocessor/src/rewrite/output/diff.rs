//! Shows a change as a unified diff.

use bytes::Bytes;
use presoak_soap::Source;
use similar::Algorithm;
use similar::udiff::unified_diff;

use crate::rewrite::output::file_set::Change;

const CONTEXT_LINES: usize = 2;

/// One side of a diff.
struct Side {
    name: String,
    text: String,
}

pub fn unified(file: &str, change: &Change) -> String {
    let old = Side::new(format!("a/{file}"), change.before.as_ref());
    let new = Side::new(format!("b/{file}"), change.after.as_ref());
    let header = Some((old.name.as_str(), new.name.as_str()));
    unified_diff(
        Algorithm::default(),
        &old.text,
        &new.text,
        CONTEXT_LINES,
        header,
    )
}

impl Side {
    fn new(name: String, content: Option<&Bytes>) -> Self {
        let Some(content) = content else {
            return Self {
                name: "/dev/null".to_owned(),
                text: String::new(),
            };
        };
        let text = match Source::decode(content.clone(), None) {
            Ok(source) => source.text().to_owned(),
            Err(_) => String::from_utf8_lossy(content).into_owned(),
        };
        Self { name, text }
    }
}
