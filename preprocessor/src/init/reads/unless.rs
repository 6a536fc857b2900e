//! Suggests an `unless` for a reply that can report an error without a fault.

use presoak_config::{FieldPath, Word, WordKind};

use crate::init::reads::fields::Field;

/// A status that lies deeper is that of a record, not of the call.
const DEEPEST_STATUS: usize = 2;

/// A severity tells a warning from an error, so it comes before a field that may hold either.
pub fn unless(reply: &[Field]) -> Option<String> {
    let fields = || reply.iter().filter(|field| !field.path.is_empty());
    let path = fields()
        .find_map(severity_test)
        .or_else(|| fields().find_map(error_test))?;
    FieldPath::parse(&path).map(|_| path)
}

fn severity_test(field: &Field) -> Option<String> {
    let head = head_word(field)?;
    let is_severity = head.is(WordKind::Severity);
    let is_status =
        head.is(WordKind::Progress) && field.level <= DEEPEST_STATUS && !field.is_in_list;
    if is_severity && field.allowed_values.is_empty() && field.simple_type == "string" {
        return Some(filtered(field, "[.='ERROR']"));
    }
    if !is_severity && !is_status {
        return None;
    }
    let (errors, others): (Vec<&String>, Vec<&String>) = field
        .allowed_values
        .iter()
        .partition(|value| names_an_error(value));
    // A path has no "or", so several errors are found as none of the other values.
    let filter = match errors[..] {
        [] => return None,
        _ if others.is_empty() => return None,
        [error] => format!("[.='{error}']"),
        _ => others
            .iter()
            .map(|value| format!("[.!='{value}']"))
            .collect(),
    };
    Some(filtered(field, &filter))
}

fn error_test(field: &Field) -> Option<String> {
    let head = head_word(field)?;
    if !head.is_any(&[WordKind::Error, WordKind::Success]) {
        return None;
    }
    let is_error = names_an_error(&field.name);
    if field.simple_type == "boolean" {
        return Some(filtered(field, &format!("[.='{is_error}']")));
    }
    if !is_error {
        return None;
    }
    if field.has_children {
        return Some(format!("{}/*", field.path));
    }
    // Without a type for its text, it has only attributes.
    if field.simple_type.is_empty() {
        return Some(field.path.clone());
    }
    let mut filter = "[.!=''][.!='0']".to_owned();
    for value in &field.allowed_values {
        if names_success(value) {
            filter += &format!("[.!='{value}']");
        }
    }
    Some(filtered(field, &filter))
}

/// `error` in `ErrorCode`.
fn head_word(field: &Field) -> Option<Word> {
    Word::all_in(&field.name)
        .into_iter()
        .rfind(|word| !word.is(WordKind::ErrorDetail))
}

fn names_an_error(name: &str) -> bool {
    says(name, WordKind::Error, WordKind::Success)
}

fn names_success(name: &str) -> bool {
    says(name, WordKind::Success, WordKind::Error)
}

/// Whether a name has a word of one kind, or denies its opposite, as `NoError` does.
fn says(name: &str, kind: WordKind, opposite: WordKind) -> bool {
    let words = Word::all_in(name);
    let is_denied = words
        .first()
        .is_some_and(|word| word.is(WordKind::Negation));
    let wanted = if is_denied { opposite } else { kind };
    words.iter().any(|word| word.is(wanted))
}

/// An attribute is tested in a filter on its element.
fn filtered(field: &Field, filter: &str) -> String {
    match field.path.rsplit_once('@') {
        Some((element, attribute)) => {
            let element = element.strip_suffix('/').unwrap_or(".");
            format!(
                "{element}{}",
                filter.replace("[.", &format!("[@{attribute}"))
            )
        }
        None => format!("{}{filter}", field.path),
    }
}
