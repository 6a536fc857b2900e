//! What was learned, as operators see it: operations and paths, but no values.

use std::collections::BTreeMap;

use jiff::Timestamp;
use presoak_cache::Cache;
use presoak_config::Prefetch;
use presoak_store::Store;
use serde::Serialize;

use crate::prefetch::knowledge::graph::Graph;
use crate::prefetch::knowledge::operation::Operation;
use crate::prefetch::knowledge::rule::{Binding, Source};
use crate::prefetch::knowledge::rules::Rules;
use crate::prefetch::knowledge::storage::KnowledgeStorage;

const MOST_SHOWN: usize = 200;

#[derive(Debug, Default, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct Learned {
    /// How many different requests are known.
    pub requests: usize,
    /// Those that are on come first, and among them the heaviest.
    #[serde(rename = "links")]
    pub patterns: Vec<Pattern>,
}

/// One operation tends to follow another.
#[derive(Debug, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct Pattern {
    pub from: Operation,
    pub to: Operation,
    pub kind: PatternKind,
    /// Empty for a sequence.
    pub process: String,
    pub weight: u32,
    /// Whether it leads to prefetches.
    pub is_on: bool,
    /// Where the later request's fields come from.
    pub fields: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum PatternKind {
    /// The very same requests have followed each other.
    Sequence,
    /// Values of the earlier call have come again in the later one.
    Flow,
    /// A flow that a process's plan foretells.
    Plan,
}

impl Learned {
    pub async fn load(cache: &Cache, store: &Store) -> Self {
        let knowledge = KnowledgeStorage::new(cache, store).load().await;
        let config = cache.services.config();
        let mut patterns = sequences(&knowledge.graph, &config.prefetch);
        patterns.extend(flows(&knowledge.rules, &config.prefetch, cache.clock.now()));
        for pattern in &mut patterns {
            let service = config.services.get(&pattern.to.service);
            pattern.is_on &= service.is_some_and(|service| service.prefetch);
        }
        patterns.sort_by(|a, b| {
            b.is_on
                .cmp(&a.is_on)
                .then(b.weight.cmp(&a.weight))
                .then(a.from.cmp(&b.from))
                .then(a.to.cmp(&b.to))
        });
        patterns.truncate(MOST_SHOWN);
        Self {
            requests: knowledge.graph.iter().count(),
            patterns,
        }
    }
}

/// Sums up the likely transitions for each pair of operations.
fn sequences(graph: &Graph, settings: &Prefetch) -> Vec<Pattern> {
    let mut weights: BTreeMap<(&Operation, &Operation), u32> = BTreeMap::new();
    for (_, node) in graph.iter() {
        for successor in node.likely_successors(settings) {
            if let Some(next) = graph.node(successor.id) {
                *weights
                    .entry((&node.operation, &next.operation))
                    .or_default() += successor.weight;
            }
        }
    }
    let mut patterns = Vec::new();
    for ((from, to), weight) in weights {
        patterns.push(Pattern {
            from: from.clone(),
            to: to.clone(),
            kind: PatternKind::Sequence,
            process: String::new(),
            weight,
            is_on: true,
            fields: Vec::new(),
        });
    }
    patterns
}

fn flows(rules: &Rules, settings: &Prefetch, now: Timestamp) -> Vec<Pattern> {
    let mut patterns = Vec::new();
    for (trigger, rules) in rules.iter() {
        for rule in rules {
            patterns.push(Pattern {
                from: trigger.operation.clone(),
                to: rule.then.clone(),
                kind: if rule.is_planned {
                    PatternKind::Plan
                } else {
                    PatternKind::Flow
                },
                process: trigger.process.clone(),
                weight: rule.seen,
                is_on: rule.is_on(settings.min_weight, now),
                fields: rule.bindings.iter().map(describe).collect(),
            });
        }
    }
    patterns
}

fn describe(binding: &Binding) -> String {
    let to = &binding.path;
    match &binding.source {
        Source::Request(path) => format!("{to} from the request's {path}"),
        Source::Reply(path) => format!("{to} from the reply's {path}"),
        Source::Literal(_) => format!("{to} from the process"),
    }
}
