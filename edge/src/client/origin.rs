//! The hub as an edge's origin.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::StatusCode;
use presoak_cache::{
    Clock, EdgeId, Exchange, Failure, HttpClient, LocalParts, Origin, Provenance, Reason, Reply,
    Response, SendKind, Verdict, end_to_end, pack_call,
};
use presoak_config::Problem;
use presoak_store::{Digest, LogId, Store, WriteId};

use crate::client::changes::{AnswerWhen, HubChanges};
use crate::client::connection::{HubConnection, unreadable_answer};
use crate::client::hub_queue::{HubQueue, says_queued};
use crate::client::pushed::PushedEntries;
use crate::wire::{OBSERVED, PushedEntry, Question, RelayedAnswer, RelayedCall};

const WAIT_FOR_LINK: Duration = Duration::from_secs(5);
const RETRY_EVERY: Duration = Duration::from_millis(200);
const FIRST_BANDWIDTH: u64 = 16 << 10;

pub struct HubOrigin {
    pub(crate) connection: Arc<HubConnection>,
    pub(crate) changes: Arc<HubChanges>,
    pub(crate) pushed: Arc<PushedEntries>,
    pub(crate) queue: Arc<HubQueue>,
    bandwidth: AtomicU64,
    clock: Clock,
}

impl Origin for HubOrigin {
    fn exchange<'a>(&'a self, exchange: Exchange<'a>) -> BoxFuture<'a, Result<Response, Failure>> {
        async move {
            let sent = match exchange.sending.kind {
                SendKind::Write { id, round } => {
                    let id_at_hub = self.queue.id_at_hub(id, round);
                    let sent = in_time(exchange, self.send_write(exchange, id_at_hub)).await;
                    if sent.as_ref().is_ok_and(says_queued) {
                        self.queue.list(exchange, id, round).await;
                    }
                    sent
                }
                _ => in_time(exchange, self.send(exchange, None)).await,
            };
            sent.map_err(|failure| Failure {
                origin_knows_repeats: true,
                ..failure
            })
        }
        .boxed()
    }

    fn entry_used(&self, entry: &Digest) {
        self.pushed.entry_used(entry);
    }
}

impl HubOrigin {
    /// `None` if the config has no `[parent]`.
    pub async fn open(local: &LocalParts, store: &Store) -> Result<Option<Arc<Self>>, Problem> {
        let config = local.services.config();
        let Some(parent) = config.parent.clone() else {
            let forgotten = store.hub_writes.forget_all().await;
            forgotten.map_err(|error| error.problem(&config))?;
            return Ok(None);
        };
        // The id comes from the database, because edges may be copies of one image, secret and all.
        let log = store.log.id(LogId(local.secret.random())).await;
        let LogId(id) = log.map_err(|error| error.problem(&config))?;
        let connection = Arc::new(HubConnection::new(
            parent,
            EdgeId(id),
            local.services.clone(),
        ));
        Ok(Some(Arc::new(Self {
            changes: Arc::new(HubChanges::new(connection.clone(), local, store)),
            pushed: Arc::new(PushedEntries::new(connection.clone(), local, store)),
            queue: Arc::new(HubQueue::new(connection.clone(), local, store)),
            connection,
            bandwidth: AtomicU64::new(FIRST_BANDWIDTH),
            clock: local.clock.clone(),
        })))
    }

    /// The link's speed as measured by calls, in uncompressed bytes per second.
    pub(crate) fn bandwidth(&self) -> u64 {
        self.bandwidth.load(Relaxed)
    }

    /// Repeats a write under one id, until the hub's answer gets through.
    async fn send_write(&self, exchange: Exchange<'_>, id: WriteId) -> Result<Response, Failure> {
        let began = Clock::ticks();
        // The first failure after which the write may have arrived.
        let mut doubt: Option<Failure> = None;
        loop {
            let failure = match self.send(exchange, Some(id)).await {
                Ok(response) => return Ok(response),
                Err(failure) => failure,
            };
            if doubt.is_none() && !failure.never_left() {
                doubt = Some(failure.clone());
            }
            let is_over = Clock::ticks() >= began + how_long_to_repeat(exchange, doubt.as_ref());
            let is_out_of_time = exchange.deadline.time_left() < 2 * RETRY_EVERY;
            if failure.reason == Reason::HubRefused || is_over || is_out_of_time {
                return Err(doubt.unwrap_or(failure));
            }
            tokio::time::sleep(RETRY_EVERY).await;
        }
    }

    async fn send(
        &self,
        exchange: Exchange<'_>,
        write: Option<WriteId>,
    ) -> Result<Response, Failure> {
        self.find_cursor(exchange.http).await?;
        let call = self.relayed_call(exchange, write);
        let request_bytes = call.request.len();
        let began = Clock::ticks();
        let asked_at = self.pushed.about_to_ask();
        let message = self
            .connection
            .ask(exchange.http, Question::Call(call))
            .await?;
        let mut answer = message.answer.ok_or_else(unreadable_answer)?;
        if let Some(age) = &mut answer.entry
            && let Some(digest) = message.digest
        {
            age.tags.add_hubs_digest(digest);
        }

        let pushed_bytes: usize = message.pushed.iter().map(PushedEntry::size).sum();
        let on_link =
            (Clock::ticks() - began).saturating_sub(Duration::from_micros(answer.spent_micros));
        self.measure_bandwidth(request_bytes + answer.reply.len() + pushed_bytes, on_link);
        if let Some(changes) = message.changes {
            self.changes.apply(changes).await;
        }
        self.pushed.store_all(message.pushed, asked_at).await;
        response_of(answer).ok_or_else(unreadable_answer)
    }

    /// Without a cursor, the edge could not tell which invalidations come after this call.
    async fn find_cursor(&self, http: &HttpClient) -> Result<(), Failure> {
        if self.connection.cursor().is_some() {
            return Ok(());
        }
        match self.changes.sync(http, AnswerWhen::AtOnce).await {
            Err(failure) if !failure.never_left() => Err(failure.before_leaving()),
            synced => synced,
        }
    }

    fn relayed_call(&self, exchange: Exchange<'_>, write: Option<WriteId>) -> RelayedCall {
        let Exchange {
            service,
            http,
            request,
            sending,
            ..
        } = exchange;
        let body = request.outgoing(http.endpoint().as_str(), sending.renewal);
        let headers = end_to_end(&request.headers);
        let headers = request.spelling.spell(&headers);
        RelayedCall {
            service: service.name.clone(),
            process: sending.process.clone(),
            request: pack_call(request.query.as_deref(), headers, &body),
            write,
            max_age: if sending.is_observed {
                Some(OBSERVED)
            } else {
                sending.max_age
            },
            most_wasted_bytes: self.connection.parent.most_wasted_bytes(self.clock.now()),
        }
    }

    /// A moving average, in which the latest call has a weight of one fifth.
    fn measure_bandwidth(&self, bytes: usize, took: Duration) {
        let measured = bytes as f64 / took.as_secs_f64().max(0.001);
        let estimate = self.bandwidth() as f64 * 0.8 + measured * 0.2;
        self.bandwidth.store(estimate as u64 + 1, Relaxed);
    }
}

/// Gives up at the call's deadline, however many messages it has taken by then.
async fn in_time(
    exchange: Exchange<'_>,
    sending: impl Future<Output = Result<Response, Failure>>,
) -> Result<Response, Failure> {
    let sent = exchange.deadline.limit(sending).await;
    sent.unwrap_or_else(|| Err(Failure::timed_out(exchange.service.transport.timeout)))
}

fn how_long_to_repeat(exchange: Exchange<'_>, doubt: Option<&Failure>) -> Duration {
    let timeout = exchange.service.transport.timeout.unsigned_abs();
    let can_be_queued = exchange.sending.has_fallback;
    match doubt {
        None if can_be_queued => Duration::ZERO,
        // The write may have arrived and cannot be queued, so only the hub's answer can tell the
        // caller what happened.
        Some(_) if !can_be_queued => timeout,
        _ => WAIT_FOR_LINK.min(timeout),
    }
}

fn response_of(answer: RelayedAnswer) -> Option<Response> {
    let reply = Reply::unpack(answer.reply)?;
    let provenance = match answer.entry {
        Some(age) => Provenance::Stored {
            age,
            spent: Duration::from_micros(answer.spent_micros),
        },
        None => Provenance::Unstorable(Reason::NotStoredAtHub),
    };
    let status = StatusCode::from_u16(answer.status).ok()?;
    let verdict = match answer.verdict {
        // An older hub takes a redirect for an answer.
        Verdict::Answered => Verdict::of_status(status),
        outage => outage,
    };
    Some(Response {
        status,
        verdict,
        provenance,
        ..Response::from(reply)
    })
}
