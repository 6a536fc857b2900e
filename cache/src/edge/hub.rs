//! The hub's side: it answers an edge's calls, sends ahead what it predicts, and passes its change log on.

use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use jiff::{SignedDuration, Timestamp};
use presoak_soap::{Caller, Request, Version};
use presoak_store::{Digest, Log, Receipt, WriteId};
use tokio::sync::OnceCell;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio_util::sync::CancellationToken;

use super::wire::{self, About, Call, Changes, Cursor, Gift, Message, Question, Relay, Return};
use crate::entry::{Entry, Reply, pack_request, unpack_request};
use crate::fetch::{Fetch, Purpose};
use crate::judge::{Verdict, verdict};
use crate::upstream::Response;
use crate::{Answer, Asking, Body, Cache, Clock, Failure, Outcome, Partner, Ready, Reason};

/// Under the shortest time-out that an edge can have.
const LONGEST_WAIT: Duration = Duration::from_millis(2800);
/// How long an answer waits for what is to go with it, and how much that may be.
const GIFT_WAIT: Duration = Duration::from_millis(1500);
const GIFT_WAIT_OF_A_HIT: Duration = Duration::from_millis(250);
const GIFT_BYTES: usize = 256 << 10;
const MOST_WARM: u64 = 5000;

pub struct Hub {
    log: OnceCell<[u8; 16]>,
    /// When the entry that each edge has got was fetched.
    sent: quick_cache::sync::Cache<([u8; 16], Digest), Timestamp>,
}

impl Default for Hub {
    fn default() -> Self {
        Self {
            log: OnceCell::new(),
            sent: quick_cache::sync::Cache::new(100_000),
        }
    }
}

type Offer = (Arc<Partner>, String, Arc<Request>, Ready, f64);

#[derive(Clone)]
pub struct EdgeCall {
    pub id: [u8; 16],
    pub max_age: Option<SignedDuration>,
    /// The answer leaves once every copy is dropped.
    offers: UnboundedSender<Offer>,
}

impl EdgeCall {
    pub fn offer(
        &self,
        partner: Arc<Partner>,
        operation: &str,
        request: &Arc<Request>,
        ready: &Ready,
        probability: f64,
    ) {
        let _ = self.offers.send((
            partner,
            operation.to_owned(),
            request.clone(),
            ready.clone(),
            probability,
        ));
    }
}

impl Cache {
    pub const EDGE_PATH: &str = wire::PATH;

    /// Takes a message from an edge whose token is right.
    pub async fn serve_edge(
        self: &Arc<Self>,
        message: &[u8],
        stop: &CancellationToken,
    ) -> Result<Vec<u8>, StatusCode> {
        let limit = self.config().server.max_request.saturating_add(1 << 20);
        let Message {
            edge,
            cursor,
            used,
            question,
        } = wire::decode(message, limit).ok_or(StatusCode::BAD_REQUEST)?;
        self.watch.used(edge, used);
        // Another node of this hub may have told the edge more than this one has read.
        if cursor.is_some_and(|cursor| cursor.position > self.memory.position()) {
            self.follow().await;
        }
        let mut answer = Return::default();
        match question {
            Question::Call(call) if call.write.is_some() => {
                let cache = self.clone();
                let once = self
                    .tasks
                    .spawn(async move { cache.relay_once(edge, call).await });
                answer.answer = Some(
                    once.await
                        .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)??,
                );
                answer.changes = self.changes_for(cursor).await;
            }
            Question::Call(call) => {
                let (began, most_waste) = (Clock::ticks(), call.most_wasted_bytes);
                let (relay, offers) = self.relay(edge, call).await?;
                let waiting = Clock::ticks();
                let was_hit = relay
                    .entry
                    .as_ref()
                    .is_some_and(|about| about.fetched_ago.unsigned_abs() > waiting - began);
                let patience = if was_hit {
                    GIFT_WAIT_OF_A_HIT
                } else {
                    GIFT_WAIT
                };
                answer.gifts = self.gifts(edge, offers, most_waste, patience).await;
                let waited = SignedDuration::try_from(Clock::ticks() - waiting).unwrap_or_default();
                let entry = relay.entry.map(|about| About {
                    asked_ago: about.asked_ago + waited,
                    fetched_ago: about.fetched_ago + waited,
                    ..about
                });
                answer.answer = Some(Relay {
                    spent: (Clock::ticks() - began).as_micros() as u64,
                    entry,
                    ..relay
                });
            }
            Question::Changes { may_wait } => {
                let until = Clock::ticks()
                    + if may_wait {
                        LONGEST_WAIT
                    } else {
                        Duration::ZERO
                    };
                let changes = loop {
                    let (changes, seen) = (
                        self.changes_for(cursor)
                            .await
                            .ok_or(StatusCode::SERVICE_UNAVAILABLE)?,
                        self.memory.position(),
                    );
                    let is_over = || Clock::ticks() >= until || stop.is_cancelled();
                    if changes
                        .scopes
                        .as_ref()
                        .is_none_or(|scopes| !scopes.is_empty())
                        || is_over()
                    {
                        break changes;
                    }
                    while self.memory.position() == seen.min(changes.cursor.position) && !is_over()
                    {
                        let _ = tokio::time::timeout(
                            LONGEST_WAIT / 20,
                            self.upkeep.followed.notified(),
                        )
                        .await;
                    }
                };
                answer.changes = Some(changes);
            }
            Question::Warm { budget } => {
                answer.gifts = self
                    .warmth(budget)
                    .await
                    .map_err(|_| StatusCode::SERVICE_UNAVAILABLE)?
            }
        }
        Ok(wire::encode(&answer))
    }

    async fn changes_for(&self, cursor: Option<Cursor>) -> Option<Changes> {
        let read = async {
            let log = *self
                .hub
                .log
                .get_or_try_init(|| self.store.log_id(self.secret.random()))
                .await
                .ok()?;
            if let Some(Cursor { position, .. }) = cursor.filter(|cursor| cursor.log == log)
                && let Log::Changes(changes) = self.store.changes_after(position).await.ok()?
            {
                let cursor = Cursor {
                    log,
                    position: changes.last().map_or(position, |last| last.position),
                };
                let scopes = changes
                    .into_iter()
                    .filter_map(|change| Some((change.position, change.scope?)));
                return Some(Changes {
                    cursor,
                    scopes: Some(scopes.collect()),
                });
            }
            Some(Changes {
                cursor: Cursor {
                    log,
                    position: self.store.position().await.ok()?,
                },
                scopes: None,
            })
        };
        self.unless_down(read).await?
    }

    /// Carries a write out at most once, however often it comes, and always gives its first answer.
    async fn relay_once(self: &Arc<Self>, edge: [u8; 16], call: Call) -> Result<Relay, StatusCode> {
        let id: WriteId = self
            .secret
            .hash("receipt", [&edge[..], &call.write.unwrap_or_default()])
            .first_chunk()
            .copied()
            .unwrap_or_default();
        let partner = self.partner(&call.service).ok_or(StatusCode::NOT_FOUND)?;
        let request = unpack_request(call.request.clone()).ok_or(StatusCode::BAD_REQUEST)?;
        let longest =
            partner.policy.service.transport.timeout * (2 * partner.endpoints.len() as i32 + 2);
        loop {
            match self
                .unless_down(self.store.open_receipt(id, self.clock.now()))
                .await
                .and_then(Result::ok)
            {
                Some(Receipt::New) => break,
                Some(Receipt::Answered(kept)) => {
                    let kept = self
                        .secret
                        .open(&kept, &id)
                        .and_then(|kept| wire::decode(&kept, usize::MAX));
                    return kept.ok_or(StatusCode::INTERNAL_SERVER_ERROR);
                }
                Some(Receipt::Unanswered { since }) if self.clock.since(since) > longest => {
                    let failure =
                        Failure::of(Reason::CutOff, "the hub stopped while it had the write");
                    let answer = Answer::from_failure(
                        partner.name(),
                        &request,
                        &failure,
                        Outcome::Bypass(Reason::Write),
                    );
                    return Ok(self.relay_of(&partner, answer, None));
                }
                Some(Receipt::Unanswered { .. }) if !self.tasks.is_closed() => {
                    tokio::time::sleep(LONGEST_WAIT / 50).await
                }
                _ => return Err(StatusCode::SERVICE_UNAVAILABLE),
            }
        }
        let relay = self.relay(edge, call).await?.0;
        self.unless_down(
            self.store
                .answer_receipt(id, self.secret.seal(&wire::encode(&relay), &id)),
        )
        .await;
        Ok(relay)
    }

    async fn relay(
        self: &Arc<Self>,
        edge: [u8; 16],
        call: Call,
    ) -> Result<(Relay, UnboundedReceiver<Offer>), StatusCode> {
        let partner = self.partner(&call.service).ok_or(StatusCode::NOT_FOUND)?;
        let request = unpack_request(call.request).ok_or(StatusCode::BAD_REQUEST)?;
        let read = match partner.policy.classify(&request) {
            crate::Call::Read(operation) => Some((
                partner.key(operation, &request),
                self.setup()
                    .matching
                    .tags(partner.name(), operation, &request),
            )),
            _ => None,
        };
        let (offers, offered) = unbounded_channel();
        let max_age = call
            .max_age
            .map(|age| age.clamp(SignedDuration::ZERO, SignedDuration::from_hours(1 << 20)));
        let process: String = call
            .process
            .chars()
            .filter(|c| !c.is_control())
            .take(200)
            .collect();
        let answer = self
            .answer(
                &partner,
                request,
                Asking {
                    process: &process,
                    print: None,
                    edge: Some(&EdgeCall {
                        id: edge,
                        max_age,
                        offers,
                    }),
                },
            )
            .await;
        let is_stored = matches!(
            answer.outcome,
            Outcome::Hit { .. } | Outcome::Miss { stored: Ok(()), .. }
        );
        let about = read
            .zip(answer.times)
            .filter(|_| is_stored)
            .map(|((key, tags), times)| {
                self.hub.sent.insert((edge, key.digest), times.fetched_at);
                About::of(times, tags, self.clock.now())
            });
        Ok((self.relay_of(&partner, answer, about), offered))
    }

    fn relay_of(&self, partner: &Partner, answer: Answer, entry: Option<About>) -> Relay {
        let Answer {
            status,
            mut headers,
            body,
            was_compressed,
            outcome,
            failure,
            ..
        } = answer;
        let Body::Whole(body) = body else {
            let text = "the reply is larger than the hub's `max_reply`. The call was carried out.";
            return self.relay_of(
                partner,
                Answer {
                    outcome,
                    ..Answer::fault(Version::Soap11, StatusCode::INTERNAL_SERVER_ERROR, text)
                },
                None,
            );
        };
        // The edge says for itself how it came by an answer, unless that is a stand-in.
        if !matches!(
            outcome,
            Outcome::Stale { .. } | Outcome::Default(_) | Outcome::Queued { .. }
        ) {
            headers.remove("cache-status");
        }
        let reply = Reply {
            status,
            headers: headers.clone(),
            body: body.clone(),
            stamps: None,
            was_compressed,
        }
        .pack();
        let verdict = match (failure, outcome) {
            (Some(Reason::TimedOut | Reason::CutOff), _)
            | (_, Outcome::Refused(Reason::MaybeQueued)) => Verdict::Broken,
            (Some(_), _)
            | (_, Outcome::Refused(_) | Outcome::Stale { .. } | Outcome::Default(_)) => {
                Verdict::Declined
            }
            _ => verdict(
                &partner.policy.service,
                &Response {
                    status,
                    headers,
                    body: Body::Whole(body),
                    was_compressed,
                    verdict: Verdict::Answered,
                    relayed: None,
                },
            ),
        };
        Relay {
            status: status.as_u16(),
            reply,
            verdict,
            entry,
            spent: 0,
        }
    }

    async fn gifts(
        &self,
        edge: [u8; 16],
        mut offers: UnboundedReceiver<Offer>,
        most_waste: Option<f64>,
        patience: Duration,
    ) -> Vec<Gift> {
        let (mut gifts, mut bytes) = (Vec::new(), 0);
        let gather = async {
            while let Some((partner, operation, request, Ready(entry), probability)) =
                offers.recv().await
            {
                let size = entry.reply.body.len() + request.body.len();
                let is_worth_it = match most_waste {
                    Some(most) => {
                        (1.0 - probability + self.update_rate(partner.name()).await) * (size as f64)
                            < most
                    }
                    None => true,
                };
                if is_worth_it
                    && bytes + size <= GIFT_BYTES
                    && self.hub.sent.get(&(edge, entry.key.digest)) != Some(entry.times.fetched_at)
                {
                    self.hub
                        .sent
                        .insert((edge, entry.key.digest), entry.times.fetched_at);
                    gifts.push(self.gift(&partner, &operation, &request, &entry));
                    bytes += size;
                }
            }
        };
        let _ = tokio::time::timeout(patience, gather).await;
        gifts
    }

    fn gift(&self, partner: &Partner, operation: &str, request: &Request, entry: &Entry) -> Gift {
        let about = About::of(
            entry.times,
            self.setup()
                .matching
                .tags(partner.name(), operation, request),
            self.clock.now(),
        );
        Gift {
            service: partner.name().to_owned(),
            digest: entry.key.digest,
            request: pack_request(request),
            reply: entry.reply.pack(),
            about,
        }
    }

    /// The most used entries of `shared` operations that need no credentials.
    async fn warmth(&self, mut budget: u64) -> presoak_store::Result<Vec<Gift>> {
        let (mut candidates, mut gifts) = (Vec::new(), Vec::new());
        for partner in self.partners() {
            for name in partner
                .policy
                .service
                .operations
                .keys()
                .filter(|name| partner.policy.is_shared(name))
            {
                let used = self
                    .store
                    .most_used(partner.name(), name, MOST_WARM)
                    .await?;
                candidates.extend(
                    used.into_iter()
                        .map(|(digest, weight)| (weight, digest, partner.clone(), name.clone())),
                );
            }
        }
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, digest, partner, operation) in candidates.into_iter().take(MOST_WARM as usize) {
            let request = self.request_for(&partner, digest).await?.flatten();
            let Some(request) =
                request.filter(|request| self.caller(&partner, request) == Caller::ANONYMOUS)
            else {
                continue;
            };
            let fetch = Fetch::new(
                self,
                &partner,
                &operation,
                &request,
                partner.key(&operation, &request),
                Purpose::Prefetch,
            );
            let Some(entry) = self.look_up(&fetch).await.and_then(|found| found.entry) else {
                continue;
            };
            let gift = self.gift(&partner, &operation, &request, &entry);
            let Some(left) = budget.checked_sub((gift.request.len() + gift.reply.len()) as u64)
            else {
                break;
            };
            budget = left;
            gifts.push(gift);
        }
        Ok(gifts)
    }
}
