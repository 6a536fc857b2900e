//! When a call must have ended. All its waits and attempts share one `timeout`.

use std::time::Duration;

use crate::model::clock::Clock;

#[derive(Debug, Clone, Copy)]
pub struct Deadline {
    /// In ticks.
    at: Duration,
    timeout: Duration,
}

impl Deadline {
    pub fn after(timeout: Duration) -> Self {
        Self {
            at: Clock::ticks().saturating_add(timeout),
            timeout,
        }
    }

    /// The latest start of a call that must not be repeated. With less than a quarter of its time
    /// left, it would too likely end in doubt.
    pub fn for_starting_a_write(self) -> Self {
        Self {
            at: self.at - self.timeout / 4,
            timeout: self.timeout - self.timeout / 4,
        }
    }

    pub fn time_left(self) -> Duration {
        self.at.saturating_sub(Clock::ticks())
    }

    pub fn has_passed(self) -> bool {
        self.time_left().is_zero()
    }

    /// `None` if the deadline comes first.
    pub async fn limit<T>(self, work: impl Future<Output = T>) -> Option<T> {
        tokio::time::timeout(self.time_left(), work).await.ok()
    }
}
