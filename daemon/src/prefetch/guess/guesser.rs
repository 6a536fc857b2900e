//! Turns knowledge into guesses. It changes nothing, and calls no partner.

use std::sync::Arc;

use presoak_cache::{Clock, Services, unpack_request};
use presoak_soap::{Fields, Request};

use crate::prefetch::guess::ledger::{Basis, Ledger};
use crate::prefetch::knowledge::call::SeenCall;
use crate::prefetch::knowledge::operation::Operation;
use crate::prefetch::knowledge::rule::{Messages, Row, Rule};
use crate::prefetch::knowledge::rules::Trigger;
use crate::prefetch::knowledge::templates::TemplateKey;
use crate::prefetch::knowledge::whole::Knowledge;
use crate::prefetch::learn::list::{List, RuleRows};
use crate::prefetch::learn::plans::Plans;

/// The depth of a guess that follows a caller's call. One that follows that guess has depth 2.
pub const FIRST_DEPTH: u32 = 1;

pub struct Guesser {
    services: Arc<Services>,
    clock: Clock,
    plans: Arc<Plans>,
}

/// A read that is likely to come.
pub struct Guess {
    pub operation: Operation,
    pub request: Arc<Request>,
    pub basis: Basis,
    pub probability: f64,
}

/// What guesses are made from.
#[derive(Clone, Copy)]
pub struct GuessContext<'a> {
    pub knowledge: &'a Knowledge,
    pub ledger: &'a Ledger,
    /// The caller's call that has set them off.
    pub call: &'a SeenCall,
}

#[derive(Default)]
pub struct RuleGuesses {
    pub guesses: Vec<Guess>,
    /// Lists that have more items than are guessed at once.
    pub long_lists: Vec<List>,
}

impl Guesser {
    pub fn new(services: Arc<Services>, clock: Clock, plans: Arc<Plans>) -> Self {
        Self {
            services,
            clock,
            plans,
        }
    }

    /// The very requests that have come after this call's before.
    pub fn by_sequences(&self, context: GuessContext<'_>) -> Vec<Guess> {
        let GuessContext {
            knowledge, call, ..
        } = context;
        let Some(start) = call.request_id() else {
            return Vec::new();
        };
        let config = self.services.config();
        let trigger = Trigger::new(&call.requester.process, &call.operation);
        let mut guesses = Vec::new();
        for likely in knowledge
            .graph
            .likely_after(start, call.requester.edge, &config.prefetch)
        {
            if let Some(node) = knowledge.graph.node(likely.transition.to)
                && !self.plans.forbids(&trigger, &node.operation)
                && let Some(request) = unpack_request(node.request.clone())
            {
                guesses.push(Guess {
                    operation: node.operation.clone(),
                    request: Arc::new(request),
                    basis: Basis::Sequence(likely.transition),
                    probability: likely.probability,
                });
            }
        }
        guesses
    }

    /// The requests that rules make of `messages`. At the first depth, those are the call's own;
    /// deeper, they are a prefetch's.
    pub fn by_rules(
        &self,
        context: GuessContext<'_>,
        trigger: &Trigger,
        messages: Messages<'_>,
        depth: u32,
    ) -> RuleGuesses {
        let config = self.services.config();
        let now = self.clock.now();
        let is_callers_read = context.call.is_read() && depth == FIRST_DEPTH;
        let mut found = RuleGuesses::default();
        for rule in context.knowledge.rules.after(trigger) {
            if is_callers_read && !is_time_for(rule, messages) {
                continue;
            }
            if !rule.is_on(config.prefetch.min_weight, now)
                || self.plans.forbids(trigger, &rule.then)
            {
                continue;
            }
            let rows = rule.rows(messages).unwrap_or_default();
            let ahead = rows.len().min(config.prefetch.ahead as usize);
            found
                .guesses
                .extend(self.by_rows(context, trigger, rule, &rows[..ahead], depth));
            if depth == FIRST_DEPTH && ahead < rows.len() {
                found.long_lists.push(List::new(rule.id, rows, ahead));
            }
        }
        found
    }

    /// The requests for the next items of a list that the caller walks.
    pub fn by_list(&self, context: GuessContext<'_>, next: &RuleRows) -> Vec<Guess> {
        self.by_rows(context, &next.trigger, &next.rule, &next.rows, FIRST_DEPTH)
    }

    fn by_rows(
        &self,
        context: GuessContext<'_>,
        trigger: &Trigger,
        rule: &Rule,
        rows: &[Row],
        depth: u32,
    ) -> Vec<Guess> {
        let key = TemplateKey::new(&self.services, &context.call.requester, &rule.then);
        let Some(template) = context.knowledge.templates.proven(&key) else {
            return Vec::new();
        };
        let most_open = rule.most_open(self.services.config().prefetch.ahead);
        let room = most_open.saturating_sub(context.ledger.open_for(rule.id));
        let requests = fill_template(&template, rule, &rows[..rows.len().min(room)]);
        let guess = |request| Guess {
            operation: rule.then.clone(),
            request: Arc::new(request),
            basis: Basis::Rule {
                trigger: trigger.clone(),
                id: rule.id,
                depth,
            },
            probability: rule.probability(),
        };
        requests.into_iter().map(guess).collect()
    }
}

/// A request for each of the rule's rows that fits the template.
pub fn fill_template(template: &Request, rule: &Rule, rows: &[Row]) -> Vec<Request> {
    let template_fields = template.envelope.fields();
    let mut requests = Vec::new();
    for row in rows {
        let paths = rule.bindings.iter().map(|binding| binding.path.as_str());
        let values: Vec<_> = paths.zip(row.iter().map(String::as_str)).collect();
        if fits_template(rule, &values, &template_fields) {
            requests.extend(template.with_values(&values));
        }
    }
    requests
}

/// A caller's read is looked at when it begins and when it ends. A rule applies once, as soon as it
/// has its values.
fn is_time_for(rule: &Rule, messages: Messages<'_>) -> bool {
    match messages.reply {
        None => !rule.needs_reply(),
        Some(_) => rule.needs_reply(),
    }
}

/// Fields that the rule does not fill are copied from the last request. They may depend on a value
/// that has never changed, such as a customer, so no guess changes that value.
fn fits_template(rule: &Rule, values: &[(&str, &str)], template: &Fields) -> bool {
    if template.keys().all(|path| rule.binds(path)) {
        return true;
    }
    values.iter().all(|&(path, value)| {
        let is_steady = rule.steady_paths.iter().any(|steady| steady == path);
        !is_steady || template.get(path).is_some_and(|own| *own == [value])
    })
}
