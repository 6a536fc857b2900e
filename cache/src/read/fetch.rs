//! A read that is to be fetched, and what comes of that.

use std::sync::Arc;

use jiff::Timestamp;
use presoak_store::{Position, Reason};

use crate::entries::tiers::Purpose;
use crate::model::entry::Entry;
use crate::model::failure::Failure;
use crate::policy::decide::Decision;
use crate::policy::judge::Unfit;
use crate::services::read::Read;

#[derive(Clone)]
pub struct Fetch {
    pub read: Read,
    pub purpose: Purpose,
    /// The change log's position before the entry was found missing or due.
    pub begun_at: Position,
    /// Whether there is a stale entry or a `default_reply`, or nobody waits.
    pub has_fallback: bool,
    /// An entry that was asked for before this is too old for the caller, whatever its expiry.
    pub asked_after: Timestamp,
    /// Empty if there is none.
    pub process: String,
}

/// What a fetch has for all who wait on it.
#[derive(Clone)]
pub enum Fetched {
    Good {
        entry: Arc<Entry>,
        stored: Result<(), Reason>,
    },
    Unfit(Arc<Unfit>),
    Failed(Failure),
}

impl Fetch {
    /// For a fetch that no caller waits for.
    pub fn in_background(read: Read, purpose: Purpose, begun_at: Position) -> Self {
        Self {
            read,
            purpose,
            begun_at,
            has_fallback: true,
            asked_after: Timestamp::MIN,
            process: String::new(),
        }
    }

    pub fn decide(&self, entry: &Entry, now: Timestamp) -> Decision {
        match self.read.lifetime().decide(entry.times, now) {
            Decision::Fresh { .. } if entry.times.asked_at < self.asked_after => Decision::Expired,
            decision => decision,
        }
    }
}

impl Fetched {
    /// Why no entry was stored.
    pub fn reason(&self) -> Option<Reason> {
        match self {
            Self::Good { stored, .. } => stored.err(),
            Self::Unfit(unfit) => Some(unfit.reason),
            Self::Failed(failure) => Some(failure.reason),
        }
    }

    /// Why, if it met an outage.
    pub fn outage(&self) -> Option<Reason> {
        match self {
            Self::Failed(failure) => Some(failure.reason),
            Self::Unfit(unfit) if unfit.reason == Reason::Outage => Some(Reason::Outage),
            _ => None,
        }
    }

    pub fn refuses_credentials(&self) -> bool {
        matches!(self, Self::Unfit(unfit) if unfit.refuses_credentials)
    }

    /// Whether it is of use to a caller other than the one whose request was sent.
    pub fn can_be_shared(&self) -> bool {
        match self {
            Self::Unfit(unfit) => unfit.shared.is_some(),
            Self::Good { .. } | Self::Failed(_) => true,
        }
    }
}
