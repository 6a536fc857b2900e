//! What rows are known by.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The MD5 that an entry is looked up by.
pub type Digest = [u8; 16];

/// A keyed hash that confirms a match of digests. An entry's messages decrypt only with its proof.
pub type Proof = [u8; 32];

/// A keyed hash of parameters that a write can match.
pub type Tag = [u8; 16];

/// A keyed hash of a caller's credentials.
pub type CallerHash = [u8; 32];

/// A change's number in the change log.
pub type Position = i64;

/// A random id that a write gets when it arrives, whether it is queued or not. On a hub, an edge's
/// write has the id of its receipt.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct WriteId(pub [u8; 16]);

/// A write's number in the queue, as operators see it. Later writes have higher ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct QueueId(pub i64);

/// Stands for one write of one edge, at its hub.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ReceiptId(pub [u8; 16]);

/// A random id that a process gets when it starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NodeId(pub i64);

/// Tells one database's change log from any other's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct LogId(pub [u8; 16]);

impl fmt::Display for QueueId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
