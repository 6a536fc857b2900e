//! What one step of a plan means for another.

use std::collections::BTreeSet;

use presoak_config::{Config, InputSource, Plan, PlanInput, PlanStep};

use crate::prefetch::knowledge::operation::Operation;
use crate::prefetch::knowledge::rule::{Binding, Source};

/// Pairs of steps are compared, so a longer plan is followed only this far.
const MOST_STEPS: usize = 200;

pub struct Step<'a> {
    /// From 1.
    number: usize,
    written: &'a PlanStep,
    /// The numbers of all steps that come before it.
    earlier: BTreeSet<usize>,
}

impl<'a> Step<'a> {
    pub fn all_of(plan: &'a Plan) -> Vec<Self> {
        let with_earlier = plan.steps.iter().zip(plan.earlier_steps());
        let mut steps = Vec::new();
        for (index, (written, earlier)) in with_earlier.take(MOST_STEPS).enumerate() {
            steps.push(Self {
                number: index + 1,
                written,
                earlier,
            });
        }
        steps
    }

    pub fn operation(&self) -> Operation {
        Operation {
            service: self.written.service.clone(),
            name: self.written.operation.clone(),
        }
    }

    pub fn comes_after(&self, other: &Self) -> bool {
        self.earlier.contains(&other.number)
    }

    pub fn may_run_between(&self, first: &Self, last: &Self) -> bool {
        if self.number == first.number || first.comes_after(self) {
            return false;
        }
        // In a loop that `first` is outside of, it also runs before the next round's `last`.
        let own_loop = self.written.r#loop;
        let repeats_with_last = own_loop.is_some()
            && own_loop == last.written.r#loop
            && own_loop != first.written.r#loop;
        repeats_with_last || !self.comes_after(last)
    }

    pub fn invalidates(&self, read: &Self, config: &Config) -> bool {
        let write = self.written;
        let read = read.written;
        let Some(service) = config.services.get(&write.service) else {
            return false;
        };
        if service.is_read(&write.operation) {
            return false;
        }
        let settings = service.operations.get(&write.operation);
        let Some(targets) = settings.and_then(|settings| settings.invalidates.as_ref()) else {
            return write.service == read.service;
        };
        targets.iter().any(|target| {
            let is_operation = target
                .operation
                .as_ref()
                .is_none_or(|name| *name == read.operation);
            target.service == read.service && is_operation
        })
    }

    /// Where each of its inputs can be seen in an earlier step's messages. `None` if one cannot.
    pub fn inputs_from(&self, first: &Self) -> Option<Vec<Binding>> {
        let mut bindings = Vec::new();
        for input in &self.written.inputs {
            bindings.push(Binding {
                path: input.to.clone(),
                source: first.source_of(input)?,
            });
        }
        Some(bindings)
    }

    fn source_of(&self, input: &PlanInput) -> Option<Source> {
        match &input.from {
            InputSource::Literal(text) => Some(Source::Literal(text.clone())),
            InputSource::Reply { step, path } if *step == self.number => {
                Some(Source::Reply(path.clone()))
            }
            origin => {
                let own = self
                    .written
                    .inputs
                    .iter()
                    .find(|own| origins_overlap(&own.from, origin))?;
                Some(Source::Request(own.to.clone()))
            }
        }
    }
}

fn origins_overlap(one: &InputSource, other: &InputSource) -> bool {
    match (one, other) {
        (InputSource::Value(path), InputSource::Value(other_path)) => {
            paths_overlap(path, other_path)
        }
        (
            InputSource::Reply { step, path },
            InputSource::Reply {
                step: other_step,
                path: other_path,
            },
        ) => step == other_step && paths_overlap(path, other_path),
        _ => false,
    }
}

fn paths_overlap(one: &str, other: &str) -> bool {
    is_within(one, other) || is_within(other, one)
}

fn is_within(path: &str, outer: &str) -> bool {
    let Some(rest) = path.strip_prefix(outer) else {
        return false;
    };
    outer.is_empty() || rest.is_empty() || rest.starts_with('/')
}
