//! Notices when the clock is set back, and corrects the stored times, so that no entry outlasts its
//! expiry and no lease its term.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use presoak_store::{Result, StoredTimes};
use tokio::sync::Mutex;

use crate::consistency::change_log::ChangeLog;
use crate::model::clock::{Clock, Moment};

/// Smaller steps are corrected once they add up to this.
const SMALLEST_STEP: SignedDuration = SignedDuration::from_secs(1);

pub struct ClockSteps {
    /// Held while the times are corrected.
    reference: Mutex<Reading>,
    times: StoredTimes,
    changes: Arc<ChangeLog>,
    clock: Clock,
}

#[derive(Clone, Copy)]
struct Reading {
    time: Timestamp,
    moment: Moment,
}

impl Reading {
    /// The moment is read first, so that a pause between the two looks like no step back.
    fn of(clock: &Clock) -> Self {
        let moment = clock.moment();
        let time = clock.now();
        Self { time, moment }
    }
}

impl ClockSteps {
    pub fn new(times: StoredTimes, changes: Arc<ChangeLog>, clock: Clock) -> Self {
        Self {
            reference: Mutex::new(Reading::of(&clock)),
            times,
            changes,
            clock,
        }
    }

    /// After an error, the next call corrects some entries twice. That only makes them older.
    pub async fn correct(&self) -> Result<()> {
        let mut reference = self.reference.lock().await;
        let now = Reading::of(&self.clock);
        let step_back = (now.moment - reference.moment) - now.time.duration_since(reference.time);
        if step_back >= SMALLEST_STEP {
            self.times.shorten_waits(now.time).await?;
            self.times.move_back(step_back).await?;
            self.changes.forget_memory().await?;
            let seconds = step_back.as_secs();
            tracing::warn!(seconds, "the clock was set back; entries keep their age");
        } else if step_back.is_positive() {
            return Ok(());
        }
        *reference = now;
        Ok(())
    }
}
