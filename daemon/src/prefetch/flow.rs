//! Learns data flow: which fields of a request repeat fields of an earlier call by the same caller.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use jiff::Timestamp;
use presoak_cache::{Cache, Sighting};
use presoak_soap::Fields;
use presoak_store::Scope;

use super::graph::{NodeId, node_id};
use super::rule::{Row, Rule, Source};
use super::{Operation, Prefetcher, Who};

const MOST_CALLS: usize = 1024;
/// Of one caller's, so many are searched. With interleaved instances, the right one is not the last.
const MOST_SEARCHED: usize = 256;
const MOST_TARGETS: usize = 32;
const CALLS_FOR_CONFIDENCE: usize = 8;

/// Recent calls, oldest first. Values are kept only as hashes, but for lists that are being walked.
#[derive(Default)]
pub struct History {
    calls: VecDeque<Past>,
    hasher: RandomState,
}

pub struct Past {
    id: u64,
    who: u64,
    pub operation: Operation,
    at: Timestamp,
    node: Option<NodeId>,
    pub values: Vec<(Source, Vec<u64>)>,
    invalidates: Vec<Scope>,
    followed_by: Vec<u64>,
    lists: Vec<List>,
}

struct List {
    rule: u64,
    rows: Vec<Row>,
    released: usize,
}

/// A field that the later request has once.
pub struct Target<'a> {
    pub path: &'a str,
    pub value: &'a str,
    pub hash: u64,
    /// Whether it differs from the caller's last request of the operation.
    is_changed: bool,
}

impl Past {
    pub fn sources_of(&self, hash: u64) -> impl Iterator<Item = (&Source, usize)> {
        self.values
            .iter()
            .filter(move |(_, hashes)| hashes.contains(&hash))
            .map(|(source, hashes)| (source, hashes.len()))
    }

    /// A request's field is known sooner than a reply's, and one of the same name is no coincidence.
    pub fn best_source(&self, target: &Target<'_>, name: &str) -> Option<Source> {
        let rank = |(source, length): &(&Source, usize)| match source {
            Source::Request(path) => (
                last_name(path).eq_ignore_ascii_case(name),
                true,
                *length == 1,
            ),
            Source::Reply(path) | Source::Literal(path) => (
                last_name(path).eq_ignore_ascii_case(name),
                false,
                *length == 1,
            ),
        };
        let echo_last = |found: &(&Source, usize)| {
            (
                matches!(found.0, Source::Request(_)) && found.1 == 1,
                rank(found),
            )
        };
        self.sources_of(target.hash)
            .max_by_key(echo_last)
            .map(|(source, _)| source.clone())
    }

    /// The row in which the rule, applied to this call, gives the targets' values.
    fn row_for(&self, rule: &Rule, targets: &[Target<'_>]) -> Option<usize> {
        let mut row = None;
        for (path, source) in &rule.bindings {
            let target = targets.iter().find(|target| target.path == path)?;
            match (
                source,
                self.values
                    .iter()
                    .find(|(own, _)| own == source)
                    .map(|(_, hashes)| hashes.as_slice()),
            ) {
                (Source::Literal(text), _) => (text == target.value).then_some(())?,
                (_, Some([only])) => (*only == target.hash).then_some(())?,
                (_, hashes) => {
                    let found =
                        row.or_else(|| hashes?.iter().position(|hash| *hash == target.hash))?;
                    row = (hashes?.get(found) == Some(&target.hash)).then_some(Some(found))?;
                }
            }
        }
        Some(row.unwrap_or(0))
    }
}

pub fn last_name(path: &str) -> &str {
    path.rsplit(['/', '@']).next().unwrap_or(path)
}

impl History {
    pub fn forget_before(&mut self, start: Timestamp) {
        while self.calls.front().is_some_and(|past| past.at < start)
            || self.calls.len() >= MOST_CALLS
        {
            self.calls.pop_front();
        }
    }

    pub fn last_request(&self, who: &Who, since: Timestamp) -> Option<NodeId> {
        let who = self.hasher.hash_one(who);
        self.calls
            .iter()
            .rfind(|past| past.who == who)
            .filter(|past| past.at >= since)?
            .node
    }

    pub fn add(
        &mut self,
        cache: &Cache,
        call: &Sighting,
        who: &Who,
        request: &Fields,
        at: Timestamp,
    ) {
        let invalidates = if call.key.is_none() {
            cache.invalidated_by(call)
        } else {
            Vec::new()
        };
        let (node, values, who) = (
            node_id(call, who.edge),
            self.hashed(request, Source::Request),
            self.hasher.hash_one(who),
        );
        let (followed_by, lists) = Default::default();
        self.calls.push_back(Past {
            id: call.id,
            who,
            operation: Operation::of(call),
            at,
            node,
            values,
            invalidates,
            followed_by,
            lists,
        });
    }

    pub fn add_reply(&mut self, id: u64, reply: &Fields) {
        let values = self.hashed(reply, Source::Reply);
        self.calls
            .iter_mut()
            .rfind(|past| past.id == id)
            .into_iter()
            .for_each(|past| past.values.extend(values.clone()));
    }

    pub fn add_list(&mut self, id: u64, rule: u64, rows: Vec<Row>, released: usize) {
        if let Some(past) = self.calls.iter_mut().rfind(|past| past.id == id) {
            past.lists.push(List {
                rule,
                rows,
                released,
            });
        }
    }

    fn hashed(&self, fields: &Fields, source: fn(String) -> Source) -> Vec<(Source, Vec<u64>)> {
        let hashes = |values: &[String]| {
            values
                .iter()
                .map(|value| self.hasher.hash_one(value))
                .collect()
        };
        fields
            .iter()
            .take(128)
            .map(|(path, values)| (source(path.clone()), hashes(values)))
            .collect()
    }

    /// For each operation, the index of the caller's call that holds most of the changed values; of equals, the last.
    fn likeliest(
        &self,
        cache: &Cache,
        call: &Sighting,
        who: &Who,
        targets: &[Target<'_>],
    ) -> Vec<usize> {
        let (own_node, who, since) = (
            node_id(call, who.edge),
            self.hasher.hash_one(who),
            cache.clock.now() - cache.config().prefetch.within,
        );
        let mut best: Vec<(usize, usize)> = Vec::new();
        for (index, past) in self
            .calls
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, past)| past.who == who && past.at >= since)
            .take(MOST_SEARCHED)
        {
            let score = targets
                .iter()
                .filter(|target| target.is_changed && past.sources_of(target.hash).next().is_some())
                .count();
            match best
                .iter_mut()
                .find(|(known, _)| self.calls[*known].operation == past.operation)
            {
                _ if past.node == own_node => {}
                Some(known) if score > known.1 => *known = (index, score),
                Some(_) => {}
                None => best.push((index, score)),
            }
            // What is fetched before this write would be invalidated by it.
            if cache.is_covered(call, &past.invalidates) {
                break;
            }
        }
        best.into_iter().map(|(index, _)| index).collect()
    }

    /// Of the calls like this one that came before it, and so have had their time, which the rule has followed.
    fn earlier_fates(&self, index: usize, rule: u64) -> Vec<bool> {
        let own = &self.calls[index];
        let earlier = self
            .calls
            .range(..index)
            .rev()
            .filter(|past| past.who == own.who && past.operation == own.operation);
        earlier
            .take(CALLS_FOR_CONFIDENCE)
            .map(|past| past.followed_by.contains(&rule))
            .collect()
    }
}

impl Prefetcher {
    pub(super) fn learn_flow(&mut self, call: &Arc<Sighting>, who: &Who, fields: &Fields) {
        let then = Operation::of(call);
        let template = self.knowledge.template(&self.cache, who, &then, false);
        let before = template.as_ref().map(|template| template.envelope.fields());
        let once = fields.iter().filter_map(|(path, values)| {
            Some((path, values.first().filter(|_| values.len() == 1)?))
        });
        let targets: Vec<Target<'_>> = once
            .take(MOST_TARGETS)
            .map(|(path, value)| {
                let is_changed = before
                    .as_ref()
                    .is_none_or(|before| before.get(path) != fields.get(path));
                Target {
                    path,
                    value,
                    hash: self.history.hasher.hash_one(value),
                    is_changed,
                }
            })
            .collect();
        for index in self.history.likeliest(&self.cache, call, who, &targets) {
            let past = &self.history.calls[index];
            // Changed fields that no call explains must be ones that the key leaves out.
            let explains = |bindings: &[(String, Source)]| {
                let (bound, unbound): (Vec<&Target<'_>>, Vec<_>) = targets
                    .iter()
                    .partition(|target| bindings.iter().any(|(path, _)| path == target.path));
                let values: Vec<(&str, &str)> = bound
                    .iter()
                    .map(|target| (target.path, target.value))
                    .collect();
                let built = || {
                    template
                        .as_ref()?
                        .with_values(&values)
                        .map(|built| call.partner.key(&call.operation, &built))
                };
                bound.iter().any(|target| target.is_changed)
                    && (unbound.iter().all(|target| !target.is_changed) || built() == call.key)
            };
            let known = self
                .knowledge
                .rules_after(&who.process, &past.operation)
                .iter()
                .filter(|rule| rule.then == then);
            let known = known
                .filter_map(|rule| Some((rule, past.row_for(rule, &targets)?)))
                .find(|(rule, _)| rule.is_planned || explains(&rule.bindings));
            let (known, planned) = (
                known.map(|(rule, row)| (rule.clone(), row)),
                self.plans.bindings(&who.process, past, &then, &targets),
            );
            let (mut rule, row) = match (known, planned) {
                (Some((rule, row)), planned) => (rule.planned(planned.is_some()), row),
                (None, Some(bindings)) => (self.new_rule(&then, bindings).planned(true), 0),
                (None, None) => {
                    let bind = |target: &Target<'_>| {
                        let source = past.best_source(target, last_name(target.path))?;
                        let is_namesake = matches!(&source, Source::Request(path) | Source::Reply(path) if last_name(path) == last_name(target.path));
                        (target.is_changed || is_namesake).then(|| (target.path.to_owned(), source))
                    };
                    let bindings: Vec<_> = targets.iter().filter_map(bind).collect();
                    if !explains(&bindings) {
                        continue;
                    }
                    let steady = bindings.iter().map(|(path, _)| path.clone()).collect();
                    let mut rule = self.new_rule(&then, bindings);
                    rule.steady = steady;
                    (rule, 0)
                }
            };
            rule.steady.retain(|path| {
                targets
                    .iter()
                    .all(|target| target.path != path || !target.is_changed)
            });
            let after = past.operation.clone();
            if !past.followed_by.contains(&rule.id) {
                rule.see(&self.history.earlier_fates(index, rule.id));
                self.history.calls[index].followed_by.push(rule.id);
            }
            self.walk_list(call, who, index, (&after, &rule), row);
            self.knowledge.keep_rule(&who.process, &after, rule);
        }
        self.knowledge.keep_template(&self.cache, call, who);
    }

    fn new_rule(&self, then: &Operation, bindings: Vec<(String, Source)>) -> Rule {
        Rule::new(
            self.history.hasher.hash_one((
                then,
                &bindings,
                self.cache.clock.now(),
                self.history.calls.back().map(|past| past.id),
            )),
            then.clone(),
            bindings,
        )
    }

    /// Keeps `ahead` items in front of the one that has just been asked for.
    fn walk_list(
        &mut self,
        call: &Arc<Sighting>,
        who: &Who,
        index: usize,
        (after, rule): (&Operation, &Rule),
        row: usize,
    ) {
        let (past, ahead) = (
            &mut self.history.calls[index],
            self.cache.config().prefetch.ahead as usize,
        );
        let Some(list) = past.lists.iter_mut().find(|list| list.rule == rule.id) else {
            return;
        };
        let (start, end) = (
            list.released.max(row + 1),
            (row + 1 + ahead).min(list.rows.len()),
        );
        let rows = list.rows.get(start..end).unwrap_or_default().to_vec();
        (list.released, past.at) = (list.released.max(end), self.cache.clock.now());
        self.guess_rows(call, who, (after, rule), &rows, 1);
    }
}
