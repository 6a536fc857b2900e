//! The file as a whole, and its tables other than the services.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::written::service::Service;
use crate::written::setting::{List, Name, Setting};

#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(title = "presoak.toml"))]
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

/// the listeners, and their limits
#[derive(Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, expecting = "a table such as [server]")]
pub struct Server {
    /// the SOAP routes
    pub listen: Option<Setting>,
    /// the admin routes
    pub admin: Option<Setting>,
    /// needed where `admin` is not a loopback address
    pub admin_token: Option<Setting>,
    /// how engines reach Presoak
    pub url: Option<Setting>,
    /// after inflating
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub max_request: Option<Setting>,
    /// after inflating
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub max_reply: Option<Setting>,
    /// for each listener
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub max_connections: Option<Setting>,
    /// to read a request's headers
    pub header_timeout: Option<Setting>,
    /// to read its body
    pub body_timeout: Option<Setting>,
    /// PEM files, or one for both; both listeners then speak TLS
    pub tls_cert: Option<Setting>,
    /// PEM files, or one for both; both listeners then speak TLS
    pub tls_key: Option<Setting>,
}

/// where entries are kept, and how many
#[derive(Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, expecting = "a table such as [cache]")]
pub struct Cache {
    /// made on first start; or `postgres://…` for a cluster
    pub database: Option<Setting>,
    /// stored bytes, past which the tracer prunes
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub max_size: Option<Setting>,
    /// the memory tier
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub memory: Option<Setting>,
    /// made on first start, mode 0600; what is stored cannot be read without it
    pub secret_file: Option<Setting>,
    /// calls kept in the trace
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub max_trace: Option<Setting>,
    /// queued writes, past which they are refused
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub max_queue: Option<Setting>,
}

/// what is fetched before it is asked for
#[derive(Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, expecting = "a table such as [prefetch]")]
pub struct Prefetch {
    /// how soon a call must follow another; a prefetch that is not used by then is wasted
    pub within: Option<Setting>,
    /// how many calls ahead a sequence, or a chain of replies, is followed
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub depth: Option<Setting>,
    /// how often it must have been seen
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub min_weight: Option<Setting>,
    /// a sequence's share of all that has followed its request
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub min_share: Option<Setting>,
    /// how many items of a list are fetched before they are asked for
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub ahead: Option<Setting>,
    /// plans' files, or folders with some
    pub plans: Option<List>,
}

/// the hub; this table makes Presoak an edge
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, expecting = "a table such as [parent]")]
pub struct Parent {
    /// the hub's address
    pub url: Setting,
    /// the hub's [edges] token
    pub token: Setting,
    /// the only authorities to trust for this partner, or its self-signed certificate
    pub ca_file: Option<Setting>,
    /// a new edge takes the hub's most used `shared` entries that need no credentials, unless its link has a price
    pub start_warm: Option<bool>,
    /// planned outages, written like windows
    pub offline: Option<List>,
    /// an IANA name
    pub timezone: Option<Setting>,
    /// the most that is fetched for one outage, or to start warm
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub hoard_budget: Option<Setting>,
    /// what a MiB costs; and what it costs in certain hours
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub price: Option<Setting>,
    /// what a MiB costs; and what it costs in certain hours
    #[serde(default)]
    #[cfg_attr(test, schemars(extend("additionalProperties" = { "type": ["string", "number"] })))]
    pub prices: BTreeMap<Name, Setting>,
    /// the most that one prefetch may be expected to waste, in the unit of `price`
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub max_waste: Option<Setting>,
}

/// this table makes Presoak a hub
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, expecting = "a table such as [edges]")]
pub struct Edges {
    /// what edges must show
    // Only Presoak itself reports a missing token. The schema accepts an empty `[edges]`.
    #[cfg_attr(test, schemars(with = "Option<Setting>"))]
    pub token: Setting,
}
