//! One prefetcher, fed by exact sequences (`graph`), learned data flow (`flow`), and processes' plans (`plans`).
//!
//! A guess can be wasted, but never wrong: what it fetches is stored under the key of the very request that it sent.

mod flow;
mod graph;
mod knowledge;
mod ledger;
mod plans;
mod predict;
mod rule;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use presoak_cache::{Cache, Clock, Ready, Seen, Sighting};
use presoak_soap::{Caller, Envelope, Fields};
use presoak_store::Digest;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio_util::sync::CancellationToken;

use self::flow::History;
use self::knowledge::Knowledge;
pub use self::knowledge::{Learned, recent_requests};
use self::ledger::Ledger;
pub use self::plans::Plans;
use self::predict::Guess;

const TICK: Duration = Duration::from_millis(100);
const HITS_A_TICK: i64 = 15;
/// Keeping what was learned takes about one part in this many of the time.
const KEEPING_SHARE: u32 = 200;
const KEEP_EVERY: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(15));

#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Operation {
    pub service: String,
    pub name: String,
}

/// A caller in a process. Values never pass from one to another.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Who {
    caller: [u8; 32],
    /// Zero for this node's own callers.
    edge: [u8; 16],
    process: String,
}

/// What a prefetch tells the prefetcher.
enum News {
    Called(Guess),
    Over(Guess, Option<Ready>),
}

pub struct Prefetcher {
    cache: Arc<Cache>,
    plans: Plans,
    knowledge: Knowledge,
    history: History,
    ledger: Ledger,
    under_way: HashSet<(Digest, [u8; 16])>,
    news: (UnboundedSender<News>, UnboundedReceiver<News>),
}

impl Operation {
    fn of(call: &Sighting) -> Self {
        Self {
            service: call.partner.name().to_owned(),
            name: call.operation.clone(),
        }
    }
}

impl Prefetcher {
    pub async fn new(cache: Arc<Cache>, plans: Plans) -> Self {
        cache.allow_hits(Some(i64::from(i32::MAX)));
        let (history, ledger, under_way) = Default::default();
        Self {
            knowledge: Knowledge::load(&cache).await,
            cache,
            plans,
            history,
            ledger,
            under_way,
            news: unbounded_channel(),
        }
    }

    pub async fn run(mut self, mut seen: UnboundedReceiver<Seen>, stop: CancellationToken) {
        let (mut ticks, mut keep_at) = (tokio::time::interval(TICK), Clock::ticks());
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                _ = ticks.tick() => self.tick(&mut keep_at).await,
                Some(news) = self.news.1.recv() => self.hear(news),
                Some(seen) = seen.recv() => self.see(seen),
            }
        }
        self.cache.allow_hits(None);
        self.knowledge.keep(&self.cache).await;
    }

    async fn tick(&mut self, keep_at: &mut Duration) {
        self.cache.allow_hits(Some(HITS_A_TICK));
        self.judge_waste().await;
        let began = Clock::ticks();
        if began >= *keep_at && self.knowledge.keep(&self.cache).await {
            *keep_at = Clock::ticks()
                + ((Clock::ticks() - began) * KEEPING_SHARE).clamp(KEEP_EVERY.0, KEEP_EVERY.1);
        }
    }

    fn see(&mut self, seen: Seen) {
        match seen {
            Seen::Began(call) => self.began(&call),
            Seen::Used { edge, digests } => digests
                .into_iter()
                .for_each(|digest| self.settle(digest, edge, true)),
            Seen::Ended {
                call,
                reply,
                was_ready,
            } => {
                let fields = reply.map(|(headers, body)| {
                    Envelope::of_message(&headers, &body).map(|reply| reply.fields())
                });
                self.ended(&call, fields.map(Result::unwrap_or_default), was_ready);
            }
        }
    }

    fn who(&self, call: &Sighting) -> Who {
        let Caller(caller) = self.cache.caller(&call.partner, &call.request);
        Who {
            caller,
            edge: call.edge.as_ref().map_or([0; 16], |edge| edge.id),
            process: call.process.clone(),
        }
    }

    fn began(&mut self, call: &Arc<Sighting>) {
        let (who, fields, now) = (
            self.who(call),
            call.request.envelope.fields(),
            self.cache.clock.now(),
        );
        self.history
            .forget_before(now - self.cache.config().prefetch.within);
        self.knowledge.graph.note(
            call,
            self.history
                .last_request(&who, now - self.cache.config().prefetch.within),
            who.edge,
            now,
        );
        if call.key.is_some() && call.partner.policy.service.prefetch {
            self.learn_flow(call, &who, &fields);
        }
        self.history.add(&self.cache, call, &who, &fields, now);
        if call.key.is_some() {
            self.follow_graph(call, &who);
            self.follow_rules(call, &who, &Operation::of(call), (&fields, None), 1);
        }
    }

    fn ended(&mut self, call: &Arc<Sighting>, reply: Option<Fields>, was_ready: bool) {
        let who = self.who(call);
        if let Some(key) = call.key {
            self.settle(key.digest, who.edge, was_ready && reply.is_some());
            self.knowledge
                .confirm(&self.cache, call, &who, reply.is_some());
        }
        if let Some(reply) = reply {
            self.history.add_reply(call.id, &reply);
            self.follow_rules(
                call,
                &who,
                &Operation::of(call),
                (&call.request.envelope.fields(), Some(&reply)),
                1,
            );
        }
    }
}
