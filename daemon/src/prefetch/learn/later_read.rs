//! Finds which fields of a read repeat fields of an earlier call.

use presoak_soap::{Fields, Request};

use crate::prefetch::knowledge::call::SeenCall;
use crate::prefetch::knowledge::rule::{Binding, Rule};
use crate::prefetch::learn::history::History;
use crate::prefetch::learn::past_call::{PastCall, Target, last_name};

const MOST_TARGETS: usize = 32;

pub struct LaterRead<'a> {
    pub call: &'a SeenCall,
    pub targets: Vec<Target<'a>>,
    /// The requester's last request of the same operation.
    template: Option<Request>,
}

/// A rule that leads from an earlier call to the read.
pub struct MatchedRule {
    pub rule: Rule,
    /// Which of the rule's rows the read is.
    pub row: usize,
}

impl<'a> LaterRead<'a> {
    pub fn new(
        call: &'a SeenCall,
        fields: &'a Fields,
        template: Option<Request>,
        history: &History,
    ) -> Self {
        let before = template.as_ref().map(|template| template.envelope.fields());
        let mut targets = Vec::new();
        for (path, values) in fields {
            let [value] = values.as_slice() else {
                continue;
            };
            let old_values = before.as_ref().and_then(|before| before.get(path));
            targets.push(Target {
                path,
                value,
                hash: history.hash_value(value),
                is_changed: old_values != Some(values),
            });
            if targets.len() == MOST_TARGETS {
                break;
            }
        }
        Self {
            call,
            targets,
            template,
        }
    }

    pub fn has_changed(&self, path: &str) -> bool {
        self.targets
            .iter()
            .any(|target| target.path == path && target.is_changed)
    }

    /// The first of the rules that leads from `past` to this read.
    pub fn match_known(&self, rules: &[Rule], past: &PastCall) -> Option<MatchedRule> {
        for rule in rules {
            if rule.then == self.call.operation
                && let Some(row) = past.row_for(rule, &self.targets)
                && (rule.is_planned || self.is_explained_by(&rule.bindings))
            {
                return Some(MatchedRule {
                    rule: rule.clone(),
                    row,
                });
            }
        }
        None
    }

    /// The bindings for a new rule, if values from `past` explain this read.
    pub fn infer_bindings(&self, past: &PastCall) -> Option<Vec<Binding>> {
        let mut bindings = Vec::new();
        for target in &self.targets {
            let name = last_name(target.path);
            let Some(source) = past.best_source(target, name) else {
                continue;
            };
            let has_same_name = source.path().map(last_name) == Some(name);
            if target.is_changed || has_same_name {
                bindings.push(Binding {
                    path: target.path.to_owned(),
                    source,
                });
            }
        }
        self.is_explained_by(&bindings).then_some(bindings)
    }

    /// The bindings must supply at least one changed field. Any other changed field must not affect
    /// the key.
    fn is_explained_by(&self, bindings: &[Binding]) -> bool {
        let is_bound =
            |target: &&Target<'_>| bindings.iter().any(|binding| binding.path == target.path);
        let (bound, unbound): (Vec<_>, Vec<_>) = self.targets.iter().partition(is_bound);
        if !bound.iter().any(|target| target.is_changed) {
            return false;
        }
        let has_unbound_change = unbound.iter().any(|target| target.is_changed);
        !has_unbound_change || self.template_gives_same_key(&bound)
    }

    fn template_gives_same_key(&self, bound: &[&Target<'_>]) -> bool {
        let Some(template) = &self.template else {
            return false;
        };
        let values: Vec<_> = bound
            .iter()
            .map(|target| (target.path, target.value))
            .collect();
        let Some(built) = template.with_values(&values) else {
            return false;
        };
        let read = &self.call.observed;
        read.key == Some(read.service.key(&read.operation, &built))
    }
}
