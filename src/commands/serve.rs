//! `serve` and `daemon`.

use presoak_cache::Clock;
use presoak_scheduler::{Parts, Running};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::Context;
use crate::Done;
use crate::arguments::Logging;
use crate::print::{count, say};

pub async fn run(context: &Context, logging: &Logging, parts: Parts) -> Done {
    let (stop, hangups) = (stop_signal(), Hangups::listen());
    let config = context.load()?;
    let (lines, own) = (
        tracing_subscriber::fmt::layer()
            .with_writer(std::io::stderr)
            .with_target(false),
        Targets::new().with_target("presoak", logging.log_level),
    );
    let lines = if logging.log_format == "json" {
        lines.json().flatten_event(true).boxed()
    } else {
        lines.boxed()
    };
    tracing_subscriber::registry()
        .with(lines.with_filter(own))
        .init();
    config
        .warnings
        .iter()
        .for_each(|warning| tracing::warn!(warning = warning.to_string(), "in the config"));
    let running = Running::start(config, Clock::system(), parts).await?;
    tracing::info!(version = env!("CARGO_PKG_VERSION"), "started");
    announce(&running);
    tokio::select! {
        () = stop => {}
        () = hangups.reload(&running) => {}
    }
    tracing::info!("stopping once the calls that are under way have ended");
    if !running.stop().await {
        tracing::warn!("some calls were still under way at the end");
    }
    Ok(())
}

pub fn announce(running: &Running) {
    let config = &running.cache.config();
    let (services, scheme) = (
        count(config.services.len(), "service"),
        config.server.scheme(),
    );
    match running.addresses {
        Some((soap, admin)) => {
            say!(
                "Serving {services} at {scheme}://{soap}/soap/{{service}}\nAdmin at {scheme}://{admin}/"
            )
        }
        None => say!("Refreshing and pruning for {services}"),
    }
}

struct Hangups(#[cfg(unix)] Option<tokio::signal::unix::Signal>);

impl Hangups {
    fn listen() -> Self {
        Self(
            #[cfg(unix)]
            tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup()).ok(),
        )
    }

    /// Never ends. A reload logs its own outcome.
    async fn reload(self, running: &Running) {
        #[cfg(unix)]
        if let Some(mut signal) = self.0 {
            while signal.recv().await.is_some() {
                let _ = running.background.reload().await;
            }
        }
        std::future::pending().await
    }
}

/// Listens from the moment that it is called.
#[cfg(unix)]
pub fn stop_signal() -> impl Future<Output = ()> {
    use tokio::signal::unix::{SignalKind, signal};
    let signals = signal(SignalKind::terminate())
        .and_then(|terminate| Ok((terminate, signal(SignalKind::interrupt())?)));
    async {
        let Ok((mut terminate, mut interrupt)) = signals else {
            return std::future::pending().await;
        };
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
