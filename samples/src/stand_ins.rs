//! One HTTP server for all the samples' partners, with a delay that can be set.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::serve::ListenerExt;
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;

use crate::answers::Books;
use crate::reply::reply;

/// They stop when this is dropped.
pub struct StandIns {
    pub address: SocketAddr,
    shared: Arc<Mutex<Shared>>,
    server: JoinHandle<io::Result<()>>,
}

#[derive(Default)]
struct Shared {
    delay: Duration,
    is_down: bool,
    calls: HashMap<String, usize>,
    books: Books,
}

impl StandIns {
    pub async fn start(address: &str) -> io::Result<Self> {
        let listener = TcpListener::bind(address).await?;
        let address = listener.local_addr()?;
        let shared = Arc::default();
        let routes = Router::new()
            .route("/{sample}", post(answer))
            .with_state(Arc::clone(&shared));
        let listener = listener.tap_io(|stream| {
            let _ = stream.set_nodelay(true);
        });
        Ok(Self {
            address,
            shared,
            server: tokio::spawn(async { axum::serve(listener, routes).await }),
        })
    }

    pub fn set_delay(&self, delay: Duration) {
        self.shared.lock().delay = delay;
    }

    /// While they are down, they answer HTTP 503.
    pub fn go_down(&self) {
        self.shared.lock().is_down = true;
    }

    pub fn come_back(&self) {
        self.shared.lock().is_down = false;
    }

    pub fn orders(&self) -> Vec<String> {
        self.shared.lock().books.orders.clone()
    }

    /// How many calls a sample's partner has answered.
    pub fn calls(&self, sample: &str) -> usize {
        self.shared.lock().calls.get(sample).copied().unwrap_or(0)
    }
}

impl Drop for StandIns {
    fn drop(&mut self) {
        self.go_down();
        self.server.abort();
    }
}

async fn answer(
    State(shared): State<Arc<Mutex<Shared>>>,
    Path(sample): Path<String>,
    request: String,
) -> Response {
    let (delay, reply) = {
        let mut shared = shared.lock();
        if shared.is_down {
            return StatusCode::SERVICE_UNAVAILABLE.into_response();
        }
        *shared.calls.entry(sample.clone()).or_default() += 1;
        (shared.delay, reply(&mut shared.books, &sample, &request))
    };
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    let (status, body) = reply.unwrap_or((StatusCode::BAD_REQUEST, String::new()));
    (status, [(CONTENT_TYPE, "text/xml; charset=utf-8")], body).into_response()
}
