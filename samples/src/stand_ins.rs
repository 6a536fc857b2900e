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
use presoak_soap::escape;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;

use crate::answers::{Books, Fault};
use crate::{envelope, payload, registry};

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
        let (address, shared) = (listener.local_addr()?, Arc::default());
        let routes = Router::new()
            .route("/{sample}", post(answer))
            .with_state(Arc::clone(&shared));
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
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
    pub fn set_down(&self, is_down: bool) {
        self.shared.lock().is_down = is_down;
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
        self.set_down(true);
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

/// What a sample's partner answers; `None` if the request is not an envelope.
pub fn reply(books: &mut Books, sample: &str, request: &str) -> Option<(StatusCode, String)> {
    let document = roxmltree::Document::parse(request).ok()?;
    let find = |name: &str| {
        document
            .descendants()
            .find(|node| node.tag_name().name() == name)
    };
    let header = find("MessageID").map_or(String::new(), |id| {
        let (namespace, id) = (
            escape(id.tag_name().namespace().unwrap_or_default()),
            escape(id.text().unwrap_or_default()),
        );
        format!("<soap:Header><RelatesTo xmlns=\"{namespace}\">{id}</RelatesTo></soap:Header>")
    });
    let field = |name: &str| {
        find(name)
            .and_then(|node| node.text())
            .unwrap_or_default()
            .trim()
            .to_owned()
    };
    let element = find("Body")?.first_element_child()?.tag_name().name();
    if let Some(content) = (sample == "uddi")
        .then(|| registry::reply(books, element, field))
        .flatten()
    {
        return Some((StatusCode::OK, envelope(&header, &content)));
    }
    Some(match books.answer(sample, element, field) {
        Ok((operation, fields)) => {
            let fields = fields.iter().map(|(name, value)| (*name, value.as_str()));
            (
                StatusCode::OK,
                envelope(
                    &header,
                    &payload(sample, &format!("{operation}Response"), fields),
                ),
            )
        }
        Err(Fault { text, detail }) => {
            let detail = detail.map_or(String::new(), |(name, content)| {
                format!(
                    "<detail><{name} xmlns=\"urn:presoak:sample:{sample}\">{}</{name}></detail>",
                    escape(&content)
                )
            });
            let fault = format!(
                "<faultcode>soap:Server</faultcode><faultstring>{}</faultstring>{detail}",
                escape(&text)
            );
            (
                StatusCode::INTERNAL_SERVER_ERROR,
                envelope(&header, &format!("<soap:Fault>{fault}</soap:Fault>")),
            )
        }
    })
}
