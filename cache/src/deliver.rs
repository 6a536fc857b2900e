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
    pub async fn deliver(
        &self,
        partner: &Partner,
        write: &Queued,
        turn: Turn,
    ) -> (Fate, Vec<Scope>) {
        let request = match self.queued_request(write.id).await {
            Ok(Some(request)) => Arc::new(request),
            Ok(None) => {
                return (
                    Fate::Rejected(Reason::BadRequest.word(), Vec::new()),
                    Vec::new(),
                );
            }
            Err(_) => return (Fate::Waiting(Reason::Database.word()), Vec::new()),
        };
        let (store, leased) = (self.store.clone(), write.clone());
        let gate: Gate = Arc::new(move || {
            let (store, leased) = (store.clone(), leased.clone());
            async move { store.mark_sending(&leased).await.unwrap_or(false) }.boxed()
        });
        let began = self.clock.now();
        let renewal = Some(Renewal {
            message_id: None,
            ..self.renewal()
        });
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
            Arrival::Undone(reason) | Arrival::InDoubt(reason)
                if sent.is_err() && self.link.is_some() =>
            {
                Fate::Waiting(reason.word())
            }
            Arrival::Undone(reason) if sent.is_err() => Fate::Waiting(reason.word()),
            Arrival::Undone(reason) => Fate::TurnedAway(reason.word()),
            Arrival::InDoubt(reason) => self.doubt(partner, write, reason),
            Arrival::Answered => sent
                .ok()
                .and_then(|response| self.mishap(partner, write, &response))
                .unwrap_or(Fate::Delivered),
        };
        let detail = match fate {
            Fate::Delivered => "",
            Fate::Waiting(detail)
            | Fate::TurnedAway(detail)
            | Fate::InDoubt(detail)
            | Fate::Rejected(detail, _) => detail,
        };
        self.recorder.background(
            [partner.name(), &write.operation, "", "replay", detail],
            began,
            self.clock.since(began),
        );
        (
            fate,
            self.scopes_of(partner, Some(&write.operation), &request),
        )
    }

    /// What becomes of a queued write that may have arrived.
    pub fn doubt(&self, partner: &Partner, write: &Queued, reason: Reason) -> Fate {
        match partner.policy.is_idempotent(&write.operation) {
            true => Fate::TurnedAway(reason.word()),
            false => Fate::InDoubt(reason.word()),
        }
    }

    /// `None` if the answer says that the write was carried out.
    fn mishap(&self, partner: &Partner, write: &Queued, response: &Response) -> Option<Fate> {
        let body = match &response.body {
            Body::Whole(body) => body.clone(),
            // It may be a fault, and sending the write again would only bring it again.
            Body::Streamed(_) if response.status.is_success() => {
                return Some(Fate::InDoubt(Reason::TooLarge.word()));
            }
            Body::Streamed(_) => Default::default(),
        };
        let envelope = Envelope::of_message(&response.headers, &body).ok();
        let is_two_way = partner.policy.default_reply(&write.operation).is_some();
        let is_other_page = envelope.is_none()
            && body
                .trim_ascii()
                .first()
                .is_some_and(|first| is_two_way || *first == b'<');
        let reason = match (
            envelope.as_ref().and_then(Fault::of),
            response.status.as_u16(),
        ) {
            (Some(_), _) => Reason::Fault,
            (None, 200..300) => {
                return is_other_page.then(|| self.doubt(partner, write, Reason::NotSoap));
            }
            // A server says this while the service is being deployed.
            (None, 404 | 408) => return Some(Fate::TurnedAway(Reason::Status.word())),
            (None, _) => Reason::Status,
        };
        let reply = Reply::shared(
            response.status,
            &response.headers,
            if body.len() > LARGEST_FAULT {
                &[]
            } else {
                &body
            },
            None,
        );
        let kept = [&response.status.as_u16().to_be_bytes()[..], &reply.pack()].concat();
        Some(Fate::Rejected(
            reason.word(),
            self.secret.seal(&kept, &write.write),
        ))
    }

    pub(crate) async fn queued_request(&self, id: i64) -> Result<Option<Request>> {
        let messages = self.store.queued_messages(id).await?;
        Ok(messages
            .and_then(|(write, request, _)| unpack_request(self.secret.open(&request, &write)?)))
    }
}
