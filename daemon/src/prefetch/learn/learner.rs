//! Keeps the knowledge up to date. Nothing else changes it.

use std::sync::Arc;

use jiff::Timestamp;
use presoak_cache::{CallId, Clock, EdgeId, ObservedCall, Services};
use presoak_soap::Fields;
use presoak_store::{Place, Scope};

use crate::prefetch::knowledge::call::SeenCall;
use crate::prefetch::knowledge::graph::Transition;
use crate::prefetch::knowledge::rule::{Binding, PrefetchOutcome, Rule, RuleId};
use crate::prefetch::knowledge::rules::Trigger;
use crate::prefetch::knowledge::templates::TemplateKey;
use crate::prefetch::knowledge::whole::Knowledge;
use crate::prefetch::learn::history::{CallIndex, History};
use crate::prefetch::learn::later_read::{LaterRead, MatchedRule};
use crate::prefetch::learn::list::{List, RuleRows};
use crate::prefetch::learn::past_call::PastCall;
use crate::prefetch::learn::plans::Plans;

pub struct Learner {
    services: Arc<Services>,
    clock: Clock,
    plans: Arc<Plans>,
    knowledge: Knowledge,
    history: History,
    has_unsaved: bool,
}

impl Learner {
    pub fn new(
        services: Arc<Services>,
        clock: Clock,
        plans: Arc<Plans>,
        knowledge: Knowledge,
    ) -> Self {
        Self {
            services,
            clock,
            plans,
            knowledge,
            history: History::default(),
            has_unsaved: false,
        }
    }

    pub fn knowledge(&self) -> &Knowledge {
        &self.knowledge
    }

    pub fn has_unsaved(&self) -> bool {
        self.has_unsaved
    }

    pub fn mark_saved(&mut self) {
        self.has_unsaved = false;
    }

    /// Learns how a call follows from earlier ones. Where it asks for an item of a list, this
    /// returns the next items.
    pub fn learn_from_call(&mut self, call: &SeenCall, fields: &Fields) -> Vec<RuleRows> {
        let now = self.clock.now();
        let since = now - self.services.config().prefetch.within;
        self.history.forget_before(since);
        let previous = self.history.last_read(&call.requester, since);
        self.knowledge.graph.record_call(call, previous, now);
        if !self.may_be_predicted(call) {
            return Vec::new();
        }
        let template = self.knowledge.templates.last(&self.template_key(call));
        let read = LaterRead::new(call, fields, template, &self.history);
        let covers_read = |scopes: &[Scope]| self.is_covered(&call.observed, scopes);
        let mut next_items = Vec::new();
        for index in self
            .history
            .likely_sources(call, &read.targets, since, covers_read)
        {
            if let Some(rows) = self.learn_rule(&read, index, now) {
                next_items.push(rows);
            }
        }
        next_items
    }

    /// Keeps a call, for later calls to be compared with.
    pub fn remember_call(&mut self, call: &SeenCall, fields: &Fields) {
        if self.may_be_predicted(call) && call.is_small_enough_to_keep() {
            let key = self.template_key(call);
            self.knowledge.templates.put(key, &call.observed.request);
        }
        let invalidates = self.invalidated_by(call);
        self.history
            .add_call(call, fields, invalidates, self.clock.now());
    }

    pub fn remember_list(&mut self, call: CallId, list: List) {
        self.history.add_list(call, list);
    }

    /// `reply` is `None` if the call had no good one. Nothing is then prefetched with its
    /// credentials: they may have been refused, and more tries could lock their account.
    pub fn learn_from_reply(&mut self, call: &SeenCall, reply: Option<&Fields>) {
        if let Some(id) = call.request_id() {
            let is_proven = reply.is_some();
            let key = self.template_key(call);
            self.knowledge.graph.set_proven(id, is_proven);
            self.knowledge.templates.set_proven(&key, is_proven);
            self.has_unsaved = true;
        }
        if let Some(reply) = reply {
            self.history.add_reply(call.observed.id, reply);
        }
    }

    pub fn learn_from_transition_outcome(
        &mut self,
        transition: Transition,
        edge: EdgeId,
        outcome: PrefetchOutcome,
    ) {
        let graph = &mut self.knowledge.graph;
        match outcome {
            PrefetchOutcome::Wasted => graph.weaken(transition),
            // The hub sees no call for what an edge answers itself.
            PrefetchOutcome::Used if edge != EdgeId::NONE => {
                graph.strengthen(transition.from, Some(transition.to), self.clock.now());
            }
            // The call that used it was counted when it began.
            PrefetchOutcome::Used => {}
        }
    }

    pub fn learn_from_rule_outcome(
        &mut self,
        trigger: Trigger,
        id: RuleId,
        outcome: PrefetchOutcome,
    ) {
        let rules = self.knowledge.rules.after(&trigger);
        if let Some(mut rule) = rules.iter().find(|rule| rule.id == id).cloned() {
            rule.record_outcome(outcome, self.clock.now());
            self.put_rule(trigger, rule);
        }
    }

    /// Counts the rule that leads from an earlier call to the read, and returns its next rows if it
    /// walks a list.
    fn learn_rule(
        &mut self,
        read: &LaterRead<'_>,
        index: CallIndex,
        now: Timestamp,
    ) -> Option<RuleRows> {
        let past = self.history.call(index);
        let trigger = Trigger::new(&read.call.requester.process, &past.operation);
        let MatchedRule { mut rule, row } = self.find_or_make_rule(read, &trigger, past)?;
        rule.steady_paths.retain(|path| !read.has_changed(path));
        self.history.record_followed(index, &mut rule);
        self.put_rule(trigger.clone(), rule.clone());

        let ahead = self.services.config().prefetch.ahead as usize;
        let rows = self.history.advance_list(index, rule.id, row, ahead, now)?;
        Some(RuleRows {
            trigger,
            rule,
            rows,
        })
    }

    /// A known rule comes first, then one from a plan, then one from the values alone.
    fn find_or_make_rule(
        &self,
        read: &LaterRead<'_>,
        trigger: &Trigger,
        past: &PastCall,
    ) -> Option<MatchedRule> {
        let planned = self
            .plans
            .bindings(trigger, past, &read.call.operation, &read.targets);
        if let Some(mut known) = read.match_known(self.knowledge.rules.after(trigger), past) {
            known.rule.is_planned |= planned.is_some();
            return Some(known);
        }
        if let Some(bindings) = planned {
            let mut rule = self.new_rule(read, bindings);
            rule.is_planned = true;
            return Some(MatchedRule { rule, row: 0 });
        }
        let mut rule = self.new_rule(read, read.infer_bindings(past)?);
        rule.steady_paths = rule
            .bindings
            .iter()
            .map(|binding| binding.path.clone())
            .collect();
        Some(MatchedRule { rule, row: 0 })
    }

    fn new_rule(&self, read: &LaterRead<'_>, bindings: Vec<Binding>) -> Rule {
        let then = read.call.operation.clone();
        let id = self.history.new_rule_id(&then, &bindings, self.clock.now());
        Rule::new(id, then, bindings)
    }

    fn put_rule(&mut self, trigger: Trigger, rule: Rule) {
        self.knowledge.rules.put(trigger, rule);
        self.has_unsaved = true;
    }

    /// An edge prefetches nothing, but it hoards what its plans predict.
    fn may_be_predicted(&self, call: &SeenCall) -> bool {
        let config = self.services.config();
        let is_edge_with_plans = config.parent.is_some() && !config.prefetch.plans.is_empty();
        call.is_read() && (call.observed.service.settings().prefetch || is_edge_with_plans)
    }

    fn template_key(&self, call: &SeenCall) -> TemplateKey {
        TemplateKey::new(&self.services, &call.requester, &call.operation)
    }

    fn invalidated_by(&self, call: &SeenCall) -> Vec<Scope> {
        if call.is_read() {
            return Vec::new();
        }
        let write = &call.observed;
        let operation = Some(write.operation.as_str()).filter(|name| !name.is_empty());
        self.services
            .scopes_of_write(&write.service, operation, &write.request)
    }

    fn is_covered(&self, read: &ObservedCall, scopes: &[Scope]) -> bool {
        // Most earlier calls are reads, and for those the tags need not be worked out.
        if scopes.is_empty() {
            return false;
        }
        let tags = self
            .services
            .tags(&read.service, &read.operation, &read.request);
        let place = Place {
            service: read.service.name(),
            operation: &read.operation,
            tags: &tags,
        };
        scopes.iter().any(|scope| scope.covers(place))
    }
}
