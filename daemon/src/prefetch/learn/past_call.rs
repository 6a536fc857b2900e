//! A recent call, in which a later request's values are looked for.

use jiff::Timestamp;
use presoak_cache::CallId;
use presoak_store::Scope;

use crate::prefetch::knowledge::call::RequestId;
use crate::prefetch::knowledge::operation::Operation;
use crate::prefetch::knowledge::rule::{Rule, RuleId, Source};
use crate::prefetch::learn::list::List;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ValueHash(pub u64);

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct RequesterHash(pub u64);

pub struct PastCall {
    pub id: CallId,
    pub requester: RequesterHash,
    pub operation: Operation,
    /// When it was made, or an item of one of its lists was last asked for.
    pub active_at: Timestamp,
    pub request_id: Option<RequestId>,
    pub fields: Vec<HashedField>,
    /// Empty for a read.
    pub invalidates: Vec<Scope>,
    pub followed_by: Vec<RuleId>,
    pub lists: Vec<List>,
}

pub struct HashedField {
    pub source: Source,
    pub values: Vec<ValueHash>,
}

/// A field that the later request has once.
pub struct Target<'a> {
    pub path: &'a str,
    pub value: &'a str,
    pub hash: ValueHash,
    /// Whether it differs from the requester's last request of the operation.
    pub is_changed: bool,
}

/// How good a field is as the source of a value. The first criterion counts most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// A reply may only echo such a value, and the request is known sooner.
    is_single_in_request: bool,
    /// The same value under the same name is no coincidence.
    has_same_name: bool,
    is_in_request: bool,
    is_single: bool,
}

impl HashedField {
    fn rank(&self, name: &str) -> Rank {
        let is_in_request = matches!(self.source, Source::Request(_));
        let is_single = self.values.len() == 1;
        let own_name = self.source.path().map(last_name);
        Rank {
            is_single_in_request: is_single && is_in_request,
            has_same_name: own_name.is_some_and(|own| own.eq_ignore_ascii_case(name)),
            is_in_request,
            is_single,
        }
    }
}

impl PastCall {
    pub fn has_value_of(&self, target: &Target<'_>) -> bool {
        self.fields
            .iter()
            .any(|field| field.values.contains(&target.hash))
    }

    /// Where the target's value most likely came from, if that field is expected to have `name`.
    pub fn best_source(&self, target: &Target<'_>, name: &str) -> Option<Source> {
        let with_value = self
            .fields
            .iter()
            .filter(|field| field.values.contains(&target.hash));
        let best = with_value.max_by_key(|field| field.rank(name))?;
        Some(best.source.clone())
    }

    /// The row in which the rule, applied to this call, gives the targets' values.
    pub fn row_for(&self, rule: &Rule, targets: &[Target<'_>]) -> Option<usize> {
        let mut row = None;
        for binding in &rule.bindings {
            let target = targets.iter().find(|target| target.path == binding.path)?;
            let is_match = match &binding.source {
                Source::Literal(text) => text == target.value,
                source => match self.values_at(source)? {
                    [single] => *single == target.hash,
                    list => {
                        // The first list decides the row, and the others must agree.
                        if row.is_none() {
                            row = list.iter().position(|item| *item == target.hash);
                        }
                        list.get(row?) == Some(&target.hash)
                    }
                },
            };
            if !is_match {
                return None;
            }
        }
        Some(row.unwrap_or(0))
    }

    fn values_at(&self, source: &Source) -> Option<&[ValueHash]> {
        let field = self.fields.iter().find(|field| field.source == *source)?;
        Some(&field.values)
    }
}

/// The name of the element or attribute at the end of a path.
pub fn last_name(path: &str) -> &str {
    path.rsplit(['/', '@']).next().unwrap_or(path)
}
