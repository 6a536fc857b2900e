//! An origin is what a call is sent to: the partner itself, or a hub that calls the partner.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use jiff::SignedDuration;
use presoak_config::Service;
use presoak_soap::{Renewal, Request};
use presoak_store::{Digest, WriteId};
use url::Url;

use crate::model::clock::Clock;
use crate::model::deadline::Deadline;
use crate::model::failure::Failure;
use crate::model::reply_room::{ReplyRoom, WithoutRoom};
use crate::model::response::Response;
use crate::model::secret::Secret;
use crate::origin::endpoints::WriteProbe;
use crate::origin::http_client::{HttpClient, LastCheck};
use crate::origin::slow_replies::SlowReply;
use crate::origin::wire::own_connection::OwnConnection;

pub trait Origin: Send + Sync {
    /// Sends one request to one endpoint, and gives the response its verdict.
    fn exchange<'a>(&'a self, exchange: Exchange<'a>) -> BoxFuture<'a, Result<Response, Failure>>;

    /// Called when an entry has answered a caller.
    fn entry_used(&self, _entry: &Digest) {}
}

#[derive(Clone, Copy)]
pub struct Exchange<'a> {
    pub service: &'a Service,
    pub http: &'a HttpClient,
    pub endpoint: &'a Url,
    pub request: &'a Request,
    pub sending: &'a Sending,
    pub deadline: Deadline,
    pub(crate) reply_room: &'a ReplyRoom,
}

/// How a request is to be sent.
#[derive(Default)]
pub struct Sending {
    pub kind: SendKind,
    /// Whether the call can do without the partner, by a stale entry, a default reply or the queue.
    /// If so, it skips an endpoint that is down.
    pub has_fallback: bool,
    /// `None` gives the call all of the service's `timeout`.
    pub deadline: Option<Deadline>,
    pub probe: Option<WriteProbe>,
    /// An observed call is sent whatever the breakers say, as it would be without Presoak.
    pub is_observed: bool,
    pub(crate) without_room: WithoutRoom,
    pub(crate) slow_reply: SlowReply,
    /// Set for a caller whose connection has logged in.
    pub(crate) own_connection: Option<Arc<OwnConnection>>,
    /// Whether Presoak sends it by itself.
    pub is_background: bool,
    /// New ids and times, for a request that Presoak has stored.
    pub renewal: Option<Renewal>,
    pub last_check: Option<LastCheck>,
    /// Empty if the caller named none.
    pub process: String,
    /// The greatest age at which the origin may answer from its own cache.
    pub max_age: Option<SignedDuration>,
}

#[derive(Debug, Clone, Copy, Default)]
pub enum SendKind {
    /// It may go to a replica too, and be repeated as a probe.
    CachedRead(Digest),
    /// It may go to a replica too.
    PassedRead,
    /// It looks like a read but may change something, so it is never repeated.
    #[default]
    Once,
    /// `round` counts how often the origin has answered this write. Within one round, a hub gives a
    /// repeated write its first answer again.
    Write { id: WriteId, round: i64 },
}

impl SendKind {
    pub fn may_be_repeated(self) -> bool {
        matches!(self, Self::CachedRead(_) | Self::PassedRead)
    }
}

pub fn new_renewal(clock: &Clock, secret: &Secret) -> Renewal {
    Renewal {
        now: clock.now(),
        message_id: Some(u128::from_le_bytes(secret.random())),
        nonce: u128::from_le_bytes(secret.random()),
    }
}
