//! The calls that may have changed what reads answer, to be found by time and by value.

use std::collections::{BTreeMap, HashMap};

use presoak_cache::{EvidenceLog, Hash, Micros, PlaceId, PlaceKind};
use presoak_config::Config;
use presoak_store::OperationName;

use crate::evidence::noise::only_acknowledges;
use crate::evidence::traffic::Traffic;

#[derive(Default)]
pub struct Writes<'a> {
    pub all: Vec<Write<'a>>,
    by_value: HashMap<Hash, BTreeMap<WriteField, Vec<WriteCall>>>,
}

pub struct Write<'a> {
    pub name: &'a OperationName,
    pub log: &'a EvidenceLog,
    /// A read whose replies only acknowledge may be a write in truth.
    pub is_listed_as_read: bool,
    pub calls: Vec<WriteCall>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct WriteField {
    /// An index into `Writes::all`.
    pub write: usize,
    pub place: PlaceId,
}

/// Lists of these are sorted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct WriteCall {
    pub ended_at: Micros,
    began_at: Micros,
}

impl<'a> Writes<'a> {
    pub fn of(traffic: &'a Traffic, config: &Config) -> Self {
        let mut writes = Self::default();
        for (name, log) in &traffic.logs {
            let Some(service) = config.services.get(&name.service) else {
                continue;
            };
            let is_listed_as_read = !name.operation.is_empty() && service.is_read(&name.operation);
            if !is_listed_as_read || only_acknowledges(log) {
                writes.add(name, log, is_listed_as_read);
            }
        }
        for calls in writes.by_value.values_mut().flat_map(BTreeMap::values_mut) {
            calls.sort_unstable();
        }
        writes
    }

    /// The fields that have had this value, with the calls in which they did.
    pub fn with_value(&self, hash: Hash) -> impl Iterator<Item = (&WriteField, &Vec<WriteCall>)> {
        self.by_value.get(&hash).into_iter().flatten()
    }

    fn add(&mut self, name: &'a OperationName, log: &'a EvidenceLog, is_listed_as_read: bool) {
        let write = self.all.len();
        let mut calls = Vec::new();
        for sample in log.samples.iter().filter(|sample| !sample.is_from_entry()) {
            let call = WriteCall {
                began_at: sample.at,
                ended_at: sample.last_at() + sample.took,
            };
            calls.push(call);
            for value in &sample.request {
                let place = value.place;
                if log.place(place).kind == PlaceKind::Field {
                    let fields = self.by_value.entry(value.hash).or_default();
                    fields
                        .entry(WriteField { write, place })
                        .or_default()
                        .push(call);
                }
            }
        }
        calls.sort_unstable();
        self.all.push(Write {
            name,
            log,
            is_listed_as_read,
            calls,
        });
    }
}

/// When the first of the calls ended that were under way between the two times.
pub fn first_between(calls: &[WriteCall], from: Micros, to: Micros) -> Option<Micros> {
    let call = calls.get(calls.partition_point(|call| call.ended_at < from))?;
    (call.began_at <= to).then_some(call.ended_at)
}
