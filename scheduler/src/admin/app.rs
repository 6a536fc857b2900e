//! What the admin API asks of the running Presoak that it is a part of.

use futures_util::future::BoxFuture;
use presoak_config::Problem;
use presoak_daemon::Learned;

pub trait App: Send + Sync {
    /// On an error, the old config stays. Returns the changed settings that wait for a restart.
    fn reload(&self) -> BoxFuture<'_, Result<Vec<&'static str>, Problem>>;

    /// What the prefetcher has learned.
    fn learned(&self) -> BoxFuture<'_, Learned>;
}
