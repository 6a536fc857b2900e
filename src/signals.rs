//! The signals that stop a server, and the one that has it reload.

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};

/// Ends at SIGTERM or SIGINT. It listens from the call on, and not only once it is awaited.
#[cfg(unix)]
pub fn stop_signal() -> impl Future<Output = ()> {
    let signals = listen_for_stop();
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

#[cfg(unix)]
fn listen_for_stop() -> std::io::Result<(Signal, Signal)> {
    let terminate = signal(SignalKind::terminate())?;
    let interrupt = signal(SignalKind::interrupt())?;
    Ok((terminate, interrupt))
}

#[cfg(not(unix))]
pub async fn stop_signal() {
    let _ = tokio::signal::ctrl_c().await;
}

/// SIGHUP, on systems that have it.
pub struct ReloadSignal {
    #[cfg(unix)]
    hangups: Option<Signal>,
}

impl ReloadSignal {
    pub fn listen() -> Self {
        Self {
            #[cfg(unix)]
            hangups: signal(SignalKind::hangup()).ok(),
        }
    }

    /// Waits for the next one, and for ever if none can come.
    pub async fn next(&mut self) {
        #[cfg(unix)]
        if let Some(hangups) = &mut self.hangups
            && hangups.recv().await.is_some()
        {
            return;
        }
        std::future::pending().await
    }
}
