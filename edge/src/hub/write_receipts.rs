//! Carries out an edge's write at most once, however often the edge sends it. A repeat gets the
//! first answer again.

use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use presoak_cache::{
    Answer, Cache, Clock, DatabaseHealth, EdgeId, Failure, LoadedService, Outcome, Reason, Secret,
    Services, unpack_request,
};
use presoak_soap::Request;
use presoak_store::{Receipt, ReceiptId, ReceiptTable, Store, WriteId};
use tokio_util::task::TaskTracker;

use crate::hub::relay::{Relay, relayed_answer};
use crate::wire::{self, RelayedAnswer, RelayedCall, id_of};

const LOOK_EVERY: Duration = Duration::from_millis(56);

pub struct WriteReceipts {
    relay: Arc<Relay>,
    table: ReceiptTable,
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
        let sealed = self.secret.seal(&wire::encode(&answer), &id.0);
        self.health
            .unless_down(self.table.record_answer(id, sealed))
            .await;
        Ok(answer)
    }

    /// `None` if the write is new. If it is under way, this waits for its answer.
    async fn earlier_answer(
        &self,
        id: ReceiptId,
        service: &LoadedService,
        request: &Request,
    ) -> Result<Option<RelayedAnswer>, StatusCode> {
        // The first attempt may wait one time-out for the queue, one for a permit, and two at each
        // endpoint.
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
