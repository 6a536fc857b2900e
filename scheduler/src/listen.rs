//! Accepts connections, up to a limit, with TLS where it is set.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use http::StatusCode;
use presoak_config::{Config, KeyPair, Problem, read_up_to};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::connection::{Connection, Routes};
use crate::intake::Refusal;

/// This many connections past the limit are told so with a fault. More are just closed.
const TOLD_AT_ONCE: usize = 256;
const BACKLOG: u32 = 4096;

pub struct Listener {
    pub address: SocketAddr,
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
    header_timeout: Duration,
    max_connections: usize,
}

impl Listener {
    pub fn bind(config: &Config, setting: &str, address: SocketAddr) -> Result<Self, Problem> {
        let bind = || {
            let socket = if address.is_ipv4() {
                TcpSocket::new_v4()
            } else {
                TcpSocket::new_v6()
            }?;
            socket.set_reuseaddr(cfg!(unix))?;
            socket.bind(address)?;
            let socket = socket.listen(BACKLOG)?;
            Ok((socket.local_addr()?, socket))
        };
        let (address, socket) = bind().map_err(|error: std::io::Error| {
            let first = if error.kind() == std::io::ErrorKind::AddrInUse {
                "stop what is using it, or "
            } else {
                ""
            };
            let fix = format!("{first}set another `{setting}` address under [server]");
            Problem::new(
                &config.path,
                format!("cannot listen on {address}: {error}"),
                fix,
            )
        })?;
        Ok(Self {
            address,
            socket,
            tls: config.server.tls.as_ref().map(acceptor).transpose()?,
            header_timeout: config.server.header_timeout.unsigned_abs(),
            max_connections: config.server.max_connections as usize,
        })
    }

    /// Ends after `stop`, once every call that is under way has been answered.
    pub async fn serve(self, routes: impl Routes, stop: CancellationToken) {
        let (served, told) = (
            Arc::new(Semaphore::new(self.max_connections)),
            Arc::new(Semaphore::new(TOLD_AT_ONCE)),
        );
        let too_many = Router::new().fallback(async |headers: http::HeaderMap| {
            let text =
                "there are more connections than `max_connections`. The call was not sent, and is safe to repeat.";
            Refusal::new(StatusCode::SERVICE_UNAVAILABLE, text).closing(&headers)
        });
        let connections = TaskTracker::new();
        while let Some(accepted) = stop.run_until_cancelled(self.socket.accept()).await {
            let Ok((stream, _)) = accepted else {
                // Most likely no file descriptor is free.
                tokio::time::sleep(Duration::from_millis(20)).await;
                continue;
            };
            if let Ok(permit) = served.clone().try_acquire_owned() {
                connections.spawn(self.open(routes.clone(), stream, permit, &stop));
            } else if let Ok(permit) = told.clone().try_acquire_owned() {
                connections.spawn(self.open(too_many.clone(), stream, permit, &stop));
            }
        }
        drop(self.socket);
        connections.close();
        connections.wait().await;
    }

    fn open<R: Routes>(
        &self,
        routes: R,
        stream: TcpStream,
        permit: OwnedSemaphorePermit,
        stop: &CancellationToken,
    ) -> impl Future<Output = ()> + use<R> {
        let (connection, tls) = (
            Connection {
                routes,
                header_timeout: self.header_timeout,
                stop: stop.child_token(),
            },
            self.tls.clone(),
        );
        async move {
            let (_permit, _) = (permit, stream.set_nodelay(true));
            let Some(tls) = tls else {
                return connection.serve(stream).await;
            };
            let handshake = tokio::time::timeout(connection.header_timeout, tls.accept(stream));
            if let Some(Ok(Ok(stream))) = connection.stop.run_until_cancelled(handshake).await {
                Box::pin(connection.serve(stream)).await;
            }
        }
    }
}

pub fn check_tls(config: &Config) -> Result<(), Problem> {
    config
        .server
        .tls
        .as_ref()
        .map(acceptor)
        .transpose()
        .map(drop)
}

fn acceptor(pair: &KeyPair) -> Result<TlsAcceptor, Problem> {
    let unusable = |file: &Path, cause: String| {
        Problem::new(
            file,
            cause,
            "give a certificate chain and its unencrypted key, in PEM form",
        )
    };
    let chain: Vec<_> = CertificateDer::pem_slice_iter(&read_up_to(&pair.cert, 1 << 20)?)
        .flatten()
        .collect();
    if chain.is_empty() {
        return Err(unusable(&pair.cert, "holds no certificate".into()));
    }
    let key = PrivateKeyDer::from_pem_slice(&read_up_to(&pair.key, 1 << 20)?);
    let key = key.map_err(|_| unusable(&pair.key, "holds no private key".into()))?;
    let config =
        rustls::ServerConfig::builder_with_provider(Arc::new(presoak_cache::tls_provider()))
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
    Ok(
        Arc::new(config.map_err(|error| unusable(&pair.key, format!("cannot be used: {error}")))?)
            .into(),
    )
}
