//! What became of a call, as it is counted and traced.

use serde::{Serialize, Serializer};

macro_rules! outcome_kinds {
    ($($(#[$doc:meta])* $name:ident $word:literal,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum OutcomeKind {
            $($(#[$doc])* $name,)*
            /// A word that a newer Presoak has stored in the same database.
            Unrecognised,
        }

        impl OutcomeKind {
            /// Its name in SQL, the trace and the metrics.
            pub fn word(self) -> &'static str {
                match self {
                    $(Self::$name => $word,)*
                    Self::Unrecognised => "unrecognised",
                }
            }

            pub(crate) fn from_word(word: &str) -> Self {
                match word {
                    $($word => Self::$name,)*
                    _ => Self::Unrecognised,
                }
            }
        }
    };
}

outcome_kinds! {
    Hit "hit",
    /// A stale entry answered in an outage, or while it was fetched anew.
    Stale "stale",
    Miss "miss",
    /// A miss that waited for another caller's fetch.
    Shared "shared",
    /// A read got its `default_reply`.
    Default "default",
    /// A write that was sent.
    Write "write",
    /// A write that was queued.
    Queued "queued",
    /// Any other call that was passed through.
    Bypass "bypass",
    /// The caller got Presoak's own fault.
    Error "error",
    Refresh "refresh",
    /// A refresh has found a change. It is counted as a refresh too.
    RefreshChanged "refresh-changed",
    /// An attempt to deliver a queued write.
    Replay "replay",
    Prefetch "prefetch",
    PrefetchUsed "prefetch-used",
    PrefetchWasted "prefetch-wasted",
    /// A process has reported that it started.
    Run "run",
}

impl OutcomeKind {
    /// Whether it is Presoak's own work, which no caller has asked for.
    pub fn is_background(self) -> bool {
        matches!(
            self,
            Self::Refresh
                | Self::RefreshChanged
                | Self::Replay
                | Self::Prefetch
                | Self::PrefetchUsed
                | Self::PrefetchWasted
        )
    }
}

impl Serialize for OutcomeKind {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.word())
    }
}
