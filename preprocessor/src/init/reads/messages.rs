//! What the schemas of an operation's messages say about caching it.

use std::collections::BTreeMap;

use presoak_config::{FieldPath, Word, WordKind};
use presoak_soap::wsdl::{OperationInfo, Wsdl};

use crate::init::reads::fields::{Field, fields_of};
use crate::init::schemas::Schemas;
use crate::input::files::Files;
use crate::input::xml::child;

/// What may follow `error` in the name of a field that reports one.
const ERROR_DETAILS: [&str; 12] = [
    "code",
    "codes",
    "id",
    "no",
    "number",
    "message",
    "messages",
    "msg",
    "text",
    "description",
    "list",
    "info",
];

/// By the operation's name.
pub type HintsByOperation = BTreeMap<String, Hints>;

#[derive(Debug, Clone, Default)]
pub struct Hints {
    /// Why it may be wrong to cache, though it is named like a query.
    pub doubt: Option<String>,
    /// A path for `unless`, which finds an error in a reply.
    pub unless: Option<String>,
}

pub fn hints(files: &Files<'_>, wsdl: &Wsdl, operations: &[OperationInfo]) -> HintsByOperation {
    let documents: Vec<_> = wsdl
        .documents
        .iter()
        .flat_map(|document| files.xml(&document.path))
        .collect();
    let schemas = Schemas::of(files, &documents);
    let mut by_operation = HintsByOperation::new();
    for operation in operations {
        let Some(declared) = schemas.operation(&operation.port_type, &operation.declared_name)
        else {
            continue;
        };
        let fields = |direction| match child(declared, direction) {
            Some(message) => fields_of(&schemas, message),
            None => Vec::new(),
        };
        let mut reply = fields("output");
        reply.sort_by_key(|field| field.level);
        let hints = Hints {
            doubt: token_in(&reply).or_else(|| page_in(&fields("input"))),
            unless: unless(&reply),
        };
        by_operation.insert(operation.name.clone(), hints);
    }
    by_operation
}

/// The fields of a list's items are data, such as the receipt of each order.
fn token_in(reply: &[Field]) -> Option<String> {
    let field = reply.iter().find(|field| {
        let words = Word::all_in(&field.name);
        let head = words.iter().rfind(|word| !word.is(WordKind::Handle));
        let is_flag =
            field.simple_type == "boolean" && !field.name.to_lowercase().ends_with("more");
        !field.is_in_list && !is_flag && head.is_some_and(|word| word.is(WordKind::ReplyToken))
    })?;
    Some(format!(
        "its reply has `{}`, which may be a token, a cursor, a job's id or a receipt",
        field.name
    ))
}

fn page_in(request: &[Field]) -> Option<String> {
    let field = request.iter().find(|field| {
        let words = Word::all_in(&field.name);
        let picks_a_page = words
            .last()
            .is_some_and(|word| word.is(WordKind::PageField));
        let is_of_a_time = words
            .iter()
            .any(|word| word.is_any(&[WordKind::Clock, WordKind::ClockOwner, WordKind::Fact]));
        field.level > 0 && !field.is_in_list && picks_a_page && !is_of_a_time
    })?;
    Some(format!(
        "it pages by `{}`, and pages of different ages may not fit together",
        field.name
    ))
}

/// A severity tells a warning from an error, so it comes before a field that may hold either.
fn unless(reply: &[Field]) -> Option<String> {
    let fields = || reply.iter().filter(|field| !field.path.is_empty());
    let path = fields()
        .find_map(severity_test)
        .or_else(|| fields().find_map(error_test))?;
    FieldPath::parse(&path).map(|_| path)
}

fn severity_test(field: &Field) -> Option<String> {
    let words = Word::all_in(&field.name);
    let head = words
        .iter()
        .rfind(|word| !matches!(&*word.text, "code" | "level"))?;
    let is_error = |value: &&String| {
        Word::all_in(value)
            .iter()
            .any(|word| word.is(WordKind::Error))
    };
    let (errors, others): (Vec<&String>, Vec<&String>) =
        field.allowed_values.iter().partition(is_error);
    let is_top_status = head.is(WordKind::Progress) && field.level <= 2 && !errors.is_empty();
    if field.has_children || !(head.is(WordKind::Severity) || (is_top_status && !field.is_in_list))
    {
        return None;
    }
    let filter = match errors[..] {
        [] if !others.is_empty() => return None,
        [] => "[.='ERROR']".to_owned(),
        [error] => format!("[.='{error}']"),
        _ => others
            .iter()
            .map(|value| format!("[.!='{value}']"))
            .collect(),
    };
    Some(filtered(field, &filter))
}

fn error_test(field: &Field) -> Option<String> {
    let words = Word::all_in(&field.name);
    let head = words
        .iter()
        .rfind(|word| !ERROR_DETAILS.contains(&word.text.as_str()))?;
    let is_boolean = field.simple_type == "boolean";
    if head.is(WordKind::Success) && is_boolean {
        return Some(filtered(field, "[.='false']"));
    }
    if !head.is(WordKind::Error) {
        return None;
    }
    if field.has_children {
        return Some(format!("{}/*", field.path));
    }
    let filter = if is_boolean {
        "[.='true']"
    } else {
        "[.!=''][.!='0']"
    };
    Some(filtered(field, filter))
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
