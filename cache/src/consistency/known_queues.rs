//! Which services had queued writes when this process last read the change log. This decides what
//! may pass while the database is down.

use std::collections::BTreeSet;

use parking_lot::Mutex;
use presoak_store::{QueueTable, Result};

pub struct KnownQueues {
    /// `None` until they have been read.
    services: Mutex<Option<BTreeSet<String>>>,
    table: QueueTable,
}

impl KnownQueues {
    pub fn new(table: QueueTable) -> Self {
        Self {
            services: Mutex::default(),
            table,
        }
    }

    pub fn were_read(&self) -> bool {
        self.services.lock().is_some()
    }

    pub async fn read(&self) -> Result<()> {
        let services = self.table.services_with_writes().await?;
        *self.services.lock() = Some(services.into_iter().collect());
        Ok(())
    }

    /// For a write that this process may have queued, when it could not read the log afterwards.
    pub fn add(&self, service: &str) {
        if let Some(services) = &mut *self.services.lock() {
            services.insert(service.to_owned());
        }
    }

    pub fn contains(&self, service: &str) -> bool {
        let services = self.services.lock();
        services.as_ref().is_some_and(|all| all.contains(service))
    }
}
