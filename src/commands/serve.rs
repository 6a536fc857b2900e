//! `serve` and `daemon`.

use presoak_app::{Parts, Running};
use presoak_cache::Clock;

use crate::arguments::{Daemon, Serve};
use crate::context::Context;
use crate::failed::Done;
use crate::print::say;
use crate::signals::{ReloadSignal, stop_signal};
use crate::words::count;

pub async fn serve(context: &Context, arguments: &Serve) -> Done {
    let parts = if arguments.no_daemon {
        Parts::Scheduler
    } else {
        Parts::All
    };
    run(context, &arguments.daemon, parts).await
}

pub async fn daemon(context: &Context, arguments: &Daemon) -> Done {
    run(context, arguments, Parts::Daemon).await
}

async fn run(context: &Context, arguments: &Daemon, parts: Parts) -> Done {
    // These come first, since a signal that nothing listens for ends the process at once.
    let stop = stop_signal();
    let reloads = ReloadSignal::listen();

    let mut config = context.load_config()?;
    if arguments.observe {
        config.observe_everything();
    }
    crate::logging::start(&arguments.logging);
    for warning in &config.warnings {
        tracing::warn!(warning = warning.to_string(), "in the config");
    }
    if parts != Parts::Daemon {
        crate::file_limit::raise_or_warn(&config);
    }
    let running = Running::start(config, Clock::system(), parts).await?;
    tracing::info!(version = env!("CARGO_PKG_VERSION"), "started");
    show_addresses(&running);
    if arguments.observe {
        say!("Observing: nothing is cached. `presoak advise` shows what the calls tell.");
    }

    tokio::select! {
        () = stop => {}
        () = reload_at_each(reloads, &running) => {}
    }
    tracing::info!("stopping once the calls that are under way have ended");
    if !running.stop().await {
        tracing::warn!("some calls were still under way at the end");
    }
    Ok(())
}

/// Never ends.
async fn reload_at_each(mut signal: ReloadSignal, running: &Running) {
    loop {
        signal.next().await;
        // A reload logs its own outcome.
        let _ = running.reload().await;
    }
}

pub fn show_addresses(running: &Running) {
    let config = running.cache.services.config();
    let services = count(config.services.len(), "service");
    let Some(addresses) = &running.addresses else {
        say!("Refreshing and pruning for {services}");
        return;
    };
    let scheme = config.server.scheme();
    let soap = addresses.soap;
    let admin = addresses.admin;
    say!("Serving {services} at {scheme}://{soap}/soap/{{service}}\nAdmin at {scheme}://{admin}/");
}
