//! Accepts connections, up to a limit, with TLS where it is set.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::response::Response;
use http::header::CONNECTION;
use http::{HeaderMap, HeaderValue, StatusCode};
use presoak_config::{Config, Problem};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::http::connection::{Connection, Routes};
use crate::http::refusal::Refusal;
use crate::http::refused::RefusedConnections;
use crate::http::tls;

/// This many connections past the limit are told so with a fault. More are just closed.
const REFUSED_AT_ONCE: usize = 256;
const BACKLOG: u32 = 4096;
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(20);

/// Which of the two addresses under `[server]` to listen on.
#[derive(Debug, Clone, Copy)]
pub enum Port {
    Soap,
    Admin,
}

impl Port {
    fn setting(self) -> &'static str {
        match self {
            Self::Soap => "listen",
            Self::Admin => "admin",
        }
    }

    fn address(self, config: &Config) -> SocketAddr {
        match self {
            Self::Soap => config.server.listen,
            Self::Admin => config.server.admin,
        }
    }
}

pub struct Listener {
    port: Port,
    address: SocketAddr,
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
    header_timeout: Duration,
    max_connections: usize,
}

impl Listener {
    pub fn bind(config: &Config, port: Port) -> Result<Self, Problem> {
        let problem = |error| cannot_listen(config, port, &error);
        let socket = listen_on(port.address(config)).map_err(problem)?;
        Ok(Self {
            port,
            address: socket.local_addr().map_err(problem)?,
            socket,
            tls: tls::acceptor(config)?,
            header_timeout: config.server.header_timeout.unsigned_abs(),
            max_connections: config.server.max_connections as usize,
        })
    }

    /// If the config asks for port 0, this has the port that the system chose.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Ends after `stop`, once every call that is under way has been answered.
    pub async fn serve(
        self,
        routes: impl Routes,
        refusals: Arc<RefusedConnections>,
        stop: CancellationToken,
    ) {
        let served = Arc::new(Semaphore::new(self.max_connections));
        let refused = Arc::new(Semaphore::new(REFUSED_AT_ONCE));
        let refusing_routes = Router::new().fallback(too_many_connections);
        let connections = TaskTracker::new();
        while let Some(accepted) = stop.run_until_cancelled(self.socket.accept()).await {
            let stream = match accepted {
                Ok((stream, _)) => stream,
                Err(error) => {
                    refusals.note_accept_error(self.port.setting(), &error);
                    tokio::time::sleep(PAUSE_AFTER_ERROR).await;
                    continue;
                }
            };
            if let Ok(permit) = served.clone().try_acquire_owned() {
                connections.spawn(self.open(routes.clone(), stream, permit, &stop));
                continue;
            }
            refusals.add(self.port.setting());
            if let Ok(permit) = refused.clone().try_acquire_owned() {
                connections.spawn(self.open(refusing_routes.clone(), stream, permit, &stop));
            }
        }
        drop(self.socket);
        connections.close();
        connections.wait().await;
    }

    /// Returns the task that serves one connection. It holds `permit` until it ends.
    fn open<R: Routes>(
        &self,
        routes: R,
        stream: TcpStream,
        permit: OwnedSemaphorePermit,
        stop: &CancellationToken,
    ) -> impl Future<Output = ()> + use<R> {
        let connection = Connection {
            routes,
            header_timeout: self.header_timeout,
            stop: stop.child_token(),
        };
        let tls = self.tls.clone();
        async move {
            let _permit = permit;
            // If this fails, the connection is only slower.
            let _ = stream.set_nodelay(true);
            let Some(tls) = tls else {
                return connection.serve(stream).await;
            };
            let handshake = tokio::time::timeout(connection.header_timeout, tls.accept(stream));
            if let Some(Ok(Ok(stream))) = connection.stop.run_until_cancelled(handshake).await {
                // Boxed, so that a connection without TLS needs less memory.
                Box::pin(connection.serve(stream)).await;
            }
        }
    }
}

fn listen_on(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

fn cannot_listen(config: &Config, port: Port, error: &io::Error) -> Problem {
    let cause = format!("cannot listen on {}: {error}", port.address(config));
    let mut fix = format!("set another `{}` address under [server]", port.setting());
    if error.kind() == io::ErrorKind::AddrInUse {
        fix = format!("stop what is using it, or {fix}");
    }
    Problem::new(&config.path, cause, fix)
}

async fn too_many_connections(headers: HeaderMap) -> Response {
    let text = "there are more connections than `max_connections`. \
                The call was not sent, and is safe to repeat.";
    let mut response = Refusal::new(StatusCode::SERVICE_UNAVAILABLE, text)
        .in_soap_version_of_headers(&headers)
        .respond();
    let close = HeaderValue::from_static("close");
    response.headers_mut().insert(CONNECTION, close);
    response
}
