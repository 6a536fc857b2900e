//! What an edge and its hub say to each other: postcard, deflated. The version is in the address.

use std::io::{Read, Write};

use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;
use jiff::{SignedDuration, Timestamp};
use presoak_store::{Digest, Position, Scope, Tags, WriteId};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Times;
use crate::judge::Verdict;

pub const PATH: &str = "/edge/1";

#[derive(Serialize, Deserialize)]
pub struct Message {
    pub edge: [u8; 16],
    pub cursor: Option<Cursor>,
    /// The hub's digests of gifts that callers have used.
    pub used: Vec<Digest>,
    pub question: Question,
}

/// A place in one hub's change log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cursor {
    pub log: [u8; 16],
    pub position: Position,
}

#[derive(Serialize, Deserialize)]
pub enum Question {
    Call(Call),
    Changes { may_wait: bool },
    Warm { budget: u64 },
}

#[derive(Serialize, Deserialize)]
pub struct Call {
    pub service: String,
    pub process: String,
    pub request: Vec<u8>,
    /// An id that stays the same until the edge has had an answer.
    pub write: Option<WriteId>,
    pub max_age: Option<SignedDuration>,
    /// `None` where the link is free.
    pub most_wasted_bytes: Option<f64>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Return {
    pub answer: Option<Relay>,
    pub gifts: Vec<Gift>,
    pub changes: Option<Changes>,
}

#[derive(Serialize, Deserialize)]
pub struct Relay {
    pub status: u16,
    pub reply: Vec<u8>,
    pub verdict: Verdict,
    pub entry: Option<About>,
    /// How long the hub took, in microseconds.
    pub spent: u64,
}

/// An entry's times are ages, since the two clocks need not agree.
#[derive(Clone, Serialize, Deserialize)]
pub struct About {
    pub asked_ago: SignedDuration,
    pub fetched_ago: SignedDuration,
    pub tags: Tags,
}

/// An entry that the edge has not asked for.
#[derive(Serialize, Deserialize)]
pub struct Gift {
    pub service: String,
    pub digest: Digest,
    pub request: Vec<u8>,
    pub reply: Vec<u8>,
    pub about: About,
}

#[derive(Serialize, Deserialize)]
pub struct Changes {
    pub cursor: Cursor,
    /// `None` if the log has moved on, or is another.
    pub scopes: Option<Vec<(Position, Scope)>>,
}

impl About {
    pub fn of(times: Times, tags: Tags, now: Timestamp) -> Self {
        Self {
            asked_ago: now.duration_since(times.asked_at),
            fetched_ago: now.duration_since(times.fetched_at),
            tags,
        }
    }

    /// Counted from when the edge asked, so the time on the link makes no entry seem younger.
    pub fn times(&self, asked_at: Timestamp) -> Option<Times> {
        let at = |ago: SignedDuration| {
            asked_at
                .checked_sub(ago.max(SignedDuration::ZERO))
                .ok()
                .filter(|at| *at > Timestamp::UNIX_EPOCH)
        };
        Some(Times {
            asked_at: at(self.asked_ago)?,
            fetched_at: at(self.fetched_ago)?,
        })
    }
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
    let written = encoder.write_all(&postcard::to_stdvec(value).unwrap_or_default());
    written.and_then(|()| encoder.finish()).unwrap_or_default()
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8], limit: usize) -> Option<T> {
    let mut plain = Vec::new();
    DeflateDecoder::new(bytes)
        .take(limit as u64)
        .read_to_end(&mut plain)
        .ok()?;
    postcard::from_bytes(&plain).ok()
}
