//! The edge's side of a call.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use futures_util::future::join_all;
use http::StatusCode;
use jiff::Timestamp;
use parking_lot::Mutex;
use presoak_config::Parent;
use presoak_soap::Request;
use presoak_store::{Digest, Position};

use super::wire::{self, About, Call, Cursor, Gift, Message, Question, Return};
use crate::decision::Decision;
use crate::entry::{Entry, Reply, pack_call, unpack_request};
use crate::fetch::{Fetch, Purpose};
use crate::send::Sending;
use crate::upstream::{Response, end_to_end};
use crate::{Body, Cache, Clock, Failure, Partner, Reason, Times};

/// A write that has not left yet waits this long for the link, unless it can be queued.
const PATIENCE: Duration = Duration::from_secs(5);
const RETRY_EVERY: Duration = Duration::from_millis(200);
const MOST_GIFTS_REMEMBERED: usize = 4096;

pub struct Link {
    pub(super) parent: Parent,
    id: [u8; 16],
    /// Locked while changes are applied.
    pub(super) applying: tokio::sync::Mutex<()>,
    pub(super) cursor: Mutex<Option<Cursor>>,
    /// The hub's digest of each gift that no caller has used yet.
    gifts: quick_cache::sync::Cache<Digest, Digest>,
    used: Mutex<Vec<Digest>>,
    /// Bytes before compression, for each second on the link.
    pub(super) bandwidth: AtomicU64,
}

/// What a hub says about its answer.
pub struct Relayed {
    /// `None` if it may not be stored.
    pub entry: Option<About>,
    spent: Duration,
}

impl Relayed {
    /// `own` are the times of the edge's call.
    pub fn times(&self, own: Times) -> Option<Times> {
        self.entry.as_ref()?.times(
            own.asked_at
                .checked_add(self.spent)
                .ok()?
                .min(own.fetched_at),
        )
    }
}

impl Link {
    pub fn new(parent: &Parent, id: [u8; 16]) -> Self {
        let (applying, cursor, used) = Default::default();
        let gifts = quick_cache::sync::Cache::new(MOST_GIFTS_REMEMBERED);
        Self {
            parent: parent.clone(),
            id,
            applying,
            cursor,
            gifts,
            used,
            bandwidth: AtomicU64::new(16 << 10),
        }
    }

    pub fn note_use(&self, digest: &Digest) {
        if let Some((_, hubs)) = self.gifts.remove(digest) {
            let mut used = self.used.lock();
            let has_room = used.len() < MOST_GIFTS_REMEMBERED;
            used.extend(has_room.then_some(hubs));
        }
    }
}

impl Cache {
    pub(super) async fn say_to_hub(
        &self,
        link: &Link,
        partner: &Partner,
        question: Question,
    ) -> Result<Return, Failure> {
        let (cursor, used) = (*link.cursor.lock(), std::mem::take(&mut *link.used.lock()));
        let message = wire::encode(&Message {
            edge: link.id,
            cursor,
            used,
            question,
        });
        let response = partner
            .upstream
            .post(
                link.parent.url.clone() + wire::PATH,
                &link.parent.token,
                message,
            )
            .await?;
        let limit = self.config().server.max_reply.saturating_mul(4);
        match (response.status, response.body) {
            (StatusCode::OK, Body::Whole(body)) => wire::decode(&body, limit)
                .ok_or_else(|| Failure::of(Reason::CutOff, "the hub's answer cannot be read")),
            (StatusCode::UNAUTHORIZED, _) => Err(Failure::of(
                Reason::HubRefused,
                "`token` is not the one under its [edges]",
            )),
            (StatusCode::NOT_FOUND, _) => Err(Failure::of(
                Reason::HubRefused,
                "it has no [edges], no such service, or another version",
            )),
            (status, _) if status.is_client_error() => Err(Failure::of(
                Reason::HubRefused,
                format!("it answered {status}"),
            )),
            (status, _) => Err(Failure::of(
                Reason::CutOff,
                format!("the hub answered {status}, or too much"),
            )),
        }
    }

    /// A write is repeated under one id until the hub's answer gets through.
    pub(crate) async fn ask_hub(
        &self,
        link: &Link,
        partner: &Partner,
        request: &Request,
        sending: &Sending,
    ) -> Result<Response, Failure> {
        let body = request.outgoing(partner.upstream.endpoint().as_str(), sending.renewal);
        let packed = pack_call(
            request.query.as_deref(),
            end_to_end(&request.headers).iter(),
            &body,
        );
        let write = sending.write.and_then(|(id, round)| {
            self.secret
                .hash("write", [&id[..], &round.to_be_bytes()])
                .first_chunk()
                .copied()
        });
        let (first_try, timeout) = (
            Clock::ticks(),
            partner.policy.service.transport.timeout.unsigned_abs(),
        );
        let mut doubt = None;
        loop {
            let call = Call {
                service: partner.name().to_owned(),
                process: sending.process.clone(),
                request: packed.clone(),
                write,
                max_age: sending.max_age,
                most_wasted_bytes: link.parent.most_wasted_bytes(self.clock.now()),
            };
            let failure = match self.call_hub(link, partner, call).await {
                Err(failure) if write.is_some() && failure.reason != Reason::HubRefused => failure,
                done => return done.map_err(|failure| doubt.unwrap_or(failure)),
            };
            doubt = doubt.or((!failure.never_left()).then(|| failure.clone()));
            let patience = match (&doubt, sending.has_fallback) {
                (Some(_), false) => timeout,
                (None, true) => Duration::ZERO,
                _ => PATIENCE.min(timeout),
            };
            if Clock::ticks() >= first_try + patience {
                return Err(doubt.unwrap_or(failure));
            }
            tokio::time::sleep(RETRY_EVERY).await;
        }
    }

    async fn call_hub(
        &self,
        link: &Link,
        partner: &Partner,
        call: Call,
    ) -> Result<Response, Failure> {
        if link.cursor.lock().is_none() {
            let unsent = |failure: Failure| {
                if failure.never_left() {
                    failure
                } else {
                    Failure {
                        reason: Reason::Unreachable,
                        ..failure
                    }
                }
            };
            self.sync_with_hub(link, partner, false)
                .await
                .map_err(unsent)?;
        }
        let (began, begun_at, asked_at, sent) = (
            Clock::ticks(),
            self.memory.position(),
            self.clock.now(),
            call.request.len(),
        );
        let Return {
            answer,
            gifts,
            changes,
        } = self.say_to_hub(link, partner, Question::Call(call)).await?;
        let garbled = || Failure::of(Reason::CutOff, "the hub's answer cannot be read");
        let relay = answer.ok_or_else(garbled)?;
        let (spent, took) = (Duration::from_micros(relay.spent), Clock::ticks() - began);
        let bytes = sent
            + relay.reply.len()
            + gifts
                .iter()
                .map(|gift| gift.request.len() + gift.reply.len())
                .sum::<usize>();
        let measured = bytes as f64 / took.saturating_sub(spent).as_secs_f64().max(1e-3);
        link.bandwidth.store(
            (link.bandwidth.load(Relaxed) as f64 * 0.8 + measured * 0.2) as u64 + 1,
            Relaxed,
        );
        if let Some(changes) = changes {
            self.apply_hub_changes(link, changes).await;
        }
        self.take_gifts(link, gifts, begun_at, asked_at).await;
        let Reply {
            headers,
            body,
            was_compressed,
            ..
        } = Reply::unpack(relay.reply).ok_or_else(garbled)?;
        let status = StatusCode::from_u16(relay.status).map_err(|_| garbled())?;
        let relayed = Some(Relayed {
            entry: relay.entry,
            spent,
        });
        Ok(Response {
            status,
            headers,
            body: Body::Whole(body),
            was_compressed,
            verdict: relay.verdict,
            relayed,
        })
    }

    pub(super) async fn take_gifts(
        &self,
        link: &Link,
        gifts: Vec<Gift>,
        begun_at: Position,
        asked_at: Timestamp,
    ) {
        let take = async |gift: Gift| {
            let (partner, request) = (
                self.partner(&gift.service)?,
                Arc::new(unpack_request(gift.request)?),
            );
            let crate::Call::Read(operation) = partner.policy.classify(&request) else {
                return None;
            };
            let key = partner.key(operation, &request);
            let entry = Arc::new(Entry {
                key,
                times: gift.about.times(asked_at)?,
                reply: Reply::unpack(gift.reply)?,
            });
            let fetch = Fetch {
                begun_at,
                ..Fetch::new(self, &partner, operation, &request, key, Purpose::Prefetch)
            };
            let is_good = matches!(self.decide(&fetch, &entry), Decision::Fresh { .. })
                && self.store.awaited(fetch.place()).await.ok()?.is_empty();
            is_good.then_some(())?;
            link.gifts.insert(key.digest, gift.digest);
            self.store_entry(&fetch.with_tags(gift.about.tags), &entry)
                .await
                .ok()
        };
        let mut gifts = gifts.into_iter().peekable();
        while gifts.peek().is_some() {
            join_all(gifts.by_ref().take(64).map(take).collect::<Vec<_>>()).await;
        }
    }
}
