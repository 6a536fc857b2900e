//! The recent calls. Their values are kept only as hashes, except in lists that are being walked.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};

use jiff::Timestamp;
use presoak_cache::CallId;
use presoak_soap::Fields;
use presoak_store::Scope;

use crate::prefetch::knowledge::call::{RequestId, Requester, SeenCall};
use crate::prefetch::knowledge::operation::Operation;
use crate::prefetch::knowledge::rule::{Binding, Row, Rule, RuleId, Source, TrackRecord};
use crate::prefetch::learn::list::List;
use crate::prefetch::learn::past_call::{HashedField, PastCall, RequesterHash, Target, ValueHash};

const MOST_CALLS: usize = 1024;
const MOST_FIELDS: usize = 128;
/// So many of one requester's calls are searched. Where instances of a process run side by side,
/// the right call is not the last.
const MOST_SEARCHED: usize = 256;
const CALLS_IN_TRACK_RECORD: usize = 8;

#[derive(Default)]
pub struct History {
    /// The oldest first.
    calls: VecDeque<PastCall>,
    hasher: RandomState,
}

/// A call's place in the history. It holds until calls are forgotten.
#[derive(Clone, Copy)]
pub struct CallIndex(usize);

struct Candidate {
    index: CallIndex,
    /// How many of the changed values it has.
    score: usize,
}

impl History {
    /// Also makes room for one more call.
    pub fn forget_before(&mut self, start: Timestamp) {
        while let Some(oldest) = self.calls.front()
            && (oldest.active_at < start || self.calls.len() >= MOST_CALLS)
        {
            self.calls.pop_front();
        }
    }

    pub fn add_call(
        &mut self,
        call: &SeenCall,
        request: &Fields,
        invalidates: Vec<Scope>,
        now: Timestamp,
    ) {
        self.calls.push_back(PastCall {
            id: call.observed.id,
            requester: self.hash_requester(&call.requester),
            operation: call.operation.clone(),
            active_at: now,
            request_id: call.request_id(),
            fields: self.hash_fields(request, Source::Request),
            invalidates,
            followed_by: Vec::new(),
            lists: Vec::new(),
        });
    }

    pub fn add_reply(&mut self, id: CallId, reply: &Fields) {
        let fields = self.hash_fields(reply, Source::Reply);
        if let Some(past) = self.find(id) {
            past.fields.extend(fields);
        }
    }

    pub fn add_list(&mut self, id: CallId, list: List) {
        if let Some(past) = self.find(id) {
            past.lists.push(list);
        }
    }

    pub fn call(&self, index: CallIndex) -> &PastCall {
        &self.calls[index.0]
    }

    /// `None` if the requester's last call was a write, or came before `since`.
    pub fn last_read(&self, requester: &Requester, since: Timestamp) -> Option<RequestId> {
        let requester = self.hash_requester(requester);
        let last = self
            .calls
            .iter()
            .rfind(|past| past.requester == requester)?;
        if last.active_at < since {
            return None;
        }
        last.request_id
    }

    /// The calls that `read` may have its values from. For each operation, that is the requester's
    /// call with most of the changed values, and of equals the last.
    pub fn likely_sources(
        &self,
        read: &SeenCall,
        targets: &[Target<'_>],
        since: Timestamp,
        covers_read: impl Fn(&[Scope]) -> bool,
    ) -> Vec<CallIndex> {
        let request_id = read.request_id();
        let requester = self.hash_requester(&read.requester);
        let newest_first = self.calls.iter().enumerate().rev();
        let own =
            newest_first.filter(|(_, past)| past.requester == requester && past.active_at >= since);
        let mut best = Vec::new();
        for (index, past) in own.take(MOST_SEARCHED) {
            if past.request_id != request_id {
                let changed = targets.iter().filter(|target| target.is_changed);
                let score = changed.filter(|target| past.has_value_of(target)).count();
                self.keep_if_best(
                    &mut best,
                    Candidate {
                        index: CallIndex(index),
                        score,
                    },
                );
            }
            // Whatever is fetched before this write would be invalidated by it.
            if covers_read(&past.invalidates) {
                break;
            }
        }
        best.into_iter().map(|candidate| candidate.index).collect()
    }

    /// Counts that the rule has followed this call, unless that was counted before.
    pub fn record_followed(&mut self, index: CallIndex, rule: &mut Rule) {
        if !self.call(index).followed_by.contains(&rule.id) {
            rule.record_seen(self.track_record(index, rule.id));
            self.calls[index.0].followed_by.push(rule.id);
        }
    }

    /// The next rows to guess, if the rule walks a list of this call. That keeps the call recent.
    pub fn advance_list(
        &mut self,
        index: CallIndex,
        rule: RuleId,
        asked_row: usize,
        ahead: usize,
        now: Timestamp,
    ) -> Option<Vec<Row>> {
        let past = &mut self.calls[index.0];
        let list = past.lists.iter_mut().find(|list| list.rule == rule)?;
        past.active_at = now;
        Some(list.advance(asked_row, ahead))
    }

    pub fn hash_value(&self, value: &str) -> ValueHash {
        ValueHash(self.hasher.hash_one(value))
    }

    pub fn new_rule_id(&self, then: &Operation, bindings: &[Binding], now: Timestamp) -> RuleId {
        let last_call = self.calls.back().map(|past| past.id);
        RuleId(self.hasher.hash_one((then, bindings, now, last_call)))
    }

    fn keep_if_best(&self, best: &mut Vec<Candidate>, new: Candidate) {
        let operation = &self.call(new.index).operation;
        match best
            .iter_mut()
            .find(|known| self.call(known.index).operation == *operation)
        {
            Some(known) if new.score > known.score => *known = new,
            Some(_) => {}
            None => best.push(new),
        }
    }

    /// Looks only at calls before this one, since later ones may still be followed.
    fn track_record(&self, index: CallIndex, rule: RuleId) -> TrackRecord {
        let own = self.call(index);
        let earlier = self.calls.range(..index.0).rev();
        let alike = earlier
            .filter(|past| past.requester == own.requester && past.operation == own.operation);
        let mut record = TrackRecord::default();
        for past in alike.take(CALLS_IN_TRACK_RECORD) {
            record.chances += 1;
            if past.followed_by.contains(&rule) {
                record.followed += 1;
            }
        }
        record
    }

    fn find(&mut self, id: CallId) -> Option<&mut PastCall> {
        self.calls.iter_mut().rfind(|past| past.id == id)
    }

    fn hash_requester(&self, requester: &Requester) -> RequesterHash {
        RequesterHash(self.hasher.hash_one(requester))
    }

    fn hash_fields(&self, fields: &Fields, source_at: fn(String) -> Source) -> Vec<HashedField> {
        let hash_field = |(path, values): (&String, &Vec<String>)| HashedField {
            source: source_at(path.clone()),
            values: values.iter().map(|value| self.hash_value(value)).collect(),
        };
        fields.iter().take(MOST_FIELDS).map(hash_field).collect()
    }
}
