//! The tables of a service and of its operations.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::written::setting::{Flag, List, Name, Setting};
#[cfg(test)]
use crate::written::setting_schemas::invalidates_item;

/// a partner's endpoint with its policy
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, expecting = "a table such as [services.rates]")]
pub struct Service {
    /// the partner's address; `rewrite` works without it
    pub endpoint: Option<Setting>,
    /// a file or URL; a file also tells each operation's element and action, and which are one-way
    pub wsdl: Option<Setting>,
    /// what `rewrite` redirects: `process/link`, a bare link name, or `path/Process.bpel/link` where processes share a name
    pub partner_links: Option<List>,
    /// the folders or packed units that have those links; only `check` reads them
    pub projects: Option<List>,
    /// the operations that are cached; `*` stands for any characters
    pub reads: Option<List>,
    /// `observe` always asks the partner, and only measures; `fallback` always asks, and uses the entry in an outage
    #[cfg_attr(test, schemars(extend("enum" = ["cache", "observe", "fallback"])))]
    pub mode: Option<Setting>,
    /// how old an answer may be, or `never`
    pub expiry: Option<Setting>,
    /// local times at which entries also expire
    pub expires_at: Option<List>,
    /// days, hours or both: `Mon-Fri 09:00-17:30`, `Sat,Sun`, `22:00-06:00`
    pub available: Option<List>,
    /// holidays, as `2027-01-01`
    pub closed: Option<List>,
    /// an IANA name
    pub timezone: Option<Setting>,
    /// `hold` lets entries outlast closed hours
    #[cfg_attr(test, schemars(extend("enum" = ["ask", "hold"])))]
    pub when_closed: Option<Setting>,
    /// `ask` sends the reads that a queued write affects to the partner, and stores no reply
    #[cfg_attr(test, schemars(extend("enum" = ["wait", "ask"])))]
    pub while_queued: Option<Setting>,
    /// `true` to refresh before expiry, `false`, or a cron expression in local time
    #[cfg_attr(test, schemars(extend("type" = ["boolean", "string"])))]
    pub refresh: Option<Setting>,
    /// open hours after an entry's last call for which it is refreshed, or `forever`; without it, an entry is refreshed while that pays
    pub keep_warm: Option<Setting>,
    /// files of requests that are fetched at start and always kept fresh
    pub warm: Option<List>,
    /// refresh, prefetch and replay calls to this partner
    pub background_limit: Option<Setting>,
    /// the most refresh and prefetch calls in a period, such as `1000/day`
    pub budget: Option<Setting>,
    /// whether the `Cache-Control` of callers and of the partner may shorten an expiry
    pub cache_control: Option<Flag>,
    /// for a whole call
    pub timeout: Option<Setting>,
    /// how long past its expiry an entry may answer in an outage
    pub stale_if_error: Option<Setting>,
    /// how long past its expiry an entry answers while it is fetched anew
    pub stale_while_revalidate: Option<Setting>,
    /// multiplies its entries' worth, in refresh and in pruning
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub priority: Option<Setting>,
    /// text that marks a fault as an outage, in its code or its text
    pub outage_faults: Option<List>,
    /// other addresses of the same partner, tried in order in an outage
    pub replicas: Option<List>,
    /// calls in flight from one node; callers wait for their turn, up to `timeout`
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub max_concurrent: Option<Setting>,
    /// HTTP or SOAP headers that change with each call and mean nothing: names, patterns such as `X-Batch-*`, paths such as `MessageHeader/MessageData`, and cookies such as `Cookie/AWSALB`
    pub ignore_headers: Option<List>,
    /// whether its reads are prefetched
    pub prefetch: Option<Flag>,
    /// the only authorities to trust for this partner, or its self-signed certificate
    pub ca_file: Option<Setting>,
    /// the certificate to show this partner: PKCS#12 or PEM
    pub client_cert: Option<Setting>,
    /// its key, if that is in a file of its own
    pub client_key: Option<Setting>,
    /// the password of either file
    pub client_key_password: Option<Setting>,
    /// an outbound HTTP proxy; proxy variables are ignored
    pub proxy: Option<Setting>,
    /// a table of HTTP headers to set on each call
    #[serde(default)]
    #[cfg_attr(test, schemars(extend("additionalProperties" = { "type": ["string", "number"] })))]
    pub headers: BTreeMap<Name, Setting>,
    #[serde(default)]
    pub operations: BTreeMap<Name, Operation>,
}

/// the settings of one operation
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(
    deny_unknown_fields,
    expecting = "a table such as [services.rates.operations.GetRate]"
)]
pub struct Operation {
    /// `observe` always asks the partner, and only measures; `fallback` always asks, and uses the entry in an outage
    #[cfg_attr(test, schemars(extend("enum" = ["cache", "observe", "fallback"])))]
    pub mode: Option<Setting>,
    /// how old an answer may be, or `never`
    pub expiry: Option<Setting>,
    /// local times at which entries also expire
    pub expires_at: Option<List>,
    /// `true` to refresh before expiry, `false`, or a cron expression in local time
    #[cfg_attr(test, schemars(extend("type" = ["boolean", "string"])))]
    pub refresh: Option<Setting>,
    /// open hours after an entry's last call for which it is refreshed, or `forever`; without it, an entry is refreshed while that pays
    pub keep_warm: Option<Setting>,
    /// how long past its expiry an entry may answer in an outage
    pub stale_if_error: Option<Setting>,
    /// how long past its expiry an entry answers while it is fetched anew
    pub stale_while_revalidate: Option<Setting>,
    /// multiplies its entries' worth, in refresh and in pruning
    #[cfg_attr(test, schemars(extend("type" = ["string", "number"])))]
    pub priority: Option<Setting>,
    /// the Body's first child, where it is not named like the operation
    pub element: Option<Setting>,
    /// the action that clients send, where there is no `wsdl` file; `warm` requests are sent with it
    pub action: Option<Setting>,
    /// paths of fields to leave out of the key
    pub ignore: Option<List>,
    /// paths of the only fields in the key; a request that lacks one is keyed whole
    pub key: Option<List>,
    /// a reply in which this path finds anything is not stored
    pub unless: Option<List>,
    /// paths of reply fields that are new each time, and that do not count as a change
    pub volatile: Option<List>,
    /// the path of a time or a duration in the reply; it can only shorten `expiry`
    pub expires_from: Option<Setting>,
    /// what it removes; by default the whole service; see Writes
    #[cfg_attr(test, schemars(extend("items" = invalidates_item())))]
    pub invalidates: Option<List>,
    /// a file with the answer for an outage
    pub default_reply: Option<Setting>,
    /// `true` queues it in an outage
    pub replay: Option<Flag>,
    /// `true` lets a hub give one edge what another has asked for
    pub shared: Option<Flag>,
    /// `true` lets the queue send it twice
    pub idempotent: Option<Flag>,
}
