//! Counts and logs the connections that a listener does not serve.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use presoak_cache::ThrottledLog;

#[derive(Default)]
pub struct RefusedConnections {
    total: AtomicU64,
    past_limit: Mutex<ThrottledLog>,
    accept_errors: Mutex<ThrottledLog>,
}

impl RefusedConnections {
    pub(crate) fn total(&self) -> u64 {
        self.total.load(Relaxed)
    }

    /// `listener` is its setting's name.
    pub(crate) fn add(&self, listener: &str) {
        self.total.fetch_add(1, Relaxed);
        if let Some(refused) = self.past_limit.lock().count() {
            tracing::warn!(
                listener,
                refused,
                "connections past `max_connections` were refused"
            );
        }
    }

    pub(crate) fn note_accept_error(&self, listener: &str, error: &io::Error) {
        if let Some(failures) = self.accept_errors.lock().count() {
            let fix = "raise the limit on open files, or lower `max_connections`";
            tracing::warn!(listener, failures, %error, fix, "connections cannot be accepted");
        }
    }
}
