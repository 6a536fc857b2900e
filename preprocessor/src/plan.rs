//! Works out a process's plan: the order of its redirected invokes, and where their values come
//! from.

mod expression;
pub mod planner;
mod variables;

use std::collections::HashMap;

use presoak_config::{Plan, PlanStep};
use roxmltree::NodeId;

use crate::input::marks::ADDED;
use crate::input::process::Process;
use crate::plan::planner::{Planner, Redirected};

const MIN_STEPS: usize = 2;
/// A plan would not help a process with more invokes than this.
const MAX_STEPS: usize = 500;

/// There is a plan only if a read follows another step, since only such a read can be prefetched.
pub fn plan(process: &Process, invokes: &HashMap<NodeId, Redirected<'_>>) -> Option<Plan> {
    if !(MIN_STEPS..=MAX_STEPS).contains(&invokes.len()) {
        return None;
    }
    let steps = Planner::steps_of(process, invokes);
    let is_read = |step: &PlanStep| {
        invokes
            .values()
            .map(|invoke| invoke.service)
            .any(|service| service.name == step.service && service.is_read(&step.operation))
    };
    if !steps
        .iter()
        .any(|step| !step.after.is_empty() && is_read(step))
    {
        return None;
    }
    Some(Plan {
        by: ADDED.to_owned(),
        format: Plan::FORMAT,
        process: process.name.name.clone(),
        steps,
    })
}
