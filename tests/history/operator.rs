//! Does what docs/writes.md asks of an operator, and notes the writes that were rejected.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use serde_json::Value;

use crate::history::{Tick, tick};
use crate::process::Process;
use crate::stage::{Stage, pause};

/// A write that has only just fallen into doubt, or whose sender was frozen, may still be on its
/// way. The partner's "no" counts only after this many ticks.
const TIME_TO_ARRIVE: Tick = 1_000_000;

pub struct Operator {
    stage: Arc<Stage>,
    /// When each doubt was first seen, by the write's number and its count of attempts.
    doubts: BTreeMap<(u64, u64), Tick>,
}

impl Operator {
    pub fn new(stage: Arc<Stage>) -> Self {
        Self {
            stage,
            doubts: BTreeMap::new(),
        }
    }

    /// Never ends.
    pub async fn run(mut self) {
        let stage = self.stage.clone();
        loop {
            for process in stage.processes() {
                pause(100).await;
                for write in listed_writes(&stage, process).await.unwrap_or_default() {
                    self.handle(process, &write).await;
                }
            }
        }
    }

    async fn handle(&mut self, process: &Process, write: &Value) {
        let Some(number) = number_of(write) else {
            return;
        };
        let action = match write["state"].as_str() {
            Some("rejected") => {
                self.stage.history.lock().rejected.push(number);
                "cancel"
            }
            Some("in-doubt") if self.stage.partner.has_carried_out(number) => "cancel",
            Some("in-doubt") if self.has_had_time_to_arrive(number, write) => "retry",
            _ => return,
        };
        let path = format!("/api/queue/{}/{action}", write["id"]);
        if self.stage.post(process, &path).await.is_some() {
            let node = process.node;
            let note = format!(
                "{action} of write {number} at {node:?}: {}",
                write["reason"]
            );
            self.stage.note(note);
        }
    }

    fn has_had_time_to_arrive(&mut self, number: u64, write: &Value) -> bool {
        let attempts = write["attempts"].as_u64().unwrap();
        let seen_at = *self.doubts.entry((number, attempts)).or_insert_with(tick);
        let since = seen_at.max(self.stage.thawed_at.load(SeqCst));
        tick().saturating_sub(since) > TIME_TO_ARRIVE
    }
}

/// The first few that wait, and the first few of the rest. `None` if the process cannot say.
pub async fn listed_writes(stage: &Stage, process: &Process) -> Option<Vec<Value>> {
    let listed = stage.get(process, "/api/queue?limit=8").await?.json();
    listed.as_array().cloned()
}

fn number_of(write: &Value) -> Option<u64> {
    let mut fields = write["fields"].as_array()?.iter();
    let number = fields.find(|field| field["path"] == "Number")?;
    number["value"].as_str()?.parse().ok()
}
