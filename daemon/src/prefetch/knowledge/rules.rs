//! All rules, by the call that sets them off.

use std::cmp::Reverse;

use quick_cache::unsync;
use serde::{Deserialize, Serialize};

use crate::prefetch::knowledge::operation::Operation;
use crate::prefetch::knowledge::rule::Rule;

const MOST_TRIGGERS: usize = 1000;
const MOST_FOR_ONE_TRIGGER: usize = 16;

pub struct Rules {
    by_trigger: unsync::Cache<Trigger, Vec<Rule>>,
}

/// The earlier call of a rule: an operation, called by a process.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Trigger {
    pub process: String,
    pub operation: Operation,
}

impl Trigger {
    pub fn new(process: &str, operation: &Operation) -> Self {
        Self {
            process: process.to_owned(),
            operation: operation.clone(),
        }
    }
}

impl Rules {
    pub fn new(stored: Vec<(Trigger, Vec<Rule>)>) -> Self {
        let mut by_trigger = unsync::Cache::new(MOST_TRIGGERS);
        for (trigger, rules) in stored {
            by_trigger.insert(trigger, rules);
        }
        Self { by_trigger }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Trigger, &Vec<Rule>)> {
        self.by_trigger.iter()
    }

    pub fn after(&self, trigger: &Trigger) -> &[Rule] {
        self.by_trigger.get(trigger).map_or(&[], Vec::as_slice)
    }

    /// Adds the rule, or replaces the one with its id. Where there are too many, the least seen one
    /// goes, and a planned one last.
    pub fn put(&mut self, trigger: Trigger, rule: Rule) {
        let mut rules = self.after(&trigger).to_vec();
        rules.retain(|other| other.id != rule.id);
        rules.sort_by_key(|rule| Reverse((rule.is_planned, rule.seen)));
        rules.truncate(MOST_FOR_ONE_TRIGGER - 1);
        rules.push(rule);
        rules.sort_by_key(|rule| rule.id);
        self.by_trigger.insert(trigger, rules);
    }
}
