//! A partner that follows a script, and remembers what it was sent.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, AtomicUsize, Ordering};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::net::TcpSocket;
use tokio::sync::watch;
use tokio::task::{JoinHandle, JoinSet};

use crate::checks::eventually;
use crate::script::{Received, Scripted};

type Script = Arc<dyn Fn(&Received) -> Scripted + Send + Sync>;

pub struct Partner {
    pub address: SocketAddr,
    shared: Arc<Shared>,
    server: Mutex<Option<JoinHandle<()>>>,
    /// Keeps the port from going to another test while the partner is stopped.
    _reserved: TcpSocket,
}

struct Shared {
    script: Mutex<Script>,
    received: Mutex<Vec<Received>>,
    probes: AtomicUsize,
    probe_status: AtomicU16,
    /// The numbers of the calls whose replies wait.
    held: watch::Sender<std::ops::Range<usize>>,
}

impl Partner {
    pub fn start() -> Self {
        let reserved = bound("127.0.0.1:0".parse().unwrap());
        let shared = Shared {
            script: Mutex::new(Arc::new(Received::numbered)),
            received: Mutex::default(),
            probes: AtomicUsize::new(0),
            probe_status: AtomicU16::new(405),
            held: watch::Sender::new(0..0),
        };
        let partner = Self {
            address: reserved.local_addr().unwrap(),
            shared: Arc::new(shared),
            server: Mutex::default(),
            _reserved: reserved,
        };
        partner.resume();
        partner
    }

    pub fn url(&self) -> String {
        format!("http://{}/partner", self.address)
    }

    pub fn script(&self, script: impl Fn(&Received) -> Scripted + Send + Sync + 'static) {
        *self.shared.script.lock() = Arc::new(script);
    }

    pub fn calls(&self) -> usize {
        self.shared.received.lock().len()
    }

    /// HEAD requests, which are not among its calls.
    pub fn probes(&self) -> usize {
        self.shared.probes.load(Ordering::SeqCst)
    }

    pub fn answer_probes_with(&self, status: u16) {
        self.shared.probe_status.store(status, Ordering::SeqCst);
    }

    /// The Body's first child and the `Code` of each call.
    pub fn seen(&self) -> Vec<String> {
        self.received()
            .iter()
            .map(|call| format!("{} {}", call.element(), call.field("Code")))
            .collect()
    }

    pub fn received(&self) -> Vec<Received> {
        self.shared.received.lock().clone()
    }

    pub fn last(&self) -> Received {
        self.received().pop().expect("the partner got no call")
    }

    pub async fn until_called(&self, calls: usize) {
        eventually(&format!("the partner got {calls} calls"), async || {
            self.calls() >= calls
        })
        .await;
    }

    /// The next `calls` calls are carried out at once, but answered only on `release`.
    pub fn hold(&self, calls: usize) {
        let first = self.calls() + 1;
        self.shared.held.send_replace(first..first + calls);
    }

    pub fn release(&self) {
        self.shared.held.send_replace(0..0);
    }

    /// Refuses connections until `resume`.
    pub async fn stop(&self) {
        let server = self.server.lock().take().unwrap();
        server.abort();
        let _ = server.await;
        // Presoak must first notice that its pooled connections are closed.
        // Otherwise its next call would be cut off, and not refused.
        for _ in 0..200 {
            tokio::task::yield_now().await;
        }
    }

    pub fn resume(&self) {
        let listener = bound(self.address).listen(1024).unwrap();
        let shared = self.shared.clone();
        *self.server.lock() = Some(tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((stream, _)) = listener.accept().await {
                let shared = shared.clone();
                let service =
                    hyper::service::service_fn(move |request| answer(shared.clone(), request));
                stream.set_nodelay(true).unwrap();
                connections.spawn(
                    hyper::server::conn::http1::Builder::new()
                        .half_close(true)
                        .serve_connection(TokioIo::new(stream), service),
                );
            }
        }));
    }
}

fn bound(address: SocketAddr) -> TcpSocket {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket.bind(address).unwrap();
    socket
}

async fn answer(
    shared: Arc<Shared>,
    request: Request<Incoming>,
) -> Result<Response<Full<Bytes>>, &'static str> {
    let (parts, body) = request.into_parts();
    if parts.method == http::Method::HEAD {
        shared.probes.fetch_add(1, Ordering::SeqCst);
        return Ok(Response::builder()
            .status(shared.probe_status.load(Ordering::SeqCst))
            .body(Full::default())
            .unwrap());
    }
    let body = body
        .collect()
        .await
        .map_err(|_| "the request was cut off")?
        .to_bytes();
    let (number, scripted) = {
        let mut all = shared.received.lock();
        let received = Received {
            number: all.len() + 1,
            uri: parts.uri.to_string(),
            headers: parts.headers,
            body,
        };
        let scripted = shared.script.lock().clone()(&received);
        all.push(received);
        (all.len(), scripted)
    };
    let _ = shared
        .held
        .subscribe()
        .wait_for(|held| !held.contains(&number))
        .await;
    scripted.into_response().ok_or("the script hangs up")
}
