//! Follows `<assign>` copies, to know where each part of each variable comes from.
//!
//! A place is a variable, its part, and local names, with `/` between: `order/payload/customer/id`.

use std::collections::BTreeMap;

use presoak_config::{InputSource, PlanInput};
use presoak_soap::{attribute, children};

use crate::input::xml::{Element, child, child_elements, descendants, local_name, text};
use crate::plan::expression::{constant_of, place_of};

/// Copies of copies can multiply the places without end.
const MAX_PLACES: usize = 2000;

#[derive(Clone, Default)]
pub struct Variables {
    /// A place that is not here has the origin of the nearest place around it.
    origin_by_place: BTreeMap<String, InputSource>,
}

/// Where a part of some value comes from.
struct Piece {
    /// Empty for the whole value. Otherwise it starts with `/`.
    path: String,
    origin: InputSource,
}

impl Piece {
    fn whole(origin: InputSource) -> Self {
        Self {
            path: String::new(),
            origin,
        }
    }
}

/// A variable that holds an invoke's message, or one part of it.
struct MessageVariable<'a> {
    variable: &'a str,
    /// Empty for the whole message.
    part: &'a str,
}

impl Variables {
    /// What is known after one of several branches has run. A place that they disagree on gets a
    /// new value.
    pub fn after_choice(choice: Element<'_>, outcomes: &[Self]) -> Self {
        let mut origin_by_place = BTreeMap::new();
        for (place, origin) in outcomes.iter().flat_map(|outcome| &outcome.origin_by_place) {
            let is_agreed = outcomes
                .iter()
                .filter_map(|outcome| outcome.origin_by_place.get(place))
                .all(|other| other == origin);
            let origin = if is_agreed {
                origin.clone()
            } else {
                origin_below(&computed_by(choice), &format!("/{place}"))
            };
            origin_by_place.insert(place.clone(), origin);
        }
        Self { origin_by_place }
    }

    /// Follows the initial values in a `<variables>`.
    pub fn declare(&mut self, variables: Element<'_>) {
        for variable in children(variables, "variable") {
            if let Some(name) = attribute(variable, "name")
                && let Some(from) = child(variable, "from")
            {
                self.set(name, self.evaluate(from));
            }
        }
    }

    pub fn assign(&mut self, assign: Element<'_>) {
        for copy in children(assign, "copy") {
            if let Some(from) = child(copy, "from")
                && let Some(to) = child(copy, "to").and_then(place_of)
            {
                self.set(&to, self.evaluate(from));
            }
        }
    }

    pub fn receive(&mut self, activity: Element<'_>) {
        let for_message = attribute(activity, "variable");
        let for_parts =
            descendants(activity, "fromPart").filter_map(|part| attribute(part, "toVariable"));
        for variable in for_message.into_iter().chain(for_parts) {
            let origin = InputSource::Value(variable.to_owned());
            self.set(variable, vec![Piece::whole(origin)]);
        }
    }

    /// `step` is `None` for an invoke that Presoak does not see.
    pub fn take_reply(&mut self, invoke: Element<'_>, step: Option<usize>) {
        for MessageVariable { variable, part } in reply_variables(invoke) {
            let origin = match step {
                Some(step) => InputSource::Reply {
                    step,
                    path: part.to_owned(),
                },
                None => computed_by(invoke),
            };
            self.set(variable, vec![Piece::whole(origin)]);
        }
    }

    /// Where the values in an invoke's request come from. Empty literals are left out.
    pub fn inputs(&self, invoke: Element<'_>) -> Vec<PlanInput> {
        let mut inputs = Vec::new();
        for MessageVariable { variable, part } in request_variables(invoke) {
            for piece in self.get(variable) {
                if piece.origin != empty_literal() {
                    inputs.push(PlanInput {
                        to: join(part, &piece.path),
                        from: piece.origin,
                    });
                }
            }
        }
        inputs
    }

    /// The value of a `<from>`.
    fn evaluate(&self, from: Element<'_>) -> Vec<Piece> {
        if let Some(place) = place_of(from) {
            return self.get(&place);
        }
        // BPEL 1.1 has literal XML right inside the `<from>`.
        let literal = child(from, "literal");
        if let Some(root) = literal.unwrap_or(from).first_element_child()
            && !matches!(local_name(root), "query" | "documentation")
        {
            let mut pieces = vec![Piece::whole(empty_literal())];
            add_literal_pieces(root, String::new(), &mut pieces);
            return pieces;
        }
        let origin = match literal {
            Some(literal) => InputSource::Literal(text(literal).to_owned()),
            None => match constant_of(from) {
                Some(constant) => InputSource::Literal(constant),
                None => computed_by(from),
            },
        };
        vec![Piece::whole(origin)]
    }

    /// What a place holds: the pieces that were assigned inside it, and then the rest.
    fn get(&self, place: &str) -> Vec<Piece> {
        let mut pieces = Vec::new();
        for (known, origin) in &self.origin_by_place {
            if let Some(path) = path_within(known, place)
                && !path.is_empty()
            {
                pieces.push(Piece {
                    path: path.to_owned(),
                    origin: origin.clone(),
                });
            }
        }
        if let Some(origin) = self.origin_of_whole(place) {
            pieces.push(Piece::whole(origin));
        }
        if pieces.is_empty() {
            pieces.push(Piece::whole(InputSource::Value(place.to_owned())));
        }
        pieces
    }

    /// From the place itself, or else from the nearest place around it.
    fn origin_of_whole(&self, place: &str) -> Option<InputSource> {
        // A place sorts after those around it, so the nearest comes first in reverse order.
        for (known, origin) in self.origin_by_place.iter().rev() {
            if let Some(path) = path_within(place, known) {
                return Some(origin_below(origin, path));
            }
        }
        None
    }

    /// Replaces all that a place holds.
    fn set(&mut self, place: &str, pieces: Vec<Piece>) {
        self.origin_by_place
            .retain(|known, _| path_within(known, place).is_none());
        let room = MAX_PLACES.saturating_sub(self.origin_by_place.len());
        for Piece { path, origin } in pieces.into_iter().take(room) {
            self.origin_by_place
                .insert(format!("{place}{path}"), origin);
        }
    }
}

fn request_variables<'a>(invoke: Element<'a>) -> Vec<MessageVariable<'a>> {
    let parts = children(invoke, "toParts").flat_map(|list| children(list, "toPart"));
    message_variables(attribute(invoke, "inputVariable"), parts, "fromVariable")
}

fn reply_variables<'a>(invoke: Element<'a>) -> Vec<MessageVariable<'a>> {
    let parts = children(invoke, "fromParts").flat_map(|list| children(list, "fromPart"));
    message_variables(attribute(invoke, "outputVariable"), parts, "toVariable")
}

fn message_variables<'a>(
    for_whole_message: Option<&'a str>,
    parts: impl Iterator<Item = Element<'a>>,
    variable_attribute: &str,
) -> Vec<MessageVariable<'a>> {
    let mut variables = Vec::new();
    if let Some(variable) = for_whole_message {
        variables.push(MessageVariable { variable, part: "" });
    }
    for element in parts {
        if let Some(variable) = attribute(element, variable_attribute)
            && let Some(part) = attribute(element, "part")
        {
            variables.push(MessageVariable { variable, part });
        }
    }
    variables
}

/// Adds a piece for each attribute and each leaf of literal XML.
fn add_literal_pieces(element: Element<'_>, path: String, pieces: &mut Vec<Piece>) {
    for attribute in element.attributes() {
        pieces.push(Piece {
            path: format!("{path}/@{}", attribute.name()),
            origin: InputSource::Literal(attribute.value().to_owned()),
        });
    }
    for child in child_elements(element) {
        add_literal_pieces(child, format!("{path}/{}", local_name(child)), pieces);
    }
    if element.first_element_child().is_none() {
        let origin = InputSource::Literal(text(element).to_owned());
        pieces.push(Piece { path, origin });
    }
}

/// The path from `outer` down to `place`, if that is `outer` or lies inside it.
fn path_within<'a>(place: &'a str, outer: &str) -> Option<&'a str> {
    place
        .strip_prefix(outer)
        .filter(|path| path.is_empty() || path.starts_with('/'))
}

/// The origin of what lies at `path` inside a value that has `origin`.
fn origin_below(origin: &InputSource, path: &str) -> InputSource {
    match origin {
        InputSource::Value(start) => InputSource::Value(format!("{start}{path}")),
        InputSource::Reply { step, path: start } => InputSource::Reply {
            step: *step,
            path: join(start, path),
        },
        InputSource::Literal(_) => origin.clone(),
    }
}

/// `start` may be empty.
fn join(start: &str, path: &str) -> String {
    format!("{start}{path}").trim_start_matches('/').to_owned()
}

/// A value that cannot be traced further back. It is named after the element, so that invokes can
/// still share it.
fn computed_by(element: Element<'_>) -> InputSource {
    InputSource::Value(format!("({} {})", local_name(element), element.id().get()))
}

fn empty_literal() -> InputSource {
    InputSource::Literal(String::new())
}
