//! What the test suites share: a scripted partner, a client, and Presoak in this process or as its binary.

mod client;
mod folder;
mod model;
mod ode;
mod partner;
mod postgres;
mod relay;
mod world;

use std::path::PathBuf;
use std::time::Duration;

pub use client::{Got, Post, exchange};
pub use folder::{Folder, Ran, Served};
pub use model::Model;
pub use ode::Ode;
pub use partner::{Partner, Received, Scripted};
pub use postgres::Postgres;
pub use relay::{Cut, Relay};
pub use world::World;

pub const SOAP_11: &str = "http://schemas.xmlsoap.org/soap/envelope/";
pub const SOAP_12: &str = "http://www.w3.org/2003/05/soap-envelope";
pub const ADDRESSING: &str = "http://www.w3.org/2005/08/addressing";
pub const SECURITY: &str =
    "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";
pub const UTILITY: &str =
    "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd";

/// Declares the prefixes `s`, `wsa`, `wsse` and `wsu`.
pub fn envelope(header: &str, body: &str) -> String {
    let prefixes = format!(
        "xmlns:s='{SOAP_11}' xmlns:wsa='{ADDRESSING}' xmlns:wsse='{SECURITY}' xmlns:wsu='{UTILITY}'"
    );
    format!(
        "<s:Envelope {prefixes}><s:Header>{header}</s:Header><s:Body>{body}</s:Body></s:Envelope>"
    )
}

/// A request with one parameter, `Code`.
pub fn request(operation: &str, code: &str) -> String {
    envelope("", &payload(operation, code))
}

pub fn payload(operation: &str, code: &str) -> String {
    format!("<{operation} xmlns='urn:test'><Code>{code}</Code></{operation}>")
}

/// The text of the first element with this local name; empty if there is none.
pub fn field(xml: &str, name: &str) -> String {
    let Ok(document) = roxmltree::Document::parse(xml) else {
        return String::new();
    };
    let found = document
        .descendants()
        .find(|node| node.tag_name().name() == name);
    found
        .and_then(|node| node.text())
        .unwrap_or_default()
        .to_owned()
}

/// Waits for something that another process or thread does. Its limit only turns a hang into a failure.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    assert!(
        tokio::time::timeout(Duration::from_secs(60), wait)
            .await
            .is_ok(),
        "it never came true that {what}"
    );
}

pub fn repository() -> PathBuf {
    presoak_config::tidy(&PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../.."))
}

/// A file or folder of the public projects and schemas, which are not part of the repository.
pub fn shared(path: &str) -> PathBuf {
    let folder = std::env::var_os("PRESOAK_SHARED")
        .map_or_else(|| repository().join("../shared"), PathBuf::from);
    let path = presoak_config::tidy(&folder.join(path));
    assert!(
        path.exists(),
        "this suite needs {}; set PRESOAK_SHARED to the folder with corpus/ and schemas/",
        path.display()
    );
    path
}

/// Checks a sample's rewrite against its snapshot. The engine suite does so too, before it deploys one.
pub fn assert_rewrite_is_as_recorded(sample: &str) {
    let folder = Folder::new();
    presoak_samples::write_all(folder.path(), presoak_samples::PARTNERS).unwrap();
    let diff = folder
        .run(&[
            "--config",
            &format!("{sample}/presoak.toml"),
            "rewrite",
            sample,
            "--diff",
        ])
        .ok();
    insta::with_settings!({ snapshot_path => repository().join("tests/rewritten"), prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(sample, diff);
    });
}

/// Seeded random numbers (SplitMix64).
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((mixed ^ (mixed >> 31)) % limit as u64) as usize
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// For a server that cannot say which port it was given.
pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}

/// Whether a benchmark's arguments name this part, or none. If so, it prints the part's heading.
pub fn wants_part(part: &str) -> bool {
    let named: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with("--"))
        .collect();
    let is_wanted = named.is_empty() || named.iter().any(|name| name == part);
    is_wanted.then(|| println!("\n## {part}\n")).is_some()
}
