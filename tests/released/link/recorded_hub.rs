//! Stands in for the released hub: it gives the recorded answers, and keeps what an edge sends.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::Router;
use axum::extract::State;
use axum::routing::post;
use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use parking_lot::Mutex;
use presoak_test_support::{World, eventually};
use tokio::net::TcpListener;
use tokio::sync::watch;

use crate::fixtures;
use crate::link::wire::{self, Call, Cursor, Exchange, Message, Question};

pub struct RecordedHub {
    address: SocketAddr,
    /// The calls that it has answers for.
    calls: Vec<Exchange>,
    messages: Mutex<Vec<Message>>,
    has_news: watch::Sender<bool>,
    loses_next_answer: AtomicBool,
}

impl RecordedHub {
    pub async fn start(calls: Vec<Exchange>) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let hub = Arc::new(Self {
            address: listener.local_addr().unwrap(),
            calls,
            messages: Mutex::default(),
            has_news: watch::Sender::new(false),
            loses_next_answer: AtomicBool::new(false),
        });
        let routes = Router::new()
            .route(wire::PATH, post(Self::answer))
            .with_state(hub.clone());
        tokio::spawn(axum::serve(listener, routes).into_future());
        hub
    }

    /// An edge of this hub with the released edge's config, not yet started.
    pub fn new_edge(&self) -> World {
        let edge = World::on_sqlite();
        let url = format!("http://{}", self.address);
        let config = fixtures::text("edge/presoak.toml").replace("{hub}", &url);
        edge.folder.write("presoak.toml", config);
        edge
    }

    pub fn messages(&self) -> Vec<Message> {
        self.messages.lock().clone()
    }

    /// The messages that carry a caller's request.
    pub fn calls(&self) -> Vec<Message> {
        let mut messages = self.messages();
        messages.retain(|message| message.call().is_some());
        messages
    }

    /// Waits until the edge, having done all else, asks for the changes after `cursor`.
    pub async fn until_followed_from(&self, cursor: Cursor) -> Message {
        let find = || {
            self.messages().into_iter().find(|message| {
                message.cursor == Some(cursor)
                    && message.question == Question::Changes { may_wait: true }
            })
        };
        eventually("the edge waits for changes", async || find().is_some()).await;
        find().unwrap()
    }

    /// Lets the recorded invalidation go out.
    pub fn send_changes(&self) {
        self.has_news.send_replace(true);
    }

    pub fn lose_next_answer(&self) {
        self.loses_next_answer.store(true, Ordering::SeqCst);
    }

    async fn answer(
        State(hub): State<Arc<Self>>,
        headers: HeaderMap,
        body: Bytes,
    ) -> Result<Vec<u8>, StatusCode> {
        assert_eq!(headers["authorization"], wire::AUTHORIZATION);
        let message: Message = wire::decode(&body);
        hub.messages.lock().push(message.clone());
        match (&message.question, message.cursor) {
            (Question::Call(call), _) => hub.answer_call(call),
            (Question::Warm { .. }, _) => Ok(Exchange::named("warm").answer),
            (Question::Changes { .. }, None) => Ok(Exchange::named("first-contact").answer),
            (Question::Changes { may_wait: false }, _) => Ok(Exchange::named("no-changes").answer),
            (Question::Changes { .. }, Some(cursor)) => Ok(hub.changes_after(cursor).await),
        }
    }

    fn answer_call(&self, call: &Call) -> Result<Vec<u8>, StatusCode> {
        if self.loses_next_answer.swap(false, Ordering::SeqCst) {
            return Err(StatusCode::BAD_GATEWAY);
        }
        for exchange in &self.calls {
            if exchange.decoded_message().call().unwrap().request.body == call.request.body {
                return Ok(exchange.answer.clone());
            }
        }
        Err(StatusCode::NOT_FOUND)
    }

    async fn changes_after(&self, cursor: Cursor) -> Vec<u8> {
        let exchange = Exchange::named("changes");
        if exchange.decoded_message().cursor != Some(cursor) {
            return std::future::pending().await;
        }
        self.has_news
            .subscribe()
            .wait_for(|has_news| *has_news)
            .await
            .unwrap();
        exchange.answer
    }
}
