//! What hoarding needs to know of an edge's entries and its link.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use jiff::Timestamp;
use presoak_soap::Request;

use crate::fetch::{Fetch, Purpose};
use crate::{Cache, Call, Partner, Refreshed};

/// A read whose entry is missing, or would not last through an outage.
pub struct Need {
    fetch: Fetch,
    /// Of its reply, if it has an entry.
    pub size: Option<usize>,
}

impl Need {
    pub fn partner(&self) -> &Partner {
        &self.fetch.partner
    }
}

impl Cache {
    pub async fn need(
        &self,
        partner: &Arc<Partner>,
        request: &Arc<Request>,
        outage: &Range<Timestamp>,
    ) -> Option<Need> {
        let Call::Read(operation) = partner.policy.classify(request) else {
            return None;
        };
        let fetch = Fetch::new(
            self,
            partner,
            operation,
            request,
            partner.key(operation, request),
            Purpose::Refresh,
        );
        let entry = self.look_up(&fetch).await?.entry;
        let lasts = entry.as_ref().is_some_and(|entry| {
            partner
                .lifetime(operation)
                .valid_until(entry.times)
                .is_none_or(|end| end >= outage.end)
        });
        (!lasts).then(|| Need {
            fetch,
            size: entry.map(|entry| entry.reply.body.len()),
        })
    }

    /// Says whether it was stored.
    pub async fn hoard(self: &Arc<Self>, need: Need) -> bool {
        let (Ok(begun_at), Ok(turn)) =
            (self.store.position().await, need.fetch.partner.turn().await)
        else {
            return false;
        };
        self.fetch_in_background(
            Fetch {
                begun_at,
                ..need.fetch
            },
            turn,
        )
        .await
            == Ok(Refreshed::Done)
    }

    /// In bytes a second, as this edge's calls have measured it.
    pub fn bandwidth(&self) -> Option<u64> {
        self.link.as_ref().map(|link| link.bandwidth.load(Relaxed))
    }

    /// The share of a service's calls that are writes.
    pub async fn update_rate(&self, service: &str) -> f64 {
        let counts = self.store.counts().await.unwrap_or_default();
        let of = |outcomes: &[&str]| {
            let own = counts.iter().filter(|count| {
                count.label.service == service && outcomes.contains(&count.label.outcome.as_str())
            });
            own.map(|count| count.calls as f64).sum::<f64>()
        };
        let writes = of(&["write", "queued"]);
        writes / (writes + of(&["hit", "miss", "shared", "stale"])).max(1.0)
    }
}
