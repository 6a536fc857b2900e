//! How an answer came about, and the `Cache-Status` that says so.

use std::fmt;

use jiff::SignedDuration;
use presoak_store::{OutcomeKind, Reason};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// `ttl` is `None` if the entry never expires.
    Hit {
        ttl: Option<SignedDuration>,
    },
    /// The partner's Basic challenge, repeated.
    Challenge,
    /// The stale entry, in an outage.
    Stale {
        ttl: SignedDuration,
    },
    /// The stale entry, while it is fetched anew.
    Revalidating {
        ttl: SignedDuration,
    },
    Miss {
        had_entry: bool,
        /// Whether the fetch was another caller's.
        is_shared: bool,
        stored: Result<(), Reason>,
    },
    /// A read's `default_reply`, and why no real reply could be given.
    Default(Reason),
    /// A write that is to be delivered later, and why.
    Queued {
        reason: Reason,
        has_reply: bool,
    },
    Bypass(Reason),
    /// Not sent to the partner.
    Refused(Reason),
}

impl Outcome {
    pub(crate) fn kind(self) -> OutcomeKind {
        match self {
            Self::Hit { .. } | Self::Challenge => OutcomeKind::Hit,
            Self::Stale { .. } | Self::Revalidating { .. } => OutcomeKind::Stale,
            Self::Miss {
                is_shared: true, ..
            } => OutcomeKind::Shared,
            Self::Miss {
                is_shared: false, ..
            } => OutcomeKind::Miss,
            Self::Default(_) => OutcomeKind::Default,
            Self::Queued { .. } => OutcomeKind::Queued,
            Self::Bypass(Reason::Write) => OutcomeKind::Write,
            Self::Bypass(_) => OutcomeKind::Bypass,
            Self::Refused(_) => OutcomeKind::Error,
        }
    }

    /// The reason that is counted beside its kind.
    pub(crate) fn reason(self) -> Option<Reason> {
        match self {
            Self::Hit { .. }
            | Self::Stale { .. }
            | Self::Revalidating { .. }
            | Self::Bypass(Reason::Write) => None,
            Self::Challenge => Some(Reason::Challenge),
            Self::Miss { stored, .. } => stored.err(),
            Self::Default(reason)
            | Self::Queued { reason, .. }
            | Self::Bypass(reason)
            | Self::Refused(reason) => Some(reason),
        }
    }
}

/// The value of `Cache-Status`, as RFC 9211 has it.
impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Hit { ttl: None } => f.write_str("presoak; hit"),
            Self::Hit { ttl: Some(ttl) } => write!(f, "presoak; hit; ttl={}", ttl.as_secs()),
            Self::Challenge => f.write_str("presoak; hit; detail=challenge"),
            Self::Stale { ttl } => {
                let seconds = ttl.as_secs().min(-1);
                write!(
                    f,
                    "presoak; fwd=stale; ttl={seconds}; detail=stale-if-error"
                )
            }
            Self::Revalidating { ttl } => {
                let seconds = ttl.as_secs().min(-1);
                write!(
                    f,
                    "presoak; hit; ttl={seconds}; detail=stale-while-revalidate"
                )
            }
            Self::Miss {
                had_entry,
                is_shared,
                stored,
            } => {
                let forward = if had_entry { "stale" } else { "miss" };
                let collapsed = if is_shared { "; collapsed" } else { "" };
                match stored.map_err(Reason::word) {
                    Ok(()) => write!(f, "presoak; fwd={forward}; stored{collapsed}"),
                    Err(word) => write!(f, "presoak; fwd={forward}{collapsed}; detail={word}"),
                }
            }
            Self::Default(_) => f.write_str("presoak; fwd=miss; detail=default-reply"),
            Self::Queued {
                has_reply: true, ..
            } => f.write_str("presoak; detail=queued-default-reply"),
            Self::Queued {
                has_reply: false, ..
            } => f.write_str("presoak; detail=queued"),
            Self::Bypass(reason) => write!(f, "presoak; fwd=bypass; detail={}", reason.word()),
            Self::Refused(reason) => write!(f, "presoak; detail={}", reason.word()),
        }
    }
}
