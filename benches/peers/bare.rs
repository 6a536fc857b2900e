//! A bare axum handler that returns a fixed reply. It is the ceiling, and also the fast partner.

use std::sync::atomic::{AtomicU64, Ordering};

use axum::Router;
use axum::routing::{get, post};
use axum::serve::ListenerExt;
use bytes::Bytes;
use presoak_test_support::{ADDRESSING, SOAP_11};

pub const REPLY_SIZES: [usize; 3] = [2_000, 20_000, 200_000];
static CALLS: AtomicU64 = AtomicU64::new(0);

fn reply(size: usize) -> Bytes {
    let header = format!(
        "<s:Header><RelatesTo xmlns=\"{ADDRESSING}\">urn:uuid:00000000-0000-4000-a000-000000000000</RelatesTo></s:Header>"
    );
    let rates = "<Rate><Code>USD</Code><Value>1.0625</Value></Rate>".repeat((size - 300) / 50);
    format!("<s:Envelope xmlns:s=\"{SOAP_11}\">{header}<s:Body><Rates xmlns=\"urn:bench\">{rates}</Rates></s:Body></s:Envelope>").into()
}

pub async fn serve(port: u16) {
    let mut routes = Router::new();
    for size in REPLY_SIZES {
        let reply = reply(size);
        let answer = async move |_: Bytes| {
            CALLS.fetch_add(1, Ordering::Relaxed);
            let xml = http::HeaderValue::from_static("text/xml; charset=utf-8");
            ([("content-type", xml)], reply)
        };
        routes = routes.route(&format!("/soap/r{size}"), post(answer));
    }
    let routes = routes.route(
        "/calls",
        get(async || CALLS.load(Ordering::Relaxed).to_string()),
    );
    let listener = tokio::net::TcpListener::bind(("127.0.0.1", port))
        .await
        .unwrap();
    axum::serve(
        listener.tap_io(|stream| stream.set_nodelay(true).unwrap()),
        routes,
    )
    .await
    .unwrap();
}
