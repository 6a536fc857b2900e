//! Where a call comes from.

use std::sync::Arc;

use jiff::SignedDuration;
use presoak_soap::{Fingerprint, Request};
use presoak_store::WriteId;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use crate::model::entry::Entry;
use crate::model::reply_room::WithoutRoom;
use crate::origin::slow_replies::SlowReply;
use crate::origin::wire::own_connection::OwnConnection;
use crate::services::loaded::LoadedService;

#[derive(Clone, Copy, Default)]
pub struct CallContext<'a> {
    /// The calling process's name, or empty.
    pub process: &'a str,
    pub fingerprint: Option<&'a Fingerprint>,
    /// Set on a hub, for a call that an edge has passed on.
    pub edge: Option<&'a EdgeCall>,
    /// Set if the caller's connection has logged in at the partner.
    pub own_connection: Option<&'a Arc<OwnConnection>>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct EdgeId(pub [u8; 16]);

#[derive(Clone)]
pub struct EdgeCall {
    pub id: EdgeId,
    max_age: Option<SignedDuration>,
    /// Whether the edge is in observe mode for it.
    pub is_observed: bool,
    write_id: Option<WriteId>,
    offers: UnboundedSender<Offer>,
}

/// An entry that an edge is likely to need next, and that may go with its answer.
pub struct Offer {
    pub service: Arc<LoadedService>,
    pub operation: String,
    pub request: Arc<Request>,
    pub entry: Arc<Entry>,
    pub probability: f64,
}

impl CallContext<'_> {
    pub(crate) fn without_room(self) -> WithoutRoom {
        match self.edge {
            Some(_) => WithoutRoom::ReadAnyway,
            None => WithoutRoom::Stream,
        }
    }

    /// For a call that passes through. Only a whole reply tells whether a fallback is needed.
    pub(crate) fn slow_reply(self, has_fallback: bool) -> SlowReply {
        if has_fallback || self.edge.is_some() {
            SlowReply::Wait
        } else {
            SlowReply::Stream
        }
    }

    /// How old an entry may be for this caller, beside its expiry.
    pub(crate) fn max_age(self) -> Option<SignedDuration> {
        self.edge?.max_age
    }

    /// Whether it is to be treated as in observe mode, whatever the config says.
    pub(crate) fn is_observed(self) -> bool {
        self.edge.is_some_and(|edge| edge.is_observed)
    }

    /// The id that a write must have in the queue, so that its edge can ask about it.
    pub(crate) fn write_id(self) -> Option<WriteId> {
        self.edge?.write_id
    }

    /// Whether the caller lists its own writes that are in doubt.
    pub(crate) fn has_own_queue(self) -> bool {
        self.edge.is_some()
    }
}

impl EdgeId {
    /// Stands for this node's own callers.
    pub const NONE: Self = Self([0; 16]);
}

impl EdgeCall {
    /// The receiver ends once every copy of the call is dropped.
    pub fn new(
        id: EdgeId,
        max_age: Option<SignedDuration>,
        write_id: Option<WriteId>,
    ) -> (Self, UnboundedReceiver<Offer>) {
        let (offers, offered) = unbounded_channel();
        (
            Self {
                id,
                max_age,
                is_observed: false,
                write_id,
                offers,
            },
            offered,
        )
    }

    pub fn offer(&self, offer: Offer) {
        let _ = self.offers.send(offer);
    }
}
