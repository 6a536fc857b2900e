//! The one place that reads the time.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};

/// A reading that is off by less than this, beside the time that it took, does not move the clock.
const TOLERANCE: Duration = Duration::from_millis(10);

#[derive(Debug, Clone)]
pub struct Clock {
    /// In microseconds: a manual clock's time; or the database's time at zero ticks, once it is known.
    setting: Arc<AtomicI64>,
    is_manual: bool,
}

impl Clock {
    pub fn system() -> Self {
        Self {
            setting: Arc::default(),
            is_manual: false,
        }
    }

    /// A clock that moves only when it is told to.
    pub fn manual(start: Timestamp) -> Self {
        Self {
            setting: Arc::new(start.as_microsecond().into()),
            is_manual: true,
        }
    }

    /// Has no effect on the system's clock.
    pub fn advance(&self, by: SignedDuration) {
        if self.is_manual {
            self.setting.fetch_add(by.as_micros() as i64, Relaxed);
        }
    }

    /// In whole microseconds, as the database keeps it.
    #[expect(clippy::disallowed_methods, reason = "this is the injected clock")]
    pub fn now(&self) -> Timestamp {
        let micros = match self.setting.load(Relaxed) {
            manual if self.is_manual => manual,
            0 => Timestamp::now().as_microsecond(),
            start => start + Self::ticks().as_micros() as i64,
        };
        Timestamp::from_microsecond(micros).unwrap_or_default()
    }

    pub fn since(&self, earlier: Timestamp) -> SignedDuration {
        self.now().duration_since(earlier).max(SignedDuration::ZERO)
    }

    /// Real time that nobody can set, for leases and for measuring work.
    #[expect(clippy::disallowed_methods, reason = "this is the injected clock")]
    pub fn ticks() -> Duration {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        START.elapsed()
    }

    /// With a manual clock it is far longer, because a machine that stalls must not count as time
    /// passing.
    pub(crate) fn database_timeout(&self, usual: Duration) -> Duration {
        if self.is_manual { usual * 30 } else { usual }
    }

    /// Follows the database's clock, which was asked at `asked` ticks, so that nodes agree whatever their own say.
    pub(crate) fn set_by(&self, reading: Timestamp, asked: Duration) {
        let now = Self::ticks();
        let start = reading.as_microsecond() - ((asked + now) / 2).as_micros() as i64;
        let error = Duration::from_micros(start.abs_diff(self.setting.load(Relaxed)));
        if !self.is_manual && error > TOLERANCE + now.saturating_sub(asked) {
            self.setting.store(start, Relaxed);
        }
    }
}
