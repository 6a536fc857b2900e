//! Keeps what happens thousands of times from filling the log.

use std::time::Duration;

use crate::model::clock::Clock;

const PAUSE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct ThrottledLog {
    /// In ticks.
    quiet_until: Duration,
    unlogged: u64,
}

impl ThrottledLog {
    /// Counts one event. If a line is due, returns how many there were since the last line.
    pub fn count(&mut self) -> Option<u64> {
        self.unlogged += 1;
        let now = Clock::ticks();
        if now < self.quiet_until {
            return None;
        }
        self.quiet_until = now + PAUSE;
        Some(std::mem::take(&mut self.unlogged))
    }
}
