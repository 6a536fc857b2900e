//! Follows `<assign>` copies, to know where each part of each variable comes from.

use std::collections::BTreeMap;

use presoak_config::{Origin, PlanInput};
use presoak_soap::{attribute, children};

use crate::xml::{Element, below, child, name, text};

/// Copies of copies can multiply.
const MOST_PLACES: usize = 2000;

/// By place: a variable, its part, and local names, with `/` between. The longest place that holds a value counts.
#[derive(Clone, Default, PartialEq)]
pub struct Values(BTreeMap<String, Origin>);

/// What follows `outer` in `place`, if it lies within.
fn rest_of<'a>(place: &'a str, outer: &str) -> Option<&'a str> {
    place
        .strip_prefix(outer)
        .filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// A value that cannot be traced further back. Invokes that share it still share something.
fn worked_out(element: Element<'_>) -> Origin {
    Origin::Value(format!("({} {})", name(element), element.id().get()))
}

impl Values {
    pub fn declare(&mut self, variable: Element<'_>) {
        if let Some((own, from)) = attribute(variable, "name").zip(child(variable, "from")) {
            self.copy(from, own);
        }
    }

    pub fn assign(&mut self, assign: Element<'_>) {
        for copy in children(assign, "copy") {
            if let Some((from, to)) = child(copy, "from").zip(child(copy, "to").and_then(place_of))
            {
                self.copy(from, &to);
            }
        }
    }

    pub fn receive(&mut self, activity: Element<'_>) {
        let parts = below(activity, "fromPart").filter_map(|part| attribute(part, "toVariable"));
        for variable in attribute(activity, "variable").into_iter().chain(parts) {
            self.set(
                variable,
                vec![(String::new(), Origin::Value(variable.to_owned()))],
            );
        }
    }

    /// `step` is `None` for an invoke that Presoak does not see.
    pub fn reply(&mut self, invoke: Element<'_>, step: Option<usize>) {
        let parts = children(invoke, "fromParts").flat_map(|list| children(list, "fromPart"));
        let parts =
            parts.filter_map(|part| attribute(part, "toVariable").zip(attribute(part, "part")));
        for (variable, path) in attribute(invoke, "outputVariable")
            .map(|variable| (variable, ""))
            .into_iter()
            .chain(parts)
        {
            let origin = step.map_or_else(
                || worked_out(invoke),
                |step| Origin::Reply {
                    step,
                    path: path.to_owned(),
                },
            );
            self.set(variable, vec![(String::new(), origin)]);
        }
    }

    pub fn inputs(&self, invoke: Element<'_>) -> Vec<PlanInput> {
        let parts = children(invoke, "toParts").flat_map(|list| children(list, "toPart"));
        let parts =
            parts.filter_map(|part| attribute(part, "fromVariable").zip(attribute(part, "part")));
        let variables = attribute(invoke, "inputVariable")
            .map(|variable| (variable, ""))
            .into_iter()
            .chain(parts);
        let inputs = variables.flat_map(|(variable, part)| {
            self.get(variable)
                .into_iter()
                .map(move |(rest, from)| PlanInput {
                    to: format!("{part}{rest}").trim_start_matches('/').to_owned(),
                    from,
                })
        });
        inputs
            .filter(|input| input.from != Origin::Literal(String::new()))
            .collect()
    }

    /// After branches: what they do not agree on is a new value.
    pub fn merge(&mut self, outcomes: Vec<Self>, choice: Element<'_>) {
        let mut merged = BTreeMap::new();
        for (place, origin) in outcomes.iter().flat_map(|outcome| &outcome.0) {
            let is_agreed = outcomes
                .iter()
                .all(|outcome| outcome.0.get(place).is_none_or(|other| other == origin));
            merged.insert(
                place.clone(),
                if is_agreed {
                    origin.clone()
                } else {
                    extended(&worked_out(choice), &format!("/{place}"))
                },
            );
        }
        self.0 = merged;
    }

    fn copy(&mut self, from: Element<'_>, to: &str) {
        let literal = child(from, "literal").unwrap_or(from);
        let expression = attribute(from, "expression").unwrap_or(text(from));
        let mut found = Vec::new();
        match (
            place_of(from),
            literal
                .first_element_child()
                .filter(|root| !matches!(name(*root), "query" | "documentation")),
        ) {
            (Some(place), _) => found = self.get(&place),
            (None, Some(root)) => {
                found.push((String::new(), Origin::Literal(String::new())));
                leaves(root, String::new(), &mut found);
            }
            (None, None) if literal != from => {
                found.push((String::new(), Origin::Literal(text(literal).to_owned())))
            }
            (None, None) => found.push((
                String::new(),
                constant(expression).map_or_else(|| worked_out(from), Origin::Literal),
            )),
        }
        self.set(to, found);
    }

    /// What a place holds, by the path from it.
    fn get(&self, place: &str) -> Vec<(String, Origin)> {
        let outer = self
            .0
            .iter()
            .rev()
            .find_map(|(own, origin)| Some(extended(origin, rest_of(place, own)?)));
        let mut found: Vec<_> = self
            .0
            .iter()
            .filter_map(|(own, origin)| {
                Some((
                    rest_of(own, place)
                        .filter(|rest| !rest.is_empty())?
                        .to_owned(),
                    origin.clone(),
                ))
            })
            .collect();
        found.extend(
            outer
                .or(found.is_empty().then(|| Origin::Value(place.to_owned())))
                .map(|origin| (String::new(), origin)),
        );
        found
    }

    fn set(&mut self, place: &str, found: Vec<(String, Origin)>) {
        self.0.retain(|own, _| rest_of(own, place).is_none());
        let room = MOST_PLACES.saturating_sub(self.0.len());
        self.0.extend(
            found
                .into_iter()
                .take(room)
                .map(|(rest, origin)| (format!("{place}{rest}"), origin)),
        );
    }
}

fn extended(origin: &Origin, rest: &str) -> Origin {
    match origin {
        Origin::Value(path) => Origin::Value(format!("{path}{rest}")),
        Origin::Reply { step, path } => Origin::Reply {
            step: *step,
            path: format!("{path}{rest}").trim_start_matches('/').to_owned(),
        },
        literal => literal.clone(),
    }
}

fn leaves(element: Element<'_>, path: String, found: &mut Vec<(String, Origin)>) {
    found.extend(element.attributes().map(|own| {
        (
            format!("{path}/@{}", own.name()),
            Origin::Literal(own.value().to_owned()),
        )
    }));
    for part in element.children().filter(Element::is_element) {
        leaves(part, format!("{path}/{}", name(part)), found);
    }
    if element.first_element_child().is_none() {
        found.push((path, Origin::Literal(text(element).to_owned())));
    }
}

fn constant(expression: &str) -> Option<String> {
    let expression = unwrapped(expression);
    let quoted = ['\'', '"'].into_iter().find_map(|quote| {
        expression
            .strip_prefix(quote)?
            .strip_suffix(quote)
            .filter(|text| !text.contains(quote))
    });
    quoted
        .or(expression.parse::<f64>().ok().map(|_| expression))
        .map(str::to_owned)
}

/// Without the functions around it that leave a key as it is.
fn unwrapped(expression: &str) -> &str {
    let expression = expression.trim();
    let inner = ["string(", "number(", "normalize-space(", "("]
        .into_iter()
        .find_map(|start| expression.strip_prefix(start)?.strip_suffix(')'));
    inner
        .filter(|inner| inner.len() < 500)
        .map_or(expression, unwrapped)
}

/// The place that a `<from>` or `<to>` names, in any of BPEL's forms.
fn place_of(spec: Element<'_>) -> Option<String> {
    let expression = unwrapped(attribute(spec, "expression").unwrap_or(text(spec)));
    let (variable, part, query) = if let Some(variable) = attribute(spec, "variable") {
        (
            variable,
            attribute(spec, "part"),
            attribute(spec, "query")
                .or(child(spec, "query").map(text))
                .unwrap_or_default(),
        )
    } else if let Some(path) = expression.strip_prefix('$') {
        let (start, query) = path.split_once('/').unwrap_or((path, ""));
        let (variable, part) = start
            .split_once('.')
            .map_or((start, None), |(variable, part)| (variable, Some(part)));
        (variable, part, query)
    } else {
        let (function, arguments) = expression
            .split_once('(')
            .filter(|(function, _)| function.ends_with("getVariableData"))?;
        let mut quoted = arguments
            .split('\'')
            .skip(1)
            .step_by(2)
            .filter(|_| !function.contains(' '));
        let (variable, second) = (quoted.next()?, quoted.next());
        second.filter(|query| query.starts_with('/')).map_or(
            (variable, second, quoted.next().unwrap_or_default()),
            |query| (variable, None, query),
        )
    };
    let mut depth = 0;
    let outside_predicates = query.chars().filter(|c| {
        depth += i32::from(*c == '[') - i32::from(*c == ']');
        depth == 0 && *c != ']'
    });
    let query: String = outside_predicates.collect();
    // An absolute path starts with the part's own element.
    let steps = query
        .trim()
        .split('/')
        .filter(|step| !matches!(*step, "" | "." | "text()"))
        .skip(usize::from(query.trim().starts_with('/')));
    let steps: Vec<&str> = [variable]
        .into_iter()
        .chain(part)
        .chain(steps.map(|step| step.rsplit(':').next().unwrap_or(step)))
        .collect();
    steps
        .iter()
        .all(|step| {
            step.chars()
                .all(|c| c.is_alphanumeric() || "_-.@".contains(c))
        })
        .then(|| steps.join("/"))
}
