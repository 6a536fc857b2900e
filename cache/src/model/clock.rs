//! The one place that reads the time.

use std::ops::{Add, Sub};
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};

/// The clock follows the database's only if they differ by more than this, plus the time that it
/// took to ask.
const TOLERANCE: Duration = Duration::from_millis(10);
/// For `Source::System`, until the database has told its time.
const NOT_SET: i64 = 0;

#[derive(Debug, Clone)]
pub struct Clock(Arc<Source>);

/// A time that never goes back, for waits. It means something only within this process.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment(SignedDuration);

/// All are in microseconds, and times are counted from 1970.
#[derive(Debug)]
enum Source {
    System {
        database_time_at_zero_ticks: AtomicI64,
    },
    Manual {
        now: AtomicI64,
        elapsed: AtomicI64,
    },
}

impl Clock {
    pub fn system() -> Self {
        Self(Arc::new(Source::System {
            database_time_at_zero_ticks: AtomicI64::new(NOT_SET),
        }))
    }

    /// A clock that moves only when it is told to.
    pub fn manual(start: Timestamp) -> Self {
        Self(Arc::new(Source::Manual {
            now: AtomicI64::new(start.as_microsecond()),
            elapsed: AtomicI64::new(0),
        }))
    }

    /// A negative `by` sets the clock back. Has no effect on the system's clock.
    pub fn advance(&self, by: SignedDuration) {
        if let Source::Manual { now, elapsed } = &*self.0 {
            let micros = by.as_micros() as i64;
            now.fetch_add(micros, Relaxed);
            elapsed.fetch_add(micros.max(0), Relaxed);
        }
    }

    pub fn moment(&self) -> Moment {
        let micros = match &*self.0 {
            Source::Manual { elapsed, .. } => elapsed.load(Relaxed),
            Source::System { .. } => Self::ticks().as_micros() as i64,
        };
        Moment(SignedDuration::from_micros(micros))
    }

    /// In whole microseconds, as the database keeps it.
    #[expect(clippy::disallowed_methods, reason = "this is the injected clock")]
    pub fn now(&self) -> Timestamp {
        let micros = match &*self.0 {
            Source::Manual { now, .. } => now.load(Relaxed),
            Source::System {
                database_time_at_zero_ticks,
            } => match database_time_at_zero_ticks.load(Relaxed) {
                NOT_SET => Timestamp::now().as_microsecond(),
                start => start + Self::ticks().as_micros() as i64,
            },
        };
        Timestamp::from_microsecond(micros).unwrap_or_default()
    }

    pub fn since(&self, earlier: Timestamp) -> SignedDuration {
        self.now().duration_since(earlier).max(SignedDuration::ZERO)
    }

    /// Monotonic time, for leases and for measuring work. It is real even under a manual clock.
    #[expect(clippy::disallowed_methods, reason = "this is the injected clock")]
    pub fn ticks() -> Duration {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        START.elapsed()
    }

    /// Far longer under a manual clock, so that a test does not time out when its machine stalls.
    pub(crate) fn database_timeout(&self, usual: Duration) -> Duration {
        match *self.0 {
            Source::System { .. } => usual,
            Source::Manual { .. } => usual * 30,
        }
    }

    /// Sets this clock by the database's, so that all nodes agree on the time. `reading` is assumed
    /// to have been taken halfway between `asked_at`, which is in ticks, and now.
    pub(crate) fn set_by(&self, reading: Timestamp, asked_at: Duration) {
        let Source::System {
            database_time_at_zero_ticks,
        } = &*self.0
        else {
            return;
        };
        let now = Self::ticks();
        let start = reading.as_microsecond() - ((asked_at + now) / 2).as_micros() as i64;
        let difference = start.abs_diff(database_time_at_zero_ticks.load(Relaxed));
        if Duration::from_micros(difference) > TOLERANCE + now.saturating_sub(asked_at) {
            database_time_at_zero_ticks.store(start, Relaxed);
        }
    }
}

impl Add<SignedDuration> for Moment {
    type Output = Self;

    fn add(self, later_by: SignedDuration) -> Self {
        Self(self.0.saturating_add(later_by))
    }
}

impl Sub for Moment {
    type Output = SignedDuration;

    fn sub(self, earlier: Self) -> SignedDuration {
        self.0.saturating_sub(earlier.0)
    }
}
