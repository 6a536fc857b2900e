//! The last error that does not pass by itself, such as a full disk or a damaged page. Most
//! statements may still work meanwhile, so no single one would show it.

use parking_lot::Mutex;

use crate::model::error::Error;

#[derive(Default)]
pub struct Faults(Mutex<Option<Fault>>);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    pub error: Error,
    /// How many statements have failed since it began.
    pub failures: u64,
}

impl Faults {
    /// Ignores an error that does not last.
    pub fn note(&self, error: &Error) {
        if !error.is_lasting() {
            return;
        }
        let mut current = self.0.lock();
        let earlier_failures = current.as_ref().map_or(0, |fault| fault.failures);
        *current = Some(Fault {
            error: error.clone(),
            failures: earlier_failures + 1,
        });
    }

    pub fn current(&self) -> Option<Fault> {
        self.0.lock().clone()
    }

    /// Has no effect if a statement has failed since `seen` was current.
    pub fn clear(&self, seen: &Fault) {
        self.0.lock().take_if(|fault| fault == seen);
    }
}
