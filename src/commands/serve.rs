//! `serve` and `daemon`.

use presoak_cache::Clock;
use presoak_scheduler::{Parts, Running};

use super::Context;
use crate::Done;
use crate::print::{self, count, say};

pub async fn run(context: &Context, parts: Parts) -> Done {
    let stop = stop_signal();
    let config = context.load()?;
    config.warnings.iter().for_each(print::warning);
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .with_max_level(tracing::Level::INFO)
        .init();
    let running = Running::start(config, Clock::system(), parts).await?;
    announce(&running);
    stop.await;
    if !running.stop().await {
        print::warning(&"some calls were still under way at the end");
    }
    Ok(())
}

pub fn announce(running: &Running) {
    let config = &running.cache.config;
    let (services, scheme) = (count(config.services.len(), "service"), config.server.scheme());
    match running.addresses {
        Some((soap, admin)) => {
            say!("Serving {services} at {scheme}://{soap}/soap/{{service}}\nAdmin at {scheme}://{admin}/")
        }
        None => say!("Refreshing and pruning for {services}"),
    }
}

/// Listens from the moment that it is called.
#[cfg(unix)]
pub fn stop_signal() -> impl Future<Output = ()> {
    use tokio::signal::unix::{SignalKind, signal};
    let signals =
        signal(SignalKind::terminate()).and_then(|terminate| Ok((terminate, signal(SignalKind::interrupt())?)));
    async {
        let Ok((mut terminate, mut interrupt)) = signals else { return std::future::pending().await };
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}

#[cfg(not(unix))]
pub async fn stop_signal() {
    let _ = tokio::signal::ctrl_c().await;
}
