//! What to do with an entry that has come due. Pure.

use jiff::Timestamp;
use presoak_cache::{Partner, Times};
use presoak_store::{Due, Upcoming};

#[derive(Debug, PartialEq, Eq)]
pub enum Triage {
    Refresh,
    /// Nobody has called it within `keep_warm`.
    Cool,
    /// The settings have changed, or the window has closed.
    Replan(Option<Due>),
}

pub fn triage(partner: &Partner, entry: &Upcoming, now: Timestamp) -> Triage {
    let lifetime = partner.lifetime(&entry.operation);
    let is_warm = partner.warm(&entry.digest).is_some();
    let opening = lifetime.window.next_open(now);
    let times = Times {
        asked_at: entry.asked_at,
        fetched_at: entry.fetched_at,
    };
    match lifetime.due(times, &entry.digest, is_warm) {
        None => Triage::Replan(None),
        Some(due) if due.ready_at > now || due.at > entry.due_at => Triage::Replan(Some(due)),
        Some(_) if !is_warm && !lifetime.is_in_use(entry.used_at, now) => Triage::Cool,
        Some(_) if opening > now => Triage::Replan(Some(Due::exactly(opening))),
        Some(_) => Triage::Refresh,
    }
}
