//! What processes' plans say: which flows to believe at first sight, and which never to follow.

use std::collections::HashMap;

use presoak_config::{Config, Plan, Problem};

use crate::prefetch::knowledge::operation::Operation;
use crate::prefetch::knowledge::rule::{Binding, Source};
use crate::prefetch::knowledge::rules::Trigger;
use crate::prefetch::learn::past_call::{PastCall, Target, last_name};
use crate::prefetch::learn::plan_steps::Step;

#[derive(Clone, Default)]
pub struct Plans {
    /// By the earlier call, and then by the read.
    pairs: HashMap<Trigger, HashMap<Operation, PlannedPair>>,
}

/// What the plans say about a read that comes after another call.
#[derive(Clone, Default)]
struct PlannedPair {
    /// For each way in which the read follows from the earlier call: where its inputs are there.
    flows: Vec<Vec<Binding>>,
    /// Whether the read can follow without a write between that invalidates it.
    has_way_without_write: bool,
}

impl Plans {
    pub fn load(config: &Config) -> Result<Self, Problem> {
        let mut plans = Self::default();
        for path in &config.prefetch.plans {
            for plan in Plan::load(path)? {
                plans.add(config, &plan);
            }
        }
        Ok(plans)
    }

    /// Whether a write would always invalidate the read before it is asked for.
    pub(crate) fn forbids(&self, trigger: &Trigger, read: &Operation) -> bool {
        self.pair(trigger, read)
            .is_some_and(|pair| !pair.has_way_without_write)
    }

    /// The first planned flow that the two calls bear out, with the paths that they really have.
    pub(crate) fn bindings(
        &self,
        trigger: &Trigger,
        past: &PastCall,
        read: &Operation,
        targets: &[Target<'_>],
    ) -> Option<Vec<Binding>> {
        let flows = &self.pair(trigger, read)?.flows;
        flows.iter().find_map(|flow| bind_flow(flow, past, targets))
    }

    fn pair(&self, trigger: &Trigger, read: &Operation) -> Option<&PlannedPair> {
        self.pairs.get(trigger)?.get(read)
    }

    fn add(&mut self, config: &Config, plan: &Plan) {
        let steps = Step::all_of(plan);
        for read in &steps {
            let writes: Vec<_> = steps
                .iter()
                .filter(|step| step.invalidates(read, config))
                .collect();
            for first in steps.iter().filter(|step| read.comes_after(step)) {
                let trigger = Trigger::new(&plan.process, &first.operation());
                let reads = self.pairs.entry(trigger).or_default();
                let pair = reads.entry(read.operation()).or_default();
                if writes
                    .iter()
                    .any(|write| write.may_run_between(first, read))
                {
                    continue;
                }
                pair.has_way_without_write = true;
                if let Some(flow) = read.inputs_from(first) {
                    pair.flows.push(flow);
                }
            }
        }
    }
}

/// `None` if the calls' values contradict the flow, or show nothing of it.
fn bind_flow(flow: &[Binding], past: &PastCall, targets: &[Target<'_>]) -> Option<Vec<Binding>> {
    let mut bindings = Vec::new();
    for target in targets {
        let source = match planned_source(flow, target.path) {
            Some(Source::Literal(text)) if text == target.value => Source::Literal(text.clone()),
            Some(Source::Literal(_)) => return None,
            Some(Source::Request(from) | Source::Reply(from)) => {
                past.best_source(target, last_name(from))?
            }
            // It may be part of something that is copied whole.
            None => match past.best_source(target, last_name(target.path)) {
                Some(source) => source,
                None => continue,
            },
        };
        bindings.push(Binding {
            path: target.path.to_owned(),
            source,
        });
    }
    if has_only_literals(&bindings) && !has_only_literals(flow) {
        return None;
    }
    Some(bindings)
}

/// A plan's paths start higher up than a request's, so they are matched by their ends.
fn planned_source<'a>(flow: &'a [Binding], path: &str) -> Option<&'a Source> {
    let name = last_name(path);
    let is_whole_payload = name.is_empty();
    let same_named = flow.iter().filter(|planned| {
        let plans_whole_part = !planned.path.contains('/');
        last_name(&planned.path) == name || (is_whole_payload && plans_whole_part)
    });
    let best = same_named.max_by_key(|planned| planned.path.ends_with(path))?;
    Some(&best.source)
}

fn has_only_literals(bindings: &[Binding]) -> bool {
    bindings
        .iter()
        .all(|binding| matches!(binding.source, Source::Literal(_)))
}
