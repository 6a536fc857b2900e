//! Says whether a request is cached and why, and what makes two keys differ.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use http::HeaderMap;
use presoak_config::{Config, Problem, show_duration};
use presoak_soap::{KeyPart, Request};
use serde::Serialize;

use crate::{Call, Policy, Reason, read_request};

pub const HIDDEN: &str = "(hidden)";

#[derive(Debug, Serialize)]
pub struct Explanation {
    pub requests: Vec<Explained>,
    /// With two requests.
    pub same_key: Option<bool>,
    pub differences: Vec<Difference>,
}

#[derive(Debug, Serialize)]
pub struct Explained {
    pub file: PathBuf,
    pub service: String,
    pub operation: String,
    pub cached: bool,
    /// As in `Cache-Status`.
    pub reason: Option<&'static str>,
    pub why: String,
    /// Each place in the key, with its value.
    pub key: Vec<(String, String)>,
    #[serde(skip)]
    parts: Vec<KeyPart>,
}

/// A value is `None` where a request does not have the place.
#[derive(Debug, Serialize)]
pub struct Difference {
    pub place: String,
    pub a: Option<String>,
    pub b: Option<String>,
}

/// `headers` are sent with each request. Without `service`, it is the one that knows the first's operation.
pub fn explain(
    config: &Config,
    service: Option<&str>,
    files: &[PathBuf],
    headers: &HeaderMap,
) -> Result<Explanation, Problem> {
    let candidates = config
        .services
        .values()
        .filter(|candidate| service.is_none_or(|name| name == candidate.name));
    let policies: Vec<Policy> = candidates.map(Policy::load).collect::<Result<_, _>>()?;
    let requests: Vec<Explained> = files
        .iter()
        .map(|file| explain_one(config, &policies, file, headers))
        .collect::<Result<_, _>>()?;
    let differences = match &requests[..] {
        [a, b] => Some(differences(a, b)),
        _ => None,
    };
    Ok(Explanation {
        requests,
        same_key: differences.as_ref().map(Vec::is_empty),
        differences: differences.unwrap_or_default(),
    })
}

fn explain_one(
    config: &Config,
    policies: &[Policy],
    file: &Path,
    headers: &HeaderMap,
) -> Result<Explained, Problem> {
    let mut readings = Vec::new();
    for policy in policies {
        let mut request = read_request(file, |element| policy.operations.action_for(element))?;
        let mut all = request.headers.clone();
        all.extend(headers.clone());
        request = Request::parse(all, None, request.body)
            .map_err(|(_, error)| Problem::new(file, error.cause, "check --header"))?;
        readings.push((likelihood(policy, &request), policy, request));
    }
    let best = readings.iter().map(|(likelihood, ..)| *likelihood).max();
    readings.retain(|(likelihood, ..)| Some(*likelihood) == best);
    let [(_, policy, request)] = &readings[..] else {
        let names: Vec<&str> = config.services.keys().map(String::as_str).collect();
        return Err(Problem::new(
            file,
            "its service cannot be told",
            format!("name one with --service: {}", names.join(", ")),
        ));
    };
    let call = policy.classify(request);
    let why = match (
        call.reason(),
        policy.service.timing_of(call.operation()).expiry,
    ) {
        (Some(reason), _) => reason.meaning().to_owned(),
        (None, expiry) => {
            format!(
                "the operation is in `reads`, and its expiry is {}",
                expiry.map_or("never".into(), show_duration)
            )
        }
    };
    let mut parts = vec![KeyPart {
        place: "service".into(),
        value: policy.service.name.clone(),
        is_secret: false,
    }];
    parts.extend(KeyPart::list(request, policy.key_rules(call.operation())));
    Ok(Explained {
        file: file.to_owned(),
        service: policy.service.name.clone(),
        operation: call.operation().to_owned(),
        cached: call.reason().is_none(),
        reason: call.reason().map(Reason::word),
        why,
        key: parts
            .iter()
            .map(|part| (part.place.clone(), shown(part)))
            .collect(),
        parts,
    })
}

fn likelihood(policy: &Policy, request: &Request) -> (bool, bool) {
    let call = policy.classify(request);
    let named = if call.operation().is_empty() {
        request.envelope.payload_name()
    } else {
        call.operation()
    };
    (
        policy.operations.names().any(|name| name == named),
        matches!(call, Call::Read(_) | Call::Pass(..)),
    )
}

fn shown(part: &KeyPart) -> String {
    if part.is_secret {
        HIDDEN.to_owned()
    } else {
        part.value.clone()
    }
}

fn differences(a: &Explained, b: &Explained) -> Vec<Difference> {
    /// Mixed content has several texts at one place.
    fn numbered(parts: &[KeyPart]) -> Vec<((&str, usize), &KeyPart)> {
        let mut seen: HashMap<&str, usize> = HashMap::new();
        parts
            .iter()
            .map(|part| {
                (
                    (
                        part.place.as_str(),
                        *seen
                            .entry(&part.place)
                            .and_modify(|count| *count += 1)
                            .or_default(),
                    ),
                    part,
                )
            })
            .collect()
    }
    let (in_a, in_b) = (numbered(&a.parts), numbered(&b.parts));
    let (of_a, of_b): (HashMap<_, _>, HashMap<_, _>) = (
        in_a.iter().copied().collect(),
        in_b.iter().copied().collect(),
    );
    let places = in_a
        .iter()
        .chain(in_b.iter().filter(|(place, _)| !of_a.contains_key(place)))
        .map(|(place, _)| place);
    let differing = places.filter(|place| of_a.get(place) != of_b.get(place));
    let value = |part: Option<&&KeyPart>| part.copied().map(shown);
    let mut found: Vec<Difference> = differing
        .map(|place| Difference {
            place: place.0.to_owned(),
            a: value(of_a.get(place)),
            b: value(of_b.get(place)),
        })
        .collect();
    if let (true, Some((first, second))) = (
        found.is_empty(),
        a.parts.iter().zip(&b.parts).find(|(a, b)| a != b),
    ) {
        let [a, b] = [first, second].map(|part| {
            Some(format!(
                "{} comes first",
                part.place.trim_end_matches(" (namespace)")
            ))
        });
        found.push(Difference {
            place: "the order of elements".into(),
            a,
            b,
        });
    }
    found
}
