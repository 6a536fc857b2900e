//! Requests and replies, byte for byte as in the making of the fixtures.

use std::collections::BTreeMap;

use presoak_test_support::{Got, Post, Received, SOAP_11, Scripted, World};
use serde::Deserialize;

/// A request that the release was sent.
#[derive(Deserialize)]
pub struct RecordedRequest {
    pub path: String,
    pub headers: BTreeMap<String, String>,
    pub body: String,
}

impl RecordedRequest {
    pub async fn send(&self, world: &World) -> Got {
        let mut post = Post::new(world.url(&self.path), self.body.clone());
        for (name, value) in &self.headers {
            post = post.header(name, value);
        }
        post.send().await
    }

    /// The partner got this request's body, query, action and credentials.
    pub fn assert_arrived_as(&self, received: &Received) {
        assert_eq!(received.text(), self.body);
        assert_eq!(query(&received.uri), query(&self.path));
        for name in ["authorization", "cookie", "soapaction"] {
            let sent = self.headers.get(name).map_or("", String::as_str);
            assert_eq!(received.header(name), sent, "{name}");
        }
    }
}

fn query(address: &str) -> Option<&str> {
    address.split_once('?').map(|(_, query)| query)
}

fn envelope(body: &str) -> String {
    format!(r#"<s:Envelope xmlns:s="{SOAP_11}"><s:Body>{body}</s:Body></s:Envelope>"#)
}

pub fn request(operation: &str, code: &str) -> String {
    envelope(&format!(
        r#"<{operation} xmlns="urn:test"><Code>{code}</Code></{operation}>"#
    ))
}

/// `route` is a service, or a service and a process.
pub async fn call(world: &World, route: &str, operation: &str, code: &str) -> Got {
    let url = world.url(&format!("/soap/{route}"));
    Post::new(url, request(operation, code)).send().await
}

/// The partner's script. A request's `Code` can ask for a failure.
pub fn reply(call: &Received) -> Scripted {
    let code = call.field("Code");
    match code.as_str() {
        "503" => Scripted::new(503, ""),
        "504" => Scripted::new(504, ""),
        "FAULT" | "BUSY" => {
            let fields =
                format!("<faultcode>s:Server</faultcode><faultstring>{code}</faultstring>");
            Scripted::new(500, envelope(&format!("<s:Fault>{fields}</s:Fault>")))
        }
        _ => {
            let fields = format!("<Code>{code}</Code><Next>after-{code}</Next>");
            Scripted::new(
                200,
                envelope(&format!(r#"<Answer xmlns="urn:test">{fields}</Answer>"#)),
            )
        }
    }
}

/// What the partner got for one service. As a proxy, it sees each call's whole address.
pub fn received_by(world: &World, service: &str) -> Vec<Received> {
    let endpoint = format!("http://partner.invalid/{service}");
    let mut calls = world.partner.received();
    calls.retain(|call| call.uri.starts_with(&endpoint));
    calls
}
