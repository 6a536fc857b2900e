//! Carries out an edge's write at most once, however often the edge sends it. A repeat gets the
//! first answer again.

use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use presoak_cache::{
    Answer, Cache, ChangeLog, Clock, DatabaseHealth, EdgeId, Failure, LoadedService, Outcome,
    Reason, Secret, Services, Verdict, already_queued, unpack_request,
};
use presoak_soap::Request;
use presoak_store::{HubWriteTable, Receipt, ReceiptId, ReceiptTable, Store, WriteId};
use tokio_util::task::TaskTracker;

use crate::hub::relay::{Relay, relayed_answer};
use crate::wire::{self, RelayedAnswer, RelayedCall, id_of};

const LOOK_EVERY: Duration = Duration::from_millis(56);

pub struct WriteReceipts {
    relay: Arc<Relay>,
    table: ReceiptTable,
    queue: HubWriteTable,
    changes: Arc<ChangeLog>,
    health: Arc<DatabaseHealth>,
    services: Arc<Services>,
    secret: Arc<Secret>,
    clock: Clock,
    tasks: TaskTracker,
}

impl WriteReceipts {
    pub fn new(relay: Arc<Relay>, cache: &Cache, store: &Store) -> Self {
        Self {
            relay,
            table: store.receipts.clone(),
            queue: store.hub_writes.clone(),
            changes: cache.changes.clone(),
            health: cache.health.clone(),
            services: cache.services.clone(),
            secret: cache.secret.clone(),
            clock: cache.clock.clone(),
            tasks: cache.tasks.clone(),
        }
    }

    /// Runs in a task of its own, so the answer is kept even if the link breaks.
    pub async fn relay_once(
        self: &Arc<Self>,
        edge: EdgeId,
        write: WriteId,
        call: RelayedCall,
    ) -> Result<RelayedAnswer, StatusCode> {
        let receipts = self.clone();
        let task = self
            .tasks
            .spawn(async move { receipts.answer(edge, write, call).await });
        task.await.unwrap_or(Err(StatusCode::INTERNAL_SERVER_ERROR))
    }

    async fn answer(
        &self,
        edge: EdgeId,
        write: WriteId,
        call: RelayedCall,
    ) -> Result<RelayedAnswer, StatusCode> {
        let id = receipt_id(&self.secret, edge, write);
        let service = self
            .services
            .get(&call.service)
            .ok_or(StatusCode::NOT_FOUND)?;
        let request = unpack_request(call.request.clone()).ok_or(StatusCode::BAD_REQUEST)?;
        if let Some(earlier) = self.earlier_answer(id, &service, &request).await? {
            return Ok(earlier);
        }
        // Edges choose their ids, so the queue has one that no other edge can have.
        let call = RelayedCall {
            write: Some(WriteId(id.0)),
            ..call
        };
        let answer = self.relay.relay(edge, call).await?.answer;
        // The database may have failed just as the write was queued. An edge that is told of doubt
        // might send it under a new id, so it is made to ask again instead.
        if answer.verdict == Verdict::Broken && self.is_queued(id).await? {
            return Err(StatusCode::SERVICE_UNAVAILABLE);
        }
        self.record(id, &answer).await;
        Ok(answer)
    }

    async fn record(&self, id: ReceiptId, answer: &RelayedAnswer) {
        let sealed = self.secret.seal(&wire::encode(answer), &id.0);
        self.health
            .unless_down(self.table.record_answer(id, sealed))
            .await;
    }

    async fn is_queued(&self, id: ReceiptId) -> Result<bool, StatusCode> {
        match self
            .health
            .unless_down(self.queue.find(&[WriteId(id.0)]))
            .await
        {
            Some(Ok(found)) => Ok(!found.is_empty()),
            Some(Err(_)) | None => Err(StatusCode::SERVICE_UNAVAILABLE),
        }
    }

    /// `None` if the write is new. If it is under way, this waits for its answer.
    async fn earlier_answer(
        &self,
        id: ReceiptId,
        service: &LoadedService,
        request: &Request,
    ) -> Result<Option<RelayedAnswer>, StatusCode> {
        // The first attempt takes one time-out, and its waits for the database. On a node of an
        // earlier release, it may take this many.
        let timeouts = 2 + 2 * service.endpoints.count() as i32;
        let longest = service.settings().transport.timeout * timeouts;
        loop {
            let Some(Ok(receipt)) = self
                .health
                .unless_down(self.table.open(id, self.clock.now()))
                .await
            else {
                return Err(StatusCode::SERVICE_UNAVAILABLE);
            };
            match receipt {
                Receipt::New => return Ok(None),
                Receipt::Answered(sealed) => return self.decrypt(id, &sealed).map(Some),
                // The hub may have stopped after it queued the write, and before it kept its answer.
                Receipt::Unanswered { .. } if self.is_queued(id).await? => {
                    if !self.changes.wait_for_cluster().await {
                        return Err(StatusCode::SERVICE_UNAVAILABLE);
                    }
                    let answer = already_queued(service, request, self.clock.now());
                    let answer = relayed_answer(service, answer, None);
                    self.record(id, &answer).await;
                    return Ok(Some(answer));
                }
                Receipt::Unanswered { since } if self.clock.since(since) > longest => {
                    return Ok(Some(lost_write(service, request)));
                }
                Receipt::Unanswered { .. } if self.tasks.is_closed() => {
                    return Err(StatusCode::SERVICE_UNAVAILABLE);
                }
                Receipt::Unanswered { .. } => tokio::time::sleep(LOOK_EVERY).await,
            }
        }
    }

    fn decrypt(&self, id: ReceiptId, sealed: &[u8]) -> Result<RelayedAnswer, StatusCode> {
        let encoded = self.secret.open(sealed, &id.0);
        let answer = encoded.and_then(|encoded| wire::decode(&encoded, usize::MAX));
        answer.ok_or(StatusCode::INTERNAL_SERVER_ERROR)
    }
}

pub fn receipt_id(secret: &Secret, edge: EdgeId, write: WriteId) -> ReceiptId {
    ReceiptId(id_of(secret.hash("receipt", [edge.0.as_slice(), &write.0])))
}

fn lost_write(service: &LoadedService, request: &Request) -> RelayedAnswer {
    let failure = Failure::new(Reason::CutOff, "the hub stopped while it had the write");
    let answer = Answer::from_failure(
        service.name(),
        request,
        &failure,
        Outcome::Bypass(Reason::Write),
    );
    relayed_answer(service, answer, None)
}
