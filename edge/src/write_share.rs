//! How likely an entry is to be invalidated before it is used.

use presoak_store::{CountTable, OutcomeKind};

/// The share of a service's calls that are writes.
pub async fn write_share(counts: &CountTable, service: &str) -> f64 {
    let mut writes = 0;
    let mut reads = 0;
    for count in counts.all().await.unwrap_or_default() {
        if count.label.service != service {
            continue;
        }
        match count.label.outcome {
            OutcomeKind::Write | OutcomeKind::Queued => writes += count.calls,
            OutcomeKind::Hit | OutcomeKind::Miss | OutcomeKind::Shared | OutcomeKind::Stale => {
                reads += count.calls
            }
            _ => {}
        }
    }
    writes as f64 / (writes + reads).max(1) as f64
}

/// How many of an entry's bytes are expected to cross the link for nothing.
pub fn expected_waste(size: usize, probability_of_use: f64, write_share: f64) -> f64 {
    (1.0 - probability_of_use + write_share) * size as f64
}
