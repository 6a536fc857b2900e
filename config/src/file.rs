//! The config as it is written, before any check. Every value keeps its place in the file.

use std::collections::BTreeMap;
use std::fmt;

use serde::Deserialize;
use serde::de::{self, Deserializer, SeqAccess, Visitor};
use toml::{Spanned, Value};

/// Any value is accepted here, so that the error for a wrong one can show a right one.
pub type Setting = Spanned<Value>;
pub type Name = Spanned<String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    #[serde(default)]
    pub server: Server,
    #[serde(default)]
    pub cache: Cache,
    #[serde(default)]
    pub prefetch: Prefetch,
    pub parent: Option<Parent>,
    pub edges: Option<Edges>,
    #[serde(default)]
    pub services: BTreeMap<Name, Service>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [server]")]
pub struct Server {
    pub listen: Option<Setting>,
    pub admin: Option<Setting>,
    pub admin_token: Option<Setting>,
    pub url: Option<Setting>,
    pub max_request: Option<Setting>,
    pub max_reply: Option<Setting>,
    pub max_connections: Option<Setting>,
    pub header_timeout: Option<Setting>,
    pub body_timeout: Option<Setting>,
    pub tls_cert: Option<Setting>,
    pub tls_key: Option<Setting>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [cache]")]
pub struct Cache {
    pub database: Option<Setting>,
    pub max_size: Option<Setting>,
    pub memory: Option<Setting>,
    pub secret_file: Option<Setting>,
    pub max_trace: Option<Setting>,
    pub max_queue: Option<Setting>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [prefetch]")]
pub struct Prefetch {
    pub within: Option<Setting>,
    pub depth: Option<Setting>,
    pub min_weight: Option<Setting>,
    pub min_share: Option<Setting>,
    pub ahead: Option<Setting>,
    pub plans: Option<List>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [parent]")]
pub struct Parent {
    pub url: Setting,
    pub token: Setting,
    pub ca_file: Option<Setting>,
    pub start_warm: Option<bool>,
    pub offline: Option<List>,
    pub timezone: Option<Setting>,
    pub hoard_budget: Option<Setting>,
    pub price: Option<Setting>,
    #[serde(default)]
    pub prices: BTreeMap<Name, Setting>,
    pub max_waste: Option<Setting>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [edges]")]
pub struct Edges {
    pub token: Setting,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [services.rates]")]
pub struct Service {
    pub endpoint: Option<Setting>,
    pub wsdl: Option<Setting>,
    pub partner_links: Option<List>,
    pub reads: Option<List>,
    pub expiry: Option<Setting>,
    pub expires_at: Option<List>,
    pub available: Option<List>,
    pub closed: Option<List>,
    pub timezone: Option<Setting>,
    pub when_closed: Option<Setting>,
    pub refresh: Option<Setting>,
    pub keep_warm: Option<Setting>,
    pub warm: Option<List>,
    pub background_limit: Option<Setting>,
    pub timeout: Option<Setting>,
    pub stale_if_error: Option<Setting>,
    pub outage_faults: Option<List>,
    pub replicas: Option<List>,
    pub max_concurrent: Option<Setting>,
    pub ignore_headers: Option<List>,
    pub prefetch: Option<Spanned<bool>>,
    pub ca_file: Option<Setting>,
    pub client_cert: Option<Setting>,
    pub client_key: Option<Setting>,
    pub proxy: Option<Setting>,
    #[serde(default)]
    pub headers: BTreeMap<Name, Setting>,
    #[serde(default)]
    pub operations: BTreeMap<Name, Operation>,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a table such as [services.rates.operations.GetRate]"
)]
pub struct Operation {
    pub expiry: Option<Setting>,
    pub expires_at: Option<List>,
    pub refresh: Option<Setting>,
    pub keep_warm: Option<Setting>,
    pub stale_if_error: Option<Setting>,
    pub element: Option<Setting>,
    pub action: Option<Setting>,
    pub ignore: Option<List>,
    pub key: Option<List>,
    pub unless: Option<List>,
    pub invalidates: Option<List>,
    pub default_reply: Option<Setting>,
    pub replay: Option<Spanned<bool>>,
    pub shared: Option<Spanned<bool>>,
    pub idempotent: Option<Spanned<bool>>,
}

pub type List = Spanned<Items>;

/// A list, which may be written as its only string.
pub enum Items {
    One(String),
    Many(Vec<Setting>),
}

pub fn items(list: Option<&List>) -> Vec<Setting> {
    match list.map(|list| (list.span(), list.get_ref())) {
        None => Vec::new(),
        Some((span, Items::One(text))) => vec![Spanned::new(span, Value::String(text.clone()))],
        Some((_, Items::Many(items))) => items.clone(),
    }
}

impl<'de> Deserialize<'de> for Items {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ItemsVisitor)
    }
}

struct ItemsVisitor;

impl<'de> Visitor<'de> for ItemsVisitor {
    type Value = Items;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of quoted values, such as [\"a\", \"b\"]")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Items, E> {
        Ok(Items::One(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<Items, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = sequence.next_element()? {
            items.push(item);
        }
        Ok(Items::Many(items))
    }
}
