//! The times from which an entry's age and expiry follow.

use jiff::{SignedDuration, Timestamp};

/// When the partner was asked for a reply, when that came, and what it said of its own end.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Times {
    pub asked_at: Timestamp,
    pub fetched_at: Timestamp,
    pub stated: Stated,
}

/// The limits from `expires_from` and from the partner's `Cache-Control`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Stated {
    pub until: Option<Timestamp>,
    /// Counts from `fetched_at`.
    pub age: Option<SignedDuration>,
}

impl Times {
    pub fn new(asked_at: Timestamp, fetched_at: Timestamp) -> Self {
        Self {
            asked_at,
            fetched_at,
            stated: Stated::default(),
        }
    }

    pub fn latency(self) -> SignedDuration {
        self.fetched_at
            .duration_since(self.asked_at)
            .max(SignedDuration::ZERO)
    }

    /// Of a reply that is fetched at this time, and that states the same lifetime.
    #[must_use]
    pub fn repeated_at(self, time: Timestamp) -> Self {
        let later_by = time.duration_since(self.fetched_at);
        let mut repeated = Self::new(time, time);
        repeated.stated.age = self.stated.age;
        repeated.stated.until = self.stated.until.map(|until| until + later_by);
        repeated
    }

    /// `None` if the reply has stated nothing.
    pub fn stated_end(self) -> Option<Timestamp> {
        let by_age = self.stated.age.map(|age| self.fetched_at + age);
        [self.stated.until, by_age].into_iter().flatten().min()
    }
}
