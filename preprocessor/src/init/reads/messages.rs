//! What the schemas of an operation's messages say about caching it.

use std::collections::BTreeMap;

use presoak_config::{Word, WordKind};
use presoak_soap::wsdl::{OperationInfo, Wsdl};

use crate::init::reads::fields::{Field, fields_of};
use crate::init::reads::unless::unless;
use crate::init::schemas::Schemas;
use crate::input::files::Files;
use crate::input::xml::child;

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

fn is_token(field: &Field) -> bool {
    let words = Word::all_in(&field.name);
    let has = |kind| words.iter().any(|word| word.is(kind));
    // The fields of a list's items are data, such as the receipt of each order.
    if field.is_in_list {
        return has(WordKind::ReplyToken) && has(WordKind::Waiting);
    }
    let is_about_a_token =
        has(WordKind::Clock) || has(WordKind::Fact) || field.simple_type == "boolean";
    has(WordKind::MoreToCome) || (has(WordKind::ReplyToken) && !is_about_a_token)
}

fn token_in(reply: &[Field]) -> Option<String> {
    let is_wrapper = |field: &Field| field.level == 0 && field.has_children;
    let field = reply
        .iter()
        .find(|field| !is_wrapper(field) && is_token(field))?;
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
