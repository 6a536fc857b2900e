//! The one place that reads the time.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

#[derive(Debug, Clone, Default)]
pub struct Clock {
    manual: Option<Arc<Mutex<Timestamp>>>,
}

impl Clock {
    pub fn system() -> Self {
        Self::default()
    }

    /// A clock that moves only when it is told to.
    pub fn manual(start: Timestamp) -> Self {
        Self { manual: Some(Arc::new(Mutex::new(start))) }
    }

    /// Has no effect on the system's clock.
    pub fn advance(&self, by: SignedDuration) {
        if let Some(time) = &self.manual {
            *time.lock() += by;
        }
    }

    /// In whole microseconds, as the database keeps it.
    #[expect(clippy::disallowed_methods, reason = "this is the injected clock")]
    pub fn now(&self) -> Timestamp {
        let now = self.manual.as_ref().map_or_else(Timestamp::now, |time| *time.lock());
        Timestamp::from_microsecond(now.as_microsecond()).unwrap_or(now)
    }

    pub fn since(&self, earlier: Timestamp) -> SignedDuration {
        self.now().duration_since(earlier).max(SignedDuration::ZERO)
    }
}
