//! Loads a server with wrk.

use futures_util::StreamExt;
use presoak_test_support::{ADDRESSING, Post, Ran, SOAP_11, pooling_client};
use serde::Deserialize;

use crate::servers::{MessageIds, OTHER_CORE, Server, pinned};

#[derive(Clone, Copy)]
pub struct Load<'a> {
    pub service: &'a str,
    pub operation: &'a str,
    pub request_size: usize,
    pub first_key: u64,
    pub keys: u64,
    pub is_random: bool,
    pub connections: u32,
    pub seconds: u32,
}

/// Latencies are in microseconds.
#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Measured {
    pub calls: u64,
    pub seconds: f64,
    pub p50: f64,
    pub p99: f64,
    errors: u64,
}

pub const HITS: Load<'static> = Load {
    service: "r2000",
    operation: "GetRates",
    request_size: 500,
    first_key: 0,
    keys: 1000,
    is_random: true,
    connections: 32,
    seconds: 5,
};

impl Load<'_> {
    /// No key is asked for twice, in this round or another.
    pub fn misses(self, round: u64) -> Self {
        Self {
            first_key: (round + 1) * 10_000_000,
            keys: 10_000_000,
            is_random: false,
            ..self
        }
    }

    fn template(self) -> String {
        let operation = self.operation;
        let header = format!(
            "<s:Header xmlns:a=\"{ADDRESSING}\"><a:MessageID>urn:uuid:00000000-0000-4000-a000-@ID@</a:MessageID><a:To>http://127.0.0.1/soap</a:To></s:Header>"
        );
        let more = "<Market><Name>Frankfurt</Name><Open>true</Open></Market>"
            .repeat((self.request_size - 330) / 56);
        format!(
            "<s:Envelope xmlns:s=\"{SOAP_11}\">{header}<s:Body><{operation} xmlns=\"urn:bench\"><Key>@KEY@</Key>{more}</{operation}></s:Body></s:Envelope>"
        )
    }

    pub fn post(self, server: &Server, key: u64, id: u64) -> Post {
        let body = self
            .template()
            .replace("@ID@", &format!("{id:012}"))
            .replace("@KEY@", &format!("{key:010}"));
        Post::new(server.url(&format!("/soap/{}", self.service)), body)
            .header("host", "127.0.0.1")
            .header("soapaction", "\"\"")
    }

    /// Asks for each key once.
    pub async fn warm(self, server: &Server) {
        let client = pooling_client();
        let calls = futures_util::stream::iter(self.first_key..self.first_key + self.keys);
        calls
            .for_each_concurrent(64, async |key| {
                let got = self.post(server, key, 0).send_by(&client).await.unwrap();
                assert_eq!(got.status, 200);
            })
            .await;
    }

    pub fn run(self, server: &Server) -> Measured {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers/calls.lua");
        let options = format!(
            "-t1 -c{} -d{}s --timeout 10s {}",
            self.connections,
            self.seconds,
            server.url(&format!("/soap/{}", self.service))
        );
        let order = if self.is_random { "random" } else { "in-order" };
        let ids = match server.message_ids {
            MessageIds::Fixed => "fixed",
            MessageIds::New => "new",
            MessageIds::NewWithComment => "new-bytes",
        };
        let arguments = [
            "--",
            &self.template(),
            &self.first_key.to_string(),
            &self.keys.to_string(),
            order,
            ids,
        ];
        let output = Ran::of(
            pinned(OTHER_CORE, "wrk")
                .args(["-s", script])
                .args(options.split(' '))
                .args(arguments),
        )
        .ok();
        let measured: Measured = serde_json::from_str(output.lines().last().unwrap()).unwrap();
        assert_eq!(measured.errors, 0, "{}: {output}", server.name);
        measured
    }
}

impl Measured {
    pub fn rate(&self) -> f64 {
        self.calls as f64 / self.seconds
    }
}
