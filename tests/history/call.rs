//! Makes one call, and records what came back.

use std::time::Duration;

use presoak_test_support::{Got, Post, envelope};

use crate::history::{Call, Kind, Node, Outcome, Source, Value, tick};
use crate::process::Process;
use crate::stage::{PATIENCE, Stage};

pub struct Request {
    pub caller: &'static str,
    pub service: &'static str,
    pub operation: String,
    pub key: String,
    pub kind: Kind,
    pub hangs_up_after: Duration,
}

impl Request {
    pub fn new(kind: Kind, service: &'static str, operation: &str, key: &str) -> Self {
        Self {
            caller: "ann",
            service,
            operation: operation.to_owned(),
            key: key.to_owned(),
            kind,
            hangs_up_after: PATIENCE,
        }
    }

    pub async fn send(&self, stage: &Stage, process: &Process) -> Outcome {
        let Some(address) = process.address() else {
            return Outcome::Unknown;
        };
        let number = stage.new_number();
        let url = format!("http://{address}/soap/{}", self.service);
        let post = Post::new(url, self.body(number)).header("authorization", self.caller);
        let start = tick();
        let sent = tokio::time::timeout(self.hangs_up_after, post.send_by(&stage.client)).await;
        let end = tick();
        let (outcome, answer) = match sent {
            Ok(Ok(got)) => (
                outcome_of(&got, process.node),
                format!("{} {}", got.status, cache_status(&got)),
            ),
            Ok(Err(_)) => (Outcome::Unknown, "no answer".to_owned()),
            Err(_) => (Outcome::HungUp, "no answer".to_owned()),
        };
        stage.history.lock().add(Call {
            number,
            node: process.node,
            caller: self.caller,
            service: self.service,
            key: self.key.clone(),
            kind: self.kind,
            start,
            end,
            outcome: outcome.clone(),
            detail: format!("{}: {answer}", self.operation),
        });
        outcome
    }

    fn body(&self, number: u64) -> String {
        let mut fields = format!("<Code>{}</Code>", self.key);
        if self.kind != Kind::Read {
            fields += &format!("<Number>{number}</Number>");
        }
        let name = &self.operation;
        envelope("", &format!("<{name} xmlns='urn:test'>{fields}</{name}>"))
    }
}

/// An edge's answer may have the hub's too.
fn cache_status(got: &Got) -> String {
    let values = got.headers.get_all("cache-status").iter();
    let values: Vec<&str> = values.map(|value| value.to_str().unwrap()).collect();
    values.join(", ")
}

fn outcome_of(got: &Got, node: Node) -> Outcome {
    let cache_status = cache_status(got);
    let is_queued = cache_status.contains("presoak; detail=queued");
    let was_passed_on = cache_status.contains("fwd=bypass");
    match got.status {
        200 | 202 if is_queued && was_passed_on => Outcome::Queued(Node::Hub),
        200 | 202 if is_queued => Outcome::Queued(node),
        200 if cache_status.contains("detail=default-reply") => Outcome::Unknown,
        200 => Outcome::Value(value_of(got, &cache_status)),
        202 => Outcome::Done,
        _ if got.text().contains("was not sent") => Outcome::NotSent,
        302 | 502 => Outcome::BrokenOff,
        _ => Outcome::Unknown,
    }
}

/// A reply that is not the partner's has no caller, so the judge takes it for a wrong answer.
fn value_of(got: &Got, cache_status: &str) -> Value {
    let source = if cache_status.contains("presoak; hit") {
        Source::Hit
    } else if cache_status.contains("fwd=bypass; detail=database") {
        Source::WithoutDatabase
    } else {
        Source::Other
    };
    Value {
        caller: got.field("Caller"),
        key: got.field("Code"),
        version: got.field("Version").parse().unwrap_or(0),
        source,
    }
}
