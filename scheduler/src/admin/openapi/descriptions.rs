//! What each route takes and returns.

use presoak_daemon::Learned;
use presoak_report::{Advice, ListedEntry, ListedWrite, Stats, TracedCall};

use crate::admin::actions::{
    EntryAction, EntryChanged, Reloaded, ServiceAction, ServiceChanged, ServiceQuery, WriteAction,
    WriteChanged,
};
use crate::admin::health::Health;
use crate::admin::openapi::operation::Operation;
use crate::admin::status::Status;
use crate::admin::views::{
    DEFAULT_LIMIT, DEFAULT_MINUTES, Filter, History, MOST_ENTRIES, MOST_MINUTES,
};

pub fn describe(path: &str) -> Operation {
    match path {
        "/healthz" => Operation::json::<Health>("Whether entries are in use; always 200"),
        "/readyz" => Operation::json::<Health>("The same, with 503 while degraded"),
        "/metrics" => Operation::text("Prometheus metrics"),
        "/api/status" => {
            Operation::json::<Status>("Each partner's state, and today's windows and refreshes")
        }
        "/api/stats" => Operation::json::<Stats>("As `presoak stats --json`"),
        "/api/advice" => Operation::json::<Advice>("As `presoak advise --json`").query::<Filter>(
            "tolerance",
            "The share of answers that may be outdated; 0.01 by default",
        ),
        "/api/history" => Operation::json::<History>("Counts over time")
            .query::<Filter>("minutes", &bounds(DEFAULT_MINUTES, MOST_MINUTES)),
        "/api/trace" => Operation::json::<Vec<TracedCall>>("The last calls, oldest first")
            .query::<Filter>("service", "")
            .query::<Filter>("process", "")
            .query::<Filter>("limit", &bounds(DEFAULT_LIMIT, u16::MAX)),
        "/api/entries" => Operation::json::<Vec<ListedEntry>>("The newest entries")
            .query::<Filter>("service", "")
            .query::<Filter>(
                "q",
                "Words to find in the names and fields of the newest 5,000",
            )
            .query::<Filter>("limit", &bounds(DEFAULT_LIMIT, MOST_ENTRIES)),
        "/api/queue" => Operation::json::<Vec<ListedWrite>>("Queued writes")
            .query::<Filter>("limit", &bounds(DEFAULT_LIMIT, u16::MAX)),
        "/api/prefetch" => {
            Operation::json::<Learned>("What the prefetcher has learned, without values")
        }
        "/api/reload" => Operation::json::<Reloaded>("Reloads the config; 422 leaves the old one"),
        "/api/services/{service}/{action}" => {
            let summary = "Takes a service offline or back, or removes its entries";
            Operation::json::<ServiceChanged>(summary)
                .path::<String>("service")
                .path::<ServiceAction>("action")
                .query::<ServiceQuery>("operation", "For purge: only this read")
        }
        "/api/services/{service}/entries/{key}/{action}" => {
            Operation::json::<EntryChanged>("Refreshes or removes one entry")
                .path::<String>("service")
                .path::<String>("key")
                .path::<EntryAction>("action")
        }
        "/api/queue/{id}/{action}" => {
            let summary = "Sends a write again, or removes it; 409 while it is on its way";
            Operation::json::<WriteChanged>(summary)
                .path::<i64>("id")
                .path::<WriteAction>("action")
        }
        _ => panic!("describe the route {path} here"),
    }
}

fn bounds(default: u16, most: u16) -> String {
    format!("{default} by default, and {most} at most")
}
