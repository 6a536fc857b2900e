//! A limited number of connections, lent out one at a time.
//!
//! sqlx's own pool is not used. It waits without limit for a connection that has gone silent, and
//! opens no other in its place.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use crate::database::connection::{Condition, Connection};
use crate::database::driver::Address;
use crate::database::faults::Faults;
use crate::model::error::{Error, Result};

/// How long a statement waits for a connection.
const TIMEOUT: Duration = Duration::from_secs(3);
const PING_TIMEOUT: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub struct Pool(Arc<Shared>);

struct Shared {
    address: Address,
    /// Statements that each new connection runs.
    settings: String,
    faults: Arc<Faults>,
    size: u32,
    permits: Arc<Semaphore>,
    idle: Mutex<Vec<Connection>>,
}

/// Dropping it rolls back what was not committed, and gives the connection back.
pub struct Borrowed {
    /// `None` only while it is dropped.
    held: Option<(Connection, OwnedSemaphorePermit)>,
    pool: Pool,
}

impl Pool {
    pub fn new(address: &Address, size: u32, settings: String, faults: &Arc<Faults>) -> Self {
        Self(Arc::new(Shared {
            address: address.clone(),
            settings,
            faults: faults.clone(),
            size,
            permits: Arc::new(Semaphore::new(size as usize)),
            idle: Mutex::default(),
        }))
    }

    pub async fn borrow(&self) -> Result<Borrowed> {
        let borrowed = timeout(TIMEOUT, self.wait_for_connection()).await;
        borrowed.unwrap_or_else(|_| Err(Error::too_slow()))
    }

    /// Waits for the connections that are in use.
    pub async fn close(&self) {
        let _all = self.0.permits.acquire_many(self.0.size).await;
        self.0.permits.close();
        let idle = std::mem::take(&mut *self.0.idle.lock());
        for connection in idle {
            connection.close().await;
        }
    }

    async fn wait_for_connection(&self) -> Result<Borrowed> {
        let Ok(permit) = self.0.permits.clone().acquire_owned().await else {
            return Err(Error::Database("it has been closed".into()));
        };
        let connection = match self.idle_connection().await {
            Some(connection) => connection,
            None => {
                Connection::open(&self.0.address, &self.0.settings, self.0.faults.clone()).await?
            }
        };
        Ok(Borrowed {
            held: Some((connection, permit)),
            pool: self.clone(),
        })
    }

    /// `None` if there is none that works.
    async fn idle_connection(&self) -> Option<Connection> {
        let mut connection = self.0.idle.lock().pop()?;
        if connection.is_sqlite() || timeout(PING_TIMEOUT, connection.ping()).await == Ok(Ok(())) {
            return Some(connection);
        }
        // What has ended this connection has most likely ended the others too.
        self.0.idle.lock().clear();
        None
    }

    fn take_back(&self, mut connection: Connection, permit: OwnedSemaphorePermit) {
        match connection.condition() {
            Condition::Ready => {
                self.0.idle.lock().push(connection);
                // Whoever gets the permit next must find the connection.
                drop(permit);
            }
            Condition::Unusable => {}
            Condition::NeedsRollback => {
                // Without a runtime the connection is closed, which rolls back too.
                let Ok(runtime) = Handle::try_current() else {
                    return;
                };
                let pool = self.clone();
                runtime.spawn(async move {
                    connection.roll_back().await;
                    pool.take_back(connection, permit);
                });
            }
        }
    }
}

impl Deref for Borrowed {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.held.as_ref().expect("it is held until the drop").0
    }
}

impl DerefMut for Borrowed {
    fn deref_mut(&mut self) -> &mut Connection {
        &mut self.held.as_mut().expect("it is held until the drop").0
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        if let Some((connection, permit)) = self.held.take() {
            self.pool.take_back(connection, permit);
        }
    }
}
