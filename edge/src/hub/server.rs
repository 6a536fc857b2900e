//! Answers the messages of edges.

use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use jiff::SignedDuration;
use presoak_cache::{Cache, CallFeed, Clock, EdgeId, Services};
use presoak_store::{Store, WriteId};
use tokio_util::sync::CancellationToken;

use crate::hub::change_feed::ChangeFeed;
use crate::hub::pusher::Pusher;
use crate::hub::queue_news::QueueNews;
use crate::hub::relay::{Relay, Relayed};
use crate::hub::write_receipts::WriteReceipts;
use crate::wire::{self, Cursor, EdgeMessage, HubMessage, Question, RelayedCall};

/// How much larger than `max_request` an edge's message may be.
const MESSAGE_OVERHEAD: usize = 1 << 20;
/// How long an answer waits for the entries that are to go with it.
const PUSH_WAIT_OF_A_MISS: Duration = Duration::from_millis(1500);
const PUSH_WAIT_OF_A_HIT: Duration = Duration::from_millis(250);

pub struct HubServer {
    relay: Arc<Relay>,
    writes: Arc<WriteReceipts>,
    pusher: Arc<Pusher>,
    changes: ChangeFeed,
    queue: QueueNews,
    call_feed: Arc<CallFeed>,
    services: Arc<Services>,
}

impl HubServer {
    pub fn new(cache: Arc<Cache>, store: &Store) -> Self {
        let pusher = Arc::new(Pusher::new(&cache, store));
        let relay = Arc::new(Relay::new(cache.clone(), pusher.clone()));
        Self {
            writes: Arc::new(WriteReceipts::new(relay.clone(), &cache, store)),
            relay,
            pusher,
            changes: ChangeFeed::new(&cache, store),
            queue: QueueNews::new(&cache, store),
            call_feed: cache.call_feed.clone(),
            services: cache.services.clone(),
        }
    }

    /// Takes a message from an edge whose token is right.
    pub async fn serve(
        &self,
        message: &[u8],
        stop: &CancellationToken,
    ) -> Result<Vec<u8>, StatusCode> {
        let limit = self
            .services
            .config()
            .server
            .max_request
            .saturating_add(MESSAGE_OVERHEAD);
        let message = wire::decode(message, limit).ok_or(StatusCode::BAD_REQUEST)?;
        let EdgeMessage {
            edge,
            cursor,
            used,
            question,
        } = message;
        self.call_feed.used_at_edge(edge, used);
        self.changes.catch_up_with(cursor).await;
        let answer = match question {
            Question::Call(call) => match call.write {
                Some(id) => self.answer_write(edge, id, call, cursor).await?,
                None => self.answer_read(edge, call).await?,
            },
            Question::Changes { may_wait } => {
                let changes = if may_wait {
                    self.changes.wait_after(cursor, stop).await
                } else {
                    self.changes.after(cursor).await
                };
                HubMessage {
                    changes: Some(changes.ok_or(StatusCode::SERVICE_UNAVAILABLE)?),
                    ..HubMessage::default()
                }
            }
            Question::Writes(known) => {
                let news = self.queue.news(edge, known).await;
                let news = news.map_err(|_| StatusCode::SERVICE_UNAVAILABLE)?;
                return Ok(wire::encode(&news));
            }
            Question::Warm { budget } => {
                let pushed = self.pusher.most_used(budget).await;
                HubMessage {
                    pushed: pushed.map_err(|_| StatusCode::SERVICE_UNAVAILABLE)?,
                    ..HubMessage::default()
                }
            }
        };
        Ok(answer.encode())
    }

    /// The answer brings the write's own invalidation along.
    async fn answer_write(
        &self,
        edge: EdgeId,
        id: WriteId,
        call: RelayedCall,
        cursor: Option<Cursor>,
    ) -> Result<HubMessage, StatusCode> {
        Ok(HubMessage {
            answer: Some(self.writes.relay_once(edge, id, call).await?),
            pushed: Vec::new(),
            changes: self.changes.after(cursor).await,
            digest: None,
        })
    }

    /// The answer brings along the entries that the prefetcher predicts.
    async fn answer_read(&self, edge: EdgeId, call: RelayedCall) -> Result<HubMessage, StatusCode> {
        let began = Clock::ticks();
        let most_waste = call.most_wasted_bytes;
        let Relayed {
            mut answer,
            digest,
            offers,
        } = self.relay.relay(edge, call).await?;

        let answered = Clock::ticks();
        let entry = answer.entry.as_ref();
        let was_hit = entry.is_some_and(|age| age.fetched_ago.unsigned_abs() > answered - began);
        let wait = if was_hit {
            PUSH_WAIT_OF_A_HIT
        } else {
            PUSH_WAIT_OF_A_MISS
        };
        let pushed = self.pusher.choose(edge, offers, most_waste, wait).await;

        let waited = SignedDuration::try_from(Clock::ticks() - answered).unwrap_or_default();
        if let Some(age) = &mut answer.entry {
            age.asked_ago += waited;
            age.fetched_ago += waited;
        }
        answer.spent_micros = (Clock::ticks() - began).as_micros() as u64;
        Ok(HubMessage {
            answer: Some(answer),
            pushed,
            changes: None,
            digest,
        })
    }
}
