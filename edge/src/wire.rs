//! What an edge and its hub say to each other: postcard, deflated.
//!
//! postcard writes no names, so the order and the types of all fields and variants are the format.
//! The format's version is in `EDGE_PATH`.

use std::io::{Read, Write};

use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;
use jiff::SignedDuration;
use presoak_cache::{EdgeId, EntryAge, Verdict};
use presoak_store::{Digest, LogId, Position, Scope, StateAtHub, WriteId};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub const EDGE_PATH: &str = "/edge/1";
/// The `max_age` of a call that the edge only observes. A hub that does not know it takes it for zero.
pub const OBSERVED: SignedDuration = SignedDuration::from_secs(-1);

#[derive(Serialize, Deserialize)]
pub struct EdgeMessage {
    pub edge: EdgeId,
    pub cursor: Option<Cursor>,
    /// The hub's digests of pushed entries that callers have used.
    pub used: Vec<Digest>,
    pub question: Question,
}

/// A place in one hub's change log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cursor {
    pub log: LogId,
    pub position: Position,
}

#[derive(Serialize, Deserialize)]
pub enum Question {
    Call(RelayedCall),
    Changes {
        may_wait: bool,
    },
    /// For the most used entries, up to this many bytes.
    Warm {
        budget: u64,
    },
    /// What has become of writes that the hub has queued. The answer is a list of `WriteNews`, in
    /// place of a `HubMessage`. An older hub answers 400.
    Writes(Vec<KnownWrite>),
}

/// What an edge last heard of a write in the hub's queue.
#[derive(Serialize, Deserialize)]
pub struct KnownWrite {
    /// As in the write's `RelayedCall`.
    pub id: WriteId,
    pub state: StateAtHub,
    pub reason: String,
}

/// Sent only for a write that is no longer as the edge knows it.
#[derive(Serialize, Deserialize)]
pub struct WriteNews {
    pub id: WriteId,
    /// `None` once it has been delivered or cancelled.
    pub state: Option<StateAtHub>,
    pub reason: String,
    /// The packed reply that rejected it.
    pub rejection: Option<Vec<u8>>,
}

#[derive(Serialize, Deserialize)]
pub struct RelayedCall {
    pub service: String,
    pub process: String,
    pub request: Vec<u8>,
    /// Set for a write. The edge repeats the same id until it gets an answer.
    pub write: Option<WriteId>,
    pub max_age: Option<SignedDuration>,
    /// The limit on a pushed entry's `expected_waste`. `None` if the link is not metered.
    pub most_wasted_bytes: Option<f64>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct HubMessage {
    pub answer: Option<RelayedAnswer>,
    pub pushed: Vec<PushedEntry>,
    pub changes: Option<Changes>,
    /// The hub's digest of the entry in `answer`. It is sent after the message, where an older edge
    /// does not look, and an older hub sends none.
    #[serde(skip)]
    pub digest: Option<Digest>,
}

#[derive(Serialize, Deserialize)]
pub struct RelayedAnswer {
    pub status: u16,
    pub reply: Vec<u8>,
    pub verdict: Verdict,
    /// `None` if it may not be stored.
    pub entry: Option<EntryAge>,
    /// How long the hub took.
    pub spent_micros: u64,
}

/// An entry that the edge has not asked for.
#[derive(Serialize, Deserialize)]
pub struct PushedEntry {
    pub service: String,
    pub digest: Digest,
    pub request: Vec<u8>,
    pub reply: Vec<u8>,
    pub age: EntryAge,
}

#[derive(Serialize, Deserialize)]
pub struct Changes {
    pub cursor: Cursor,
    /// `None` if the edge's cursor is no longer in the log, or is of another log.
    pub invalidations: Option<Vec<LoggedScope>>,
}

#[derive(Serialize, Deserialize)]
pub struct LoggedScope {
    pub position: Position,
    pub scope: Scope,
}

impl HubMessage {
    pub fn encode(&self) -> Vec<u8> {
        match self.digest {
            Some(digest) => encode(&(self, digest)),
            None => encode(self),
        }
    }

    /// `limit` is for the inflated bytes.
    pub fn decode(bytes: &[u8], limit: usize) -> Option<Self> {
        let plain = inflate(bytes, limit)?;
        let (mut message, rest) = postcard::take_from_bytes::<Self>(&plain).ok()?;
        message.digest = postcard::from_bytes(rest).ok();
        Some(message)
    }
}

impl PushedEntry {
    pub fn size(&self) -> usize {
        self.request.len() + self.reply.len()
    }
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
    let written = encoder.write_all(&postcard::to_stdvec(value).unwrap_or_default());
    written.and_then(|()| encoder.finish()).unwrap_or_default()
}

/// `limit` is for the inflated bytes.
pub fn decode<T: DeserializeOwned>(bytes: &[u8], limit: usize) -> Option<T> {
    postcard::from_bytes(&inflate(bytes, limit)?).ok()
}

fn inflate(bytes: &[u8], limit: usize) -> Option<Vec<u8>> {
    let mut plain = Vec::new();
    DeflateDecoder::new(bytes)
        .take(limit as u64)
        .read_to_end(&mut plain)
        .ok()?;
    Some(plain)
}

/// An id is the start of a keyed hash.
pub fn id_of(hash: [u8; 32]) -> [u8; 16] {
    std::array::from_fn(|index| hash[index])
}
