//! What processes' plans say: which flows to believe at first sight, and which never to follow.

use std::collections::{BTreeSet, HashMap};

use presoak_config::{Config, Origin, Plan, PlanInput, PlanStep, Problem};

use super::Operation;
use super::flow::{Past, Target, last_name};
use super::rule::Source;

/// Pairs of steps are compared, so a longer plan is followed only this far.
const MOST_STEPS: usize = 200;

/// By process, earlier operation and later read.
#[derive(Clone, Default)]
pub struct Plans(HashMap<(String, Operation, Operation), Pair>);

#[derive(Clone, Default)]
struct Pair {
    /// For each way in which the read follows from the earlier call: where its inputs are there.
    flows: Vec<Vec<(String, Source)>>,
    /// Whether the read can follow without a write between that invalidates it.
    has_clear_way: bool,
}

impl Plans {
    pub fn load(config: &Config) -> Result<Self, Problem> {
        let mut plans = Self::default();
        for path in &config.prefetch.plans {
            Plan::load(path)?
                .iter()
                .for_each(|plan| plans.add(config, plan));
        }
        Ok(plans)
    }

    fn add(&mut self, config: &Config, plan: &Plan) {
        let earlier = plan.earlier_steps();
        let steps = || (1..).zip(&plan.steps).zip(&earlier).take(MOST_STEPS);
        let operation = |step: &PlanStep| Operation {
            service: step.service.clone(),
            name: step.operation.clone(),
        };
        for ((number, read), before_read) in steps() {
            let writes: Vec<((usize, &PlanStep), &BTreeSet<usize>)> = steps()
                .filter(|((_, write), _)| invalidates(config, write, read))
                .collect();
            for ((first_number, first), before_first) in
                steps().filter(|((own, _), _)| before_read.contains(own))
            {
                let is_crossed = writes.iter().any(|((own, write), before_write)| {
                    let comes_round = write.r#loop.is_some()
                        && write.r#loop == read.r#loop
                        && first.r#loop != read.r#loop;
                    *own != first_number
                        && !before_first.contains(own)
                        && (comes_round || !before_write.contains(&number))
                });
                let pair = self
                    .0
                    .entry((plan.process.clone(), operation(first), operation(read)))
                    .or_default();
                if !is_crossed {
                    pair.has_clear_way = true;
                    pair.flows.extend(
                        read.inputs
                            .iter()
                            .map(|input| source_in(input, first_number, first))
                            .collect::<Option<_>>(),
                    );
                }
            }
        }
    }

    pub(super) fn forbids(&self, process: &str, first: &Operation, read: &Operation) -> bool {
        !self.0.is_empty()
            && self
                .0
                .get(&(process.to_owned(), first.clone(), read.clone()))
                .is_some_and(|pair| !pair.has_clear_way)
    }

    /// A planned flow, with the paths that these two calls have, if they bear it out.
    pub(super) fn bindings(
        &self,
        process: &str,
        past: &Past,
        read: &Operation,
        targets: &[Target<'_>],
    ) -> Option<Vec<(String, Source)>> {
        let pair = self
            .0
            .get(&(process.to_owned(), past.operation.clone(), read.clone()))?;
        pair.flows.iter().find_map(|flow| {
            let mut bindings = Vec::new();
            for target in targets {
                let name = last_name(target.path);
                let own = flow.iter().filter(|(to, _)| {
                    last_name(to) == name || (name.is_empty() && !to.contains('/'))
                });
                let source = match own.max_by_key(|(to, _)| to.ends_with(target.path)) {
                    Some((_, Source::Literal(text))) => {
                        (text == target.value).then(|| Source::Literal(text.clone()))?
                    }
                    Some((_, Source::Request(from) | Source::Reply(from))) => {
                        past.best_source(target, last_name(from))?
                    }
                    // It may be part of something that is copied whole.
                    None => match past.best_source(target, name) {
                        Some(source) => source,
                        None => continue,
                    },
                };
                bindings.push((target.path.to_owned(), source));
            }
            let is_constant = flow
                .iter()
                .all(|(_, source)| matches!(source, Source::Literal(_)));
            (is_constant
                || bindings
                    .iter()
                    .any(|(_, source)| !matches!(source, Source::Literal(_))))
            .then_some(bindings)
        })
    }
}

/// Where an input can be seen in an earlier step's messages.
fn source_in(input: &PlanInput, number: usize, step: &PlanStep) -> Option<(String, Source)> {
    let holds = |own: &Origin| match (own, &input.from) {
        (Origin::Value(own), Origin::Value(wanted)) => {
            is_within(wanted, own) || is_within(own, wanted)
        }
        (
            Origin::Reply { step, path },
            Origin::Reply {
                step: other,
                path: wanted,
            },
        ) => step == other && (is_within(wanted, path) || is_within(path, wanted)),
        _ => false,
    };
    let source = match &input.from {
        Origin::Literal(text) => Source::Literal(text.clone()),
        Origin::Reply { step, path } if *step == number => Source::Reply(path.clone()),
        _ => Source::Request(step.inputs.iter().find(|own| holds(&own.from))?.to.clone()),
    };
    Some((input.to.clone(), source))
}

fn is_within(path: &str, outer: &str) -> bool {
    outer.is_empty()
        || path
            .strip_prefix(outer)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn invalidates(config: &Config, write: &PlanStep, read: &PlanStep) -> bool {
    let Some(service) = config
        .services
        .get(&write.service)
        .filter(|service| !service.is_read(&write.operation))
    else {
        return false;
    };
    match service
        .operations
        .get(&write.operation)
        .and_then(|settings| settings.invalidates.as_ref())
    {
        Some(targets) => targets.iter().any(|target| {
            target.service == read.service
                && target
                    .operation
                    .as_ref()
                    .is_none_or(|name| *name == read.operation)
        }),
        None => write.service == read.service,
    }
}
