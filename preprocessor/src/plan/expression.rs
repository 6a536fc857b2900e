//! Reads the simple forms of a `<from>` or a `<to>`: a constant, or a path into a variable.

use presoak_soap::attribute;

use crate::input::xml::{Element, child, text};

/// Calls, and plain brackets, that leave their argument's value as it is in a cache key.
const NEUTRAL_CALLS: [&str; 4] = ["string(", "number(", "normalize-space(", "("];
/// Bounds the work on deeply nested calls.
const MAX_ARGUMENT_BYTES: usize = 500;

/// What all of BPEL's ways to name a place have in common.
struct VariableAccess<'a> {
    variable: &'a str,
    part: Option<&'a str>,
    /// An XPath, which may be empty.
    query: &'a str,
}

/// The value of a `<from>` whose expression is a quoted text or a number.
pub fn constant_of(from: Element<'_>) -> Option<String> {
    let expression = expression_of(from);
    for quote in ['\'', '"'] {
        if let Some(rest) = expression.strip_prefix(quote)
            && let Some(quoted) = rest.strip_suffix(quote)
            && !quoted.contains(quote)
        {
            return Some(quoted.to_owned());
        }
    }
    let is_number = expression.parse::<f64>().is_ok();
    is_number.then(|| expression.to_owned())
}

/// The place that a `<from>` or a `<to>` names, as `variable/part/name/name`. `None` if it is not
/// that simple.
pub fn place_of(element: Element<'_>) -> Option<String> {
    let expression = expression_of(element);
    let access = access_by_attributes(element)
        .or_else(|| access_by_dollar(expression))
        .or_else(|| access_by_function(expression))?;
    let query = without_predicates(access.query);
    let mut steps = vec![access.variable];
    steps.extend(access.part);
    steps.extend(local_names(query.trim()));
    if !steps.iter().all(|step| is_plain_name(step)) {
        return None;
    }
    Some(steps.join("/"))
}

/// Its expression, without the neutral calls around it.
fn expression_of<'a>(element: Element<'a>) -> &'a str {
    let mut expression = attribute(element, "expression")
        .unwrap_or(text(element))
        .trim();
    while let Some(argument) = argument_of_neutral_call(expression)
        && argument.len() < MAX_ARGUMENT_BYTES
    {
        expression = argument.trim();
    }
    expression
}

fn argument_of_neutral_call(expression: &str) -> Option<&str> {
    let unclosed = expression.strip_suffix(')')?;
    NEUTRAL_CALLS
        .iter()
        .find_map(|start| unclosed.strip_prefix(start))
}

/// `<from variable="order" part="payload" query="…"/>`, or with a `<query>` inside.
fn access_by_attributes<'a>(element: Element<'a>) -> Option<VariableAccess<'a>> {
    let variable = attribute(element, "variable")?;
    let query = attribute(element, "query").or(child(element, "query").map(text));
    Some(VariableAccess {
        variable,
        part: attribute(element, "part"),
        query: query.unwrap_or_default(),
    })
}

/// `$order.payload/query`, where the part and the query are optional.
fn access_by_dollar(expression: &str) -> Option<VariableAccess<'_>> {
    let path = expression.strip_prefix('$')?;
    let (start, query) = path.split_once('/').unwrap_or((path, ""));
    Some(match start.split_once('.') {
        Some((variable, part)) => VariableAccess {
            variable,
            part: Some(part),
            query,
        },
        None => VariableAccess {
            variable: start,
            part: None,
            query,
        },
    })
}

/// `bpws:getVariableData('order', 'payload', '/query')`, where the part and the query are optional.
fn access_by_function(expression: &str) -> Option<VariableAccess<'_>> {
    let (function, arguments) = expression.split_once('(')?;
    // With a space before it, the call is only an operand of a larger expression.
    if !function.ends_with("getVariableData") || function.contains(' ') {
        return None;
    }
    // Every second piece between the quotes is a quoted text.
    let mut quoted = arguments.split('\'').skip(1).step_by(2);
    let variable = quoted.next()?;
    Some(match quoted.next() {
        Some(query) if query.starts_with('/') => VariableAccess {
            variable,
            part: None,
            query,
        },
        part => VariableAccess {
            variable,
            part,
            query: quoted.next().unwrap_or_default(),
        },
    })
}

fn without_predicates(query: &str) -> String {
    let mut kept = String::new();
    let mut depth = 0;
    for c in query.chars() {
        match c {
            '[' => depth += 1,
            ']' => depth -= 1,
            _ => {}
        }
        if depth == 0 && c != ']' {
            kept.push(c);
        }
    }
    kept
}

/// The names that a query steps through below the part's own element, without their prefixes.
fn local_names(query: &str) -> impl Iterator<Item = &str> {
    // An absolute path starts with the part's own element.
    let steps_to_skip = if query.starts_with('/') { 1 } else { 0 };
    query
        .split('/')
        .filter(|step| !matches!(*step, "" | "." | "text()"))
        .skip(steps_to_skip)
        .map(|step| step.rsplit(':').next().unwrap_or(step))
}

fn is_plain_name(step: &str) -> bool {
    step.chars()
        .all(|c| c.is_alphanumeric() || "_-.@".contains(c))
}
