//! A `default_reply`: an envelope, or only its Body's content, with places for values.

use std::ops::Range;

use presoak_config::{FieldPath, Problem};
use roxmltree::Node;

use crate::namespaces::{SOAP_11, SOAP_12};
use crate::{Request, Subject, XmlFile, children, escape};

const SYNTAX: &str = "write {{Code}} for a field of the request, {{write:Order/Id}} for one of the queued write, \
                      or {{write:Status | 'unknown'}} for the first that has a value";

#[derive(Debug)]
pub struct Template {
    pieces: Vec<Piece>,
    pub is_fault: bool,
}

#[derive(Debug)]
enum Piece {
    Text(String),
    /// The first that has a value.
    Value(Vec<Choice>),
    EnvelopeNamespace,
    RelatesTo,
}

#[derive(Debug)]
enum Choice {
    Request(FieldPath),
    Write(FieldPath),
    /// As it is written, so it is escaped already.
    Literal(String),
}

impl Template {
    pub fn read(file: &XmlFile) -> Result<Self, Problem> {
        let document = file.parse()?;
        let (root, text) = (document.root_element(), file.text());
        let is_envelope = root.tag_name().name() == "Envelope";
        let body = children(root, "Body")
            .next()
            .filter(|_| matches!(root.tag_name().namespace(), Some(SOAP_11 | SOAP_12)));
        if is_envelope && body.is_none() {
            let fix = "write a SOAP 1.1 or 1.2 envelope with a Body, or only the Body's content";
            return Err(file.problem(root.range().start, "this is not a SOAP envelope", fix));
        }
        let plain = |text: &str| Piece::Text(text.to_owned());
        let (mut places, mut pieces, end) = match body.filter(|_| is_envelope) {
            Some(body) => (envelope_places(root, body), Vec::new(), ""),
            None => {
                let start = [
                    plain("<soap:Envelope xmlns:soap=\""),
                    Piece::EnvelopeNamespace,
                    plain("\"><soap:Header>"),
                ];
                let start = start
                    .into_iter()
                    .chain([Piece::RelatesTo, plain("</soap:Header><soap:Body>")]);
                (Vec::new(), start.collect(), "</soap:Body></soap:Envelope>")
            }
        };
        for node in root.descendants() {
            places.extend((node.is_comment() || node.is_pi()).then(|| (node.range(), Vec::new())));
            // A text's own range ends at its first CDATA section.
            let end = node
                .next_sibling()
                .map(|next| next.range().start)
                .or(node.parent().map(|parent| parent.range().end));
            let text = end
                .filter(|_| node.is_text())
                .map(|end| node.range().start..end);
            for range in node
                .attributes()
                .map(|attribute| attribute.range_value())
                .chain(text)
            {
                value_places(file, range, &mut places)?;
            }
        }
        places.sort_by_key(|(range, _)| (range.start, range.end));
        let mut copied = root.range().start;
        for (range, new) in places {
            // A place within one that was replaced is gone with it.
            if let Some(before) = text.get(copied..range.start) {
                pieces.extend([plain(before)].into_iter().chain(new));
                copied = range.end;
            }
        }
        pieces.extend([
            plain(text.get(copied..root.range().end).unwrap_or_default()),
            plain(end),
        ]);
        let payload = body
            .filter(|_| is_envelope)
            .map_or(Some(root), |body| body.first_element_child());
        Ok(Self {
            pieces,
            is_fault: payload.is_some_and(|payload| payload.tag_name().name() == "Fault"),
        })
    }

    pub fn uses_write(&self) -> bool {
        let is_write = |choice: &Choice| matches!(choice, Choice::Write(_));
        self.pieces
            .iter()
            .any(|piece| matches!(piece, Piece::Value(choices) if choices.iter().any(is_write)))
    }

    /// The reply to `request`, in UTF-8 and in its SOAP version.
    pub fn fill(&self, request: &Request, write: Option<&Subject>) -> String {
        let given = |value: String| (!value.is_empty()).then(|| escape(&value).into_owned());
        let value = |choice: &Choice| match choice {
            Choice::Request(path) => request.envelope.values(path).into_iter().find_map(given),
            Choice::Write(path) => given(write?.value(path)?),
            Choice::Literal(text) => Some(text.clone()),
        };
        let mut reply = String::new();
        for piece in &self.pieces {
            match piece {
                Piece::Text(text) => reply.push_str(text),
                Piece::Value(choices) => reply.extend(choices.iter().find_map(value)),
                Piece::EnvelopeNamespace => reply.push_str(request.envelope.version.namespace()),
                Piece::RelatesTo => {
                    reply.extend(request.envelope.addressing("MessageID").next().map(|id| {
                        format!(
                            "<RelatesTo xmlns=\"{}\">{}</RelatesTo>",
                            escape(id.namespace().uri),
                            escape(id.text().trim())
                        )
                    }))
                }
            }
        }
        reply
    }
}

/// A range of the file, and what stands in its place.
type Place = (Range<usize>, Vec<Piece>);

/// What in an envelope depends on the caller: its version, and the message that it relates to.
fn envelope_places(root: Node<'_, '_>, body: Node<'_, '_>) -> Vec<Place> {
    let (text, namespace) = (
        root.document().input_text(),
        root.tag_name().namespace().unwrap_or(SOAP_11),
    );
    let namespaces = text
        .match_indices(namespace)
        .filter(|(at, _)| *at > root.range().start);
    let mut places: Vec<Place> = namespaces
        .map(|(at, _)| (at..at + namespace.len(), vec![Piece::EnvelopeNamespace]))
        .collect();
    let header = children(root, "Header").next();
    places.extend(
        header
            .iter()
            .flat_map(|header| children(*header, "RelatesTo"))
            .map(|saved| (saved.range(), Vec::new())),
    );
    places.push(
        match header.and_then(|header| header.first_element_child()) {
            Some(first) => (
                first.range().start..first.range().start,
                vec![Piece::RelatesTo],
            ),
            None => {
                let prefix = text[root.range().start + 1..]
                    .split_once("Envelope")
                    .map_or("", |(prefix, _)| prefix);
                let range = header.map_or(body.range().start..body.range().start, |header| {
                    header.range()
                });
                (
                    range,
                    vec![
                        Piece::Text(format!("<{prefix}Header>")),
                        Piece::RelatesTo,
                        Piece::Text(format!("</{prefix}Header>")),
                    ],
                )
            }
        },
    );
    places
}

fn value_places(
    file: &XmlFile,
    within: Range<usize>,
    places: &mut Vec<Place>,
) -> Result<(), Problem> {
    let text = &file.text()[within.clone()];
    for (at, _) in text.match_indices("{{") {
        let start = within.start + at;
        if text[..at].rfind("<![CDATA[") > text[..at].rfind("]]>") {
            return Err(file.problem(
                start,
                "a value cannot be put into a CDATA section",
                "write this part as plain text",
            ));
        }
        let (inside, _) = text[at + 2..]
            .split_once("}}")
            .ok_or_else(|| file.problem(start, "`{{` is never closed", SYNTAX))?;
        let choices = inside.split('|').map(choice).collect::<Option<_>>();
        let choices = choices.ok_or_else(|| {
            file.problem(start, format!("`{inside}` does not name a value"), SYNTAX)
        })?;
        places.push((start..start + inside.len() + 4, vec![Piece::Value(choices)]));
    }
    Ok(())
}

fn choice(written: &str) -> Option<Choice> {
    let written = written.trim();
    let literal = ['\'', '"']
        .into_iter()
        .find_map(|quote| written.strip_prefix(quote)?.strip_suffix(quote));
    match (literal, written.strip_prefix("write:")) {
        (Some(text), _) => Some(Choice::Literal(text.to_owned())),
        (_, Some(path)) => FieldPath::parse(path).map(Choice::Write),
        _ => FieldPath::parse(written.strip_prefix("request:").unwrap_or(written))
            .map(Choice::Request),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn template(text: &str) -> Result<Template, Problem> {
        Template::read(&XmlFile::decode(
            "reply.xml".as_ref(),
            text.to_owned().into(),
            None,
        )?)
    }

    fn request(body: &str) -> Request {
        let id = "<MessageID xmlns='http://www.w3.org/2005/08/addressing'>a&amp;b</MessageID>";
        let text = format!(
            "<e:Envelope xmlns:e='{SOAP_12}'><e:Header>{id}</e:Header><e:Body>{body}</e:Body></e:Envelope>"
        );
        Request::from_envelope(text.into(), None).unwrap()
    }

    #[test]
    fn every_form_gives_the_callers_version_and_relation_with_escaped_values() {
        let content = "<R a='{{Code}}'><!-- {{ --><V>{{write:Rate/Value | 'none'}}</V><W>{{ Lost | '&lt;' }}</W></R>";
        let saved = "<s:Header><RelatesTo xmlns='http://www.w3.org/2005/08/addressing'>old</RelatesTo></s:Header>";
        let whole = |header| {
            format!(
                "<s:Envelope xmlns:s='{SOAP_11}'>{header}<s:Body>{content}</s:Body></s:Envelope>"
            )
        };
        let (read, write) = (
            request("<G><Code>'&lt;</Code></G>"),
            request("<S><Rate><Value>&lt;/V></Value></Rate></S>"),
        );
        for text in [
            format!("<?xml version='1.0'?>{content}"),
            whole(""),
            whole("<s:Header/>"),
            whole(saved),
        ] {
            let reply = crate::Envelope::parse(
                template(&text)
                    .unwrap()
                    .fill(&read, Some(&Subject::whole(write.clone())))
                    .into(),
                None,
            )
            .unwrap();
            let values = ["@a", "V", "W"]
                .map(|path| reply.values(&FieldPath::parse(path).unwrap()).concat());
            assert_eq!(
                (reply.version, values),
                (
                    crate::Version::Soap12,
                    ["'<", "</V>", "<"].map(String::from)
                ),
                "{text}"
            );
            assert_eq!(
                reply
                    .addressing("RelatesTo")
                    .map(|relation| relation.text())
                    .collect::<Vec<_>>(),
                ["a&b"]
            );
        }
    }

    #[test]
    fn a_place_that_cannot_be_filled_is_an_error_on_its_line() {
        for place in ["{{Code", "{{}}", "{{../a}}", "<![CDATA[{{Code}}]]>"] {
            assert_eq!(
                template(&format!("<R>\n{place}</R>")).unwrap_err().line,
                Some(2),
                "{place}"
            );
        }
    }
}
