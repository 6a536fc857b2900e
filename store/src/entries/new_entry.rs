//! An entry on its way into the database.

use crate::entries::refreshes::Due;
use crate::model::ids::{Digest, Position, Proof};
use crate::model::scope::{Place, Tags};
use crate::model::times::Times;

/// About what an entry's rows and index items take beside its messages.
const ENTRY_OVERHEAD: u64 = 256;
const BYTES_PER_TAG: usize = 48;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StoredReply {
    pub proof: Proof,
    pub times: Times,
    pub reply: Vec<u8>,
}

#[derive(Debug, Clone)]
pub struct NewEntry {
    pub digest: Digest,
    pub service: String,
    pub operation: String,
    pub tags: Tags,
    pub request: Vec<u8>,
    pub stored: StoredReply,
    pub due: Option<Due>,
    /// Whether a caller asked for it, which is its first use.
    pub is_used: bool,
    /// Whether it replaces an entry that other processes may still hold as fresh.
    pub is_refresh: bool,
    /// The change log's position when its fetch began.
    pub start_position: Position,
}

impl NewEntry {
    pub fn size(&self) -> u64 {
        let messages = self.request.len() + self.stored.reply.len();
        let tags = BYTES_PER_TAG * self.tags.values.len();
        (messages + tags) as u64 + ENTRY_OVERHEAD
    }

    pub(crate) fn place(&self) -> Place<'_> {
        Place {
            service: &self.service,
            operation: &self.operation,
            tags: &self.tags,
        }
    }
}
