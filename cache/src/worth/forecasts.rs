//! The forecast of each operation at one moment, and what stored entries are worth by it.

use std::collections::HashMap;

use jiff::Timestamp;
use presoak_config::Service;
use presoak_store::{RefreshState, Result, UseTable, UsedEntry};

use crate::policy::decide::{Decision, Lifetime};
use crate::policy::refresh_times::RefreshTimes;
use crate::policy::worth::forecast::Forecast;
use crate::policy::worth::history::History;
use crate::policy::worth::refresh::{RefreshCase, RefreshWorth};
use crate::policy::worth::returns::Returns;

pub struct Forecasts {
    /// By service, and then by operation.
    known: HashMap<String, HashMap<String, Forecast>>,
    without_evidence: Forecast,
    now: Timestamp,
}

impl Forecasts {
    /// Of one service, or of all.
    pub async fn load(table: &UseTable, service: Option<&str>, now: Timestamp) -> Result<Self> {
        let mut known: HashMap<String, HashMap<String, Forecast>> = HashMap::new();
        for stored in table.of_operations(service).await? {
            let forecast = Forecast::new(Returns::unpack(&stored.content), now);
            let operations = known.entry(stored.service).or_default();
            operations.insert(stored.operation, forecast);
        }
        Ok(Self {
            known,
            without_evidence: Forecast::new(Returns::default(), now),
            now,
        })
    }

    pub fn of(&self, service: &str, operation: &str) -> &Forecast {
        let known = self.known.get(service).and_then(|it| it.get(operation));
        known.unwrap_or(&self.without_evidence)
    }

    /// Of a call that is this likely to spare a caller a wait.
    pub fn worth(&self, service: &Service, operation: &str, likelihood: f64) -> f64 {
        let priority = service.timing_of(operation).priority();
        self.of(&service.name, operation)
            .worth(likelihood, priority)
    }

    /// For each byte. An entry that will never answer again is worth nothing.
    pub fn worth_of_space(&self, service: &Service, entry: &UsedEntry) -> f64 {
        let lifetime = Lifetime::of(service, &entry.operation);
        let is_refreshed = entry.due_at.is_some() && entry.state == RefreshState::Active;
        let may_answer = lifetime.decide_by_age(entry.times, self.now) != Decision::Expired
            || lifetime
                .ttl_while_revalidating(entry.times, self.now)
                .is_some();
        if !is_refreshed && !may_answer {
            return 0.0;
        }
        let history = History::of_entry(entry);
        let forecast = self.of(&entry.service, &entry.operation);
        forecast.worth_of_space(&history, entry.size, lifetime.timing.priority(), self.now)
    }

    /// `None` if the entry is not to be refreshed.
    pub fn worth_of_refresh(
        &self,
        schedule: RefreshTimes<'_>,
        entry: &UsedEntry,
    ) -> Option<RefreshWorth> {
        if entry.uses == 0 && !schedule.is_warm {
            return None;
        }
        let history = History::of_entry(entry);
        // A new key is judged as it will be when it is first due. If it comes again before that,
        // it is judged anew. Other keys may well come meanwhile.
        let is_new = !history.was_repeated() && entry.times.fetched_at <= entry.used_at;
        let at = match entry.due_at {
            Some(due_at) if is_new => due_at.max(self.now),
            _ => self.now,
        };
        let case = RefreshCase {
            schedule,
            forecast: self.of(&entry.service, &entry.operation),
            history: &history,
            entry: entry.times,
            expected_at: entry.expected_at,
            at: schedule.lifetime.window.next_open(at),
        };
        case.judge()
    }
}
