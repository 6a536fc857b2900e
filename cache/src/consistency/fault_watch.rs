//! Tells the operator of a fault of the database that lasts, and finds out when it is over.

use std::sync::Arc;
use std::time::Duration;

use presoak_config::Config;
use presoak_store::{DatabaseCondition, Error};
use tokio::time::sleep;

const LOOK_EVERY: Duration = Duration::from_millis(200);
/// A fault is over only if no statement has failed for this long.
const QUIET: Duration = Duration::from_secs(3);
/// A damaged page may be read seldom, and checking a whole file takes time.
const QUIET_AFTER_DAMAGE: Duration = Duration::from_secs(30);

pub struct FaultWatch {
    pub condition: DatabaseCondition,
    pub config: Arc<Config>,
}

impl FaultWatch {
    /// Never ends.
    pub async fn run(&self) {
        loop {
            sleep(LOOK_EVERY).await;
            if let Some(fault) = self.condition.fault() {
                let error = fault.error;
                let fix = error.fix(&self.config);
                tracing::error!(%error, fix, "the database fails, so some calls bypass the cache");
                self.wait_until_over().await;
                tracing::info!("the database no longer fails");
            }
        }
    }

    async fn wait_until_over(&self) {
        while let Some(fault) = self.condition.fault() {
            let quiet = match fault.error {
                Error::Damaged(_) => QUIET_AFTER_DAMAGE,
                _ => QUIET,
            };
            sleep(quiet).await;
            if self.condition.fault().as_ref() == Some(&fault) {
                self.condition.clear_if_over(&fault).await;
            }
        }
    }
}
