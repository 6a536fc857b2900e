//! Turns knowledge into guesses, and starts their prefetches.

use std::sync::Arc;

use presoak_cache::{Call, Sighting, unpack_request};
use presoak_soap::{Key, Request};

use super::graph::{NodeId, node_id};
use super::rule::{Messages, Row, Rule};
use super::{News, Operation, Prefetcher, Who};

const MOST_UNDER_WAY: usize = 256;

#[derive(Clone)]
pub struct Guess {
    pub operation: Operation,
    pub request: Arc<Request>,
    pub key: Key,
    pub who: Who,
    pub reason: Reason,
    pub probability: f64,
    depth: u32,
    /// The call that led to it.
    pub call: Arc<Sighting>,
}

/// What is to be praised or blamed for a guess.
#[derive(Clone)]
pub enum Reason {
    Edge(NodeId, NodeId),
    Rule(Operation, u64),
}

impl Prefetcher {
    pub(super) fn follow_graph(&mut self, call: &Arc<Sighting>, who: &Who) {
        let Some(start) = node_id(call, who.edge) else {
            return;
        };
        let settings = &self.cache.config().prefetch;
        for (from, to, probability) in self.knowledge.graph.likely_after(start, who.edge, settings)
        {
            let node = self
                .knowledge
                .graph
                .0
                .peek(&to)
                .map(|node| (node.operation.clone(), unpack_request(node.request.clone())));
            if let Some((operation, Some(request))) = node
                .filter(|(read, _)| !self.plans.forbids(&who.process, &Operation::of(call), read))
            {
                self.start(
                    call,
                    who,
                    (operation, request),
                    (Reason::Edge(from, to), probability),
                    u32::MAX,
                );
            }
        }
    }

    /// Rules that need only the request start beside their call, unless that is a write.
    pub(super) fn follow_rules(
        &mut self,
        call: &Arc<Sighting>,
        who: &Who,
        first: &Operation,
        messages: Messages<'_>,
        depth: u32,
    ) {
        let (settings, now) = (self.cache.config().prefetch.clone(), self.cache.clock.now());
        let is_due = |rule: &&Rule| {
            call.key.is_none() || depth > 1 || rule.needs_reply() == messages.1.is_some()
        };
        let is_wanted = |rule: &&Rule| {
            rule.is_on(settings.min_weight, now)
                && !self.plans.forbids(&who.process, first, &rule.then)
        };
        let rules: Vec<Rule> = self
            .knowledge
            .rules_after(&who.process, first)
            .iter()
            .filter(is_due)
            .filter(is_wanted)
            .cloned()
            .collect();
        for rule in rules {
            let rows = rule.rows(messages).unwrap_or_default();
            let ahead = rows.len().min(settings.ahead as usize);
            self.guess_rows(call, who, (first, &rule), &rows[..ahead], depth);
            if depth == 1 && ahead < rows.len() {
                self.history.add_list(call.id, rule.id, rows, ahead);
            }
        }
    }

    pub(super) fn guess_rows(
        &mut self,
        call: &Arc<Sighting>,
        who: &Who,
        (first, rule): (&Operation, &Rule),
        rows: &[Row],
        depth: u32,
    ) {
        let Some(template) = self.knowledge.template(&self.cache, who, &rule.then, true) else {
            return;
        };
        // Waste shows only after `within`, so a rule earns the right to have more at stake.
        let allowed =
            (self.cache.config().prefetch.ahead + rule.seen.min(64) + 2 * rule.used) as usize;
        let room = allowed.saturating_sub(self.ledger.at_stake(rule.id));
        let borne_out = f64::from(rule.used + rule.seen.min(64));
        let probability = rule
            .confidence()
            .min((borne_out + 1.0) / (borne_out + f64::from(rule.wasted) + 2.0));
        let fields = template.envelope.fields();
        let has_unbound = fields
            .keys()
            .any(|path| rule.bindings.iter().all(|(bound, _)| bound != path));
        let is_foreign = |(path, value): &(&str, &str)| {
            rule.steady.iter().any(|own| own == path)
                && fields.get(*path).is_none_or(|own| own != &[*value])
        };
        for row in rows.iter().take(room) {
            let values: Vec<(&str, &str)> = rule
                .bindings
                .iter()
                .zip(row)
                .map(|((path, _), value)| (path.as_str(), value.as_str()))
                .collect();
            if !(has_unbound && values.iter().any(is_foreign))
                && let Some(request) = template.with_values(&values)
            {
                self.start(
                    call,
                    who,
                    (rule.then.clone(), request),
                    (Reason::Rule(first.clone(), rule.id), probability),
                    depth,
                );
            }
        }
    }

    fn start(
        &mut self,
        call: &Arc<Sighting>,
        who: &Who,
        (operation, request): (Operation, Request),
        (reason, probability): (Reason, f64),
        depth: u32,
    ) {
        let Some(partner) = self
            .cache
            .partner(&operation.service)
            .filter(|partner| partner.policy.service.prefetch)
        else {
            return;
        };
        // An edge leaves guessing to its hub, which needs no round trip for it.
        if self.cache.config().parent.is_some() {
            return;
        }
        let is_own_read = partner.policy.classify(&request) == Call::Read(&operation.name)
            && self.cache.caller(&partner, &request).0 == who.caller;
        let key = partner.key(&operation.name, &request);
        if !is_own_read
            || call.key == Some(key)
            || self.under_way.len() >= MOST_UNDER_WAY
            || !self.under_way.insert((key.digest, who.edge))
        {
            return;
        }
        let guess = Guess {
            operation,
            request: Arc::new(request),
            key,
            who: who.clone(),
            reason,
            probability,
            depth,
            call: call.clone(),
        };
        let (cache, news) = (self.cache.clone(), self.news.0.clone());
        tokio::spawn(async move {
            let (until, on_call) = (cache.clock.now() + cache.config().prefetch.within, || {
                drop(news.send(News::Called(guess.clone())))
            });
            let ready = cache
                .prefetch(
                    &partner,
                    (&guess.operation.name, key),
                    &guess.request,
                    until,
                    on_call,
                )
                .await;
            let _ = news.send(News::Over(guess, ready));
        });
    }

    pub(super) fn hear(&mut self, news: News) {
        let (guess, ready) = match news {
            News::Called(guess) => return self.ledger.open(&guess, self.cache.clock.now()),
            News::Over(guess, ready) => (guess, ready),
        };
        self.under_way.remove(&(guess.key.digest, guess.who.edge));
        let Some(ready) = ready else {
            return self.settle(guess.key.digest, guess.who.edge, false);
        };
        if let Some((edge, partner)) = guess
            .call
            .edge
            .as_ref()
            .zip(self.cache.partner(&guess.operation.service))
        {
            edge.offer(
                partner,
                &guess.operation.name,
                &guess.request,
                &ready,
                guess.probability,
            );
        }
        if guess.depth < self.cache.config().prefetch.depth
            && !self
                .knowledge
                .rules_after(&guess.who.process, &guess.operation)
                .is_empty()
        {
            let messages = (&guess.request.envelope.fields(), Some(&ready.fields()));
            self.follow_rules(
                &guess.call,
                &guess.who,
                &guess.operation,
                messages,
                guess.depth + 1,
            );
        }
    }
}
