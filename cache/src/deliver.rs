//! Sends a queued write to its partner.

use std::sync::Arc;

use futures_util::FutureExt;
use presoak_soap::{Envelope, Fault, Renewal, Request};
use presoak_store::{Fate, Queued, Result, Scope};

use crate::entry::{Reply, unpack_request};
use crate::send::{Sending, Turn};
use crate::upstream::{Gate, Response};
use crate::write::Arrival;
use crate::{Body, Cache, Partner, Reason};

/// A longer reply is not kept with the write that it rejects.
const LARGEST_FAULT: usize = 64 << 10;

impl Cache {
    /// Makes one attempt with a write that is leased. Returns how it ended, and what it invalidates.
    pub async fn deliver(&self, partner: &Partner, write: &Queued, turn: Turn) -> (Fate, Vec<Scope>) {
        let request = match self.queued_request(write.id).await {
            Ok(Some(request)) => Arc::new(request),
            Ok(None) => return (Fate::Rejected(Reason::BadRequest.word(), Vec::new()), Vec::new()),
            Err(_) => return (Fate::Waiting(Reason::Database.word()), Vec::new()),
        };
        let (store, leased) = (self.store.clone(), write.clone());
        let gate: Gate = Arc::new(move || {
            let (store, leased) = (store.clone(), leased.clone());
            async move { store.mark_sending(&leased).await.unwrap_or(false) }.boxed()
        });
        let began = self.clock.now();
        let renewal = Some(Renewal { message_id: None, ..self.renewal() });
        let sending = Sending {
            has_fallback: true,
            renewal,
            gate: Some(gate),
            turn: Some(turn),
            write: Some((write.write, write.round)),
            ..Sending::default()
        };
        let sent = self.send(partner, &request, sending).await;
        let fate = match Arrival::of(&sent) {
            // A hub knows a write again by its id.
            Arrival::Undone(reason) | Arrival::InDoubt(reason) if sent.is_err() && self.link.is_some() => {
                Fate::Waiting(reason.word())
            }
            Arrival::Undone(reason) if sent.is_err() => Fate::Waiting(reason.word()),
            Arrival::Undone(reason) => Fate::TurnedAway(reason.word()),
            Arrival::InDoubt(reason) => self.doubt(partner, write, reason),
            Arrival::Answered => {
                sent.ok().and_then(|response| self.rejection(write, &response)).unwrap_or(Fate::Delivered)
            }
        };
        let detail = match fate {
            Fate::Delivered => "",
            Fate::Waiting(detail) | Fate::TurnedAway(detail) | Fate::InDoubt(detail) | Fate::Rejected(detail, _) => {
                detail
            }
        };
        self.recorder.background(
            [partner.name(), &write.operation, "", "replay", detail],
            began,
            self.clock.since(began),
        );
        (fate, self.scopes_of(partner, Some(&write.operation), &request))
    }

    /// What becomes of a queued write that may have arrived.
    pub fn doubt(&self, partner: &Partner, write: &Queued, reason: Reason) -> Fate {
        match partner.policy.is_idempotent(&write.operation) {
            true => Fate::TurnedAway(reason.word()),
            false => Fate::InDoubt(reason.word()),
        }
    }

    fn rejection(&self, write: &Queued, response: &Response) -> Option<Fate> {
        let body = match &response.body {
            Body::Whole(body) => body.clone(),
            Body::Streamed(_) => Default::default(),
        };
        let reason = match Envelope::of_message(&response.headers, &body).ok().as_ref().and_then(Fault::of) {
            Some(_) => Reason::Fault,
            None if response.status.is_success() => return None,
            None => Reason::Status,
        };
        let reply = Reply::shared(
            response.status,
            &response.headers,
            if body.len() > LARGEST_FAULT { &[] } else { &body },
            None,
        );
        let kept = [&response.status.as_u16().to_be_bytes()[..], &reply.pack()].concat();
        Some(Fate::Rejected(reason.word(), self.secret.seal(&kept, &write.write)))
    }

    pub(crate) async fn queued_request(&self, id: i64) -> Result<Option<Request>> {
        let messages = self.store.queued_messages(id).await?;
        Ok(messages.and_then(|(write, request, _)| unpack_request(self.secret.open(&request, &write)?)))
    }
}
