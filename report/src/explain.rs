//! Says whether a request is cached and why, and what its key is made of.

use std::path::{Path, PathBuf};

use http::HeaderMap;
use presoak_cache::{Call, Policy, ServiceFiles, read_request};
use presoak_config::{Config, Mode, Problem, show_duration};
use presoak_soap::{KeyPart, Request, SettingPath};
use presoak_store::Reason;
use serde::{Serialize, Serializer};

use crate::differences::{Difference, differences};
use crate::fields::shown_value;
use crate::ignore_lines::{IgnoreLine, ignore_lines};

#[derive(Debug, Serialize)]
pub struct Explanation {
    pub requests: Vec<Explained>,
    /// `None` unless there are two requests.
    pub same_key: Option<bool>,
    pub differences: Vec<Difference>,
    /// What would take the differences out of the key.
    pub lines: Vec<IgnoreLine>,
}

#[derive(Debug, Serialize)]
pub struct Explained {
    pub file: PathBuf,
    pub service: String,
    pub operation: String,
    pub cached: bool,
    /// As in `Cache-Status`.
    pub reason: Option<Reason>,
    pub why: String,
    pub key: Vec<ShownKeyPart>,
    /// The key with its credentials, for comparing.
    #[serde(skip)]
    parts: Vec<KeyPart>,
    #[serde(skip)]
    payload: String,
}

/// A part of a key, with a credential hidden. In JSON it is `[place, value]`.
#[derive(Debug)]
pub struct ShownKeyPart {
    pub place: String,
    pub value: String,
    pub setting: Option<SettingPath>,
}

/// A request as one service would get it.
struct Candidate<'a> {
    policy: &'a Policy,
    request: Request,
}

/// How well a service fits a request. The first field counts most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    knows_operation: bool,
    takes_it_for_a_read: bool,
}

/// `headers` are sent with each request. Without `service`, each request is taken to be for the
/// service that fits it best.
pub fn explain(
    config: &Config,
    service: Option<&str>,
    files: &[PathBuf],
    headers: &HeaderMap,
) -> Result<Explanation, Problem> {
    let mut policies = Vec::new();
    for settings in config.services.values() {
        if service.is_none_or(|name| name == settings.name) {
            policies.push(ServiceFiles::load(settings)?.policy);
        }
    }
    let mut requests = Vec::new();
    for file in files {
        let mut candidates = Vec::new();
        for policy in &policies {
            candidates.push(Candidate::read(policy, file, headers)?);
        }
        let best = best_fit(candidates).ok_or_else(|| unknown_service(config, file))?;
        requests.push(best.explain(file));
    }
    Ok(compare(config, requests))
}

fn compare(config: &Config, requests: Vec<Explained>) -> Explanation {
    let [a, b] = &requests[..] else {
        return Explanation {
            requests,
            same_key: None,
            differences: Vec::new(),
            lines: Vec::new(),
        };
    };
    let differences = differences(&a.parts, &b.parts, &a.payload);
    let has_key = |it: &Explained| matches!(it.reason, None | Some(Reason::Observe));
    let is_same_read =
        has_key(a) && has_key(b) && a.service == b.service && a.operation == b.operation;
    let lines = match config.services.get(&a.service) {
        Some(service) if is_same_read => ignore_lines(service, &a.operation, &differences),
        _ => Vec::new(),
    };
    Explanation {
        requests,
        same_key: Some(differences.is_empty()),
        differences,
        lines,
    }
}

/// `None` unless one fits better than all others.
fn best_fit(mut candidates: Vec<Candidate<'_>>) -> Option<Candidate<'_>> {
    let best = candidates.iter().map(Candidate::fit).max()?;
    candidates.retain(|candidate| candidate.fit() == best);
    if candidates.len() > 1 {
        return None;
    }
    candidates.pop()
}

fn unknown_service(config: &Config, file: &Path) -> Problem {
    let names: Vec<&str> = config.services.keys().map(String::as_str).collect();
    let fix = format!("name one with --service: {}", names.join(", "));
    Problem::new(file, "its service cannot be told", fix)
}

impl<'a> Candidate<'a> {
    fn read(policy: &'a Policy, file: &Path, more_headers: &HeaderMap) -> Result<Self, Problem> {
        let from_file = read_request(file, |element| policy.operations.action_for(element))?;
        let mut headers = from_file.headers.clone();
        headers.extend(more_headers.clone());
        let request = Request::parse(headers, None, from_file.body)
            .map_err(|error| Problem::new(file, error.malformed.cause, "check --header"))?;
        Ok(Self { policy, request })
    }

    fn fit(&self) -> Fit {
        let call = self.policy.classify(&self.request);
        let operation = if call.operation().is_empty() {
            self.request.envelope.payload_name()
        } else {
            call.operation()
        };
        Fit {
            knows_operation: self.policy.operations.is_known(operation),
            takes_it_for_a_read: matches!(call, Call::Read(_) | Call::Pass(..)),
        }
    }

    fn explain(&self, file: &Path) -> Explained {
        let call = self.policy.classify(&self.request);
        let parts = self.key_parts(call.operation());
        let payload = self.request.envelope.payload_name();
        Explained {
            file: file.to_owned(),
            service: self.policy.service.name.clone(),
            operation: call.operation().to_owned(),
            cached: call.reason().is_none(),
            reason: call.reason(),
            why: self.why(call),
            key: parts
                .iter()
                .map(|part| ShownKeyPart::of(part, payload))
                .collect(),
            parts,
            payload: payload.to_owned(),
        }
    }

    fn why(&self, call: Call<'_>) -> String {
        if let Some(reason) = call.reason() {
            return reason.meaning().to_owned();
        }
        let timing = self.policy.service.timing_of(call.operation());
        if timing.mode == Mode::Fallback {
            return "the read is in fallback mode, so its entry answers only in an outage"
                .to_owned();
        }
        let expiry = match timing.expiry {
            Some(expiry) => show_duration(expiry),
            None => "never".to_owned(),
        };
        format!("the operation is in `reads`, and its expiry is {expiry}")
    }

    fn key_parts(&self, operation: &str) -> Vec<KeyPart> {
        let service = KeyPart {
            place: "service".into(),
            value: self.policy.service.name.clone(),
            is_secret: false,
        };
        let mut parts = vec![service];
        parts.extend(KeyPart::list(
            &self.request,
            self.policy.key_rules(operation),
        ));
        parts
    }
}

impl ShownKeyPart {
    fn of(part: &KeyPart, payload: &str) -> Self {
        Self {
            place: part.place.clone(),
            value: shown_value(part).to_owned(),
            setting: SettingPath::of(&part.place, payload),
        }
    }
}

impl Serialize for ShownKeyPart {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        [&self.place, &self.value].serialize(serializer)
    }
}
