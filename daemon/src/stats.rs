//! What the tracer has counted and traced, as commands and the admin API report it.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use presoak_cache::Reason;
use presoak_config::{COUNTER_SERVICE, Config};
use presoak_store::{Count, Result, Store};
use serde::Serialize;

/// A read that has stored this many replies without one hit most likely has something new in each request.
const TELLING_MISSES: u64 = 5;

#[derive(Debug, Serialize)]
pub struct Stats {
    pub entries: u64,
    pub bytes: u64,
    pub max_size: u64,
    /// How many writes are in the queue, by their state.
    pub queue: BTreeMap<String, i64>,
    #[serde(flatten)]
    pub total: Calls,
    /// Calls that are counted here, but were left out of the trace under overload.
    pub untraced: u64,
    pub services: BTreeMap<String, ServiceStats>,
    pub processes: BTreeMap<String, ProcessStats>,
    pub not_cached: Vec<NotCached>,
    pub never_hit: Vec<NeverHit>,
}

#[derive(Debug, Default, Serialize)]
pub struct ServiceStats {
    pub offline: bool,
    #[serde(flatten)]
    pub total: Calls,
    pub operations: BTreeMap<String, Calls>,
}

#[derive(Debug, Default, Serialize)]
pub struct ProcessStats {
    #[serde(flatten)]
    pub total: Calls,
    /// Only a process that was rewritten with `--process-counter` reports its runs.
    pub runs: u64,
    pub calls_per_run: Option<f64>,
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct Calls {
    /// From callers. The daemon's are not among them.
    pub calls: u64,
    pub hits: u64,
    /// Those that waited on another caller's fetch are among them, and are also counted as `shared`.
    pub misses: u64,
    pub shared: u64,
    pub stale: u64,
    /// Reads that got their `default_reply`.
    pub defaults: u64,
    pub bypassed: u64,
    /// Those that were queued are among them, and are also counted as `queued`.
    pub writes: u64,
    pub queued: u64,
    /// Queued writes that were delivered.
    pub replays: u64,
    pub errors: u64,
    pub refreshes: u64,
    pub failed_refreshes: u64,
    /// One that is neither used nor wasted yet is younger than `within`.
    pub prefetches_made: u64,
    pub prefetches_used: u64,
    pub prefetches_wasted: u64,
    /// Hits and stale answers, of those and misses.
    pub hit_ratio: f64,
    pub time_saved_ms: f64,
    /// Answers that took no call of their own, less the daemon's calls.
    pub partner_calls_saved: i64,
    #[serde(skip)]
    stored: u64,
}

#[derive(Debug, Serialize)]
pub struct NotCached {
    pub service: String,
    pub operation: String,
    pub reason: String,
    pub meaning: &'static str,
    pub calls: u64,
}

#[derive(Debug, Serialize)]
pub struct NeverHit {
    pub service: String,
    pub operation: String,
    pub misses: u64,
    pub hint: &'static str,
}

#[derive(Debug, Serialize)]
pub struct TracedCall {
    pub at: Timestamp,
    pub process: Option<String>,
    pub service: String,
    pub operation: String,
    pub outcome: String,
    pub detail: Option<String>,
    pub latency_ms: f64,
}

impl Calls {
    fn add(&mut self, count: &Count) {
        let (outcome, has_detail) = (count.label.outcome.as_str(), !count.label.detail.is_empty());
        let of = |outcomes: &[&str]| {
            if outcomes.contains(&outcome) {
                count.calls
            } else {
                0
            }
        };
        self.hits += of(&["hit"]);
        self.misses += of(&["miss", "shared"]);
        self.shared += of(&["shared"]);
        self.stale += of(&["stale"]);
        self.bypassed += of(&["bypass"]);
        self.writes += of(&["write", "queued"]);
        self.queued += of(&["queued"]);
        self.defaults += of(&["default"]);
        self.replays += if has_detail { 0 } else { of(&["replay"]) };
        self.errors += of(&["error"]);
        self.stored += if has_detail { 0 } else { of(&["miss"]) };
        *if has_detail {
            &mut self.failed_refreshes
        } else {
            &mut self.refreshes
        } += of(&["refresh"]);
        self.prefetches_made += of(&["prefetch"]);
        self.prefetches_used += of(&["prefetch-used"]);
        self.prefetches_wasted += of(&["prefetch-wasted"]);
        let answered = self.hits + self.stale;
        self.calls =
            answered + self.misses + self.defaults + self.bypassed + self.writes + self.errors;
        self.hit_ratio = answered as f64 / (answered + self.misses).max(1) as f64;
        self.time_saved_ms += milliseconds(count.saved);
        self.partner_calls_saved = (self.hits + self.shared).cast_signed()
            - (self.refreshes + self.prefetches_made).cast_signed();
    }
}

impl ProcessStats {
    fn add(&mut self, count: &Count) {
        self.total.add(count);
        self.runs += if count.label.outcome == "run" {
            count.calls
        } else {
            0
        };
        self.calls_per_run = (self.runs > 0).then(|| self.total.calls as f64 / self.runs as f64);
    }
}

impl Stats {
    pub async fn gather(store: &Store, config: &Config) -> Result<Self> {
        let totals = store.totals().await?;
        let mut total = Calls::default();
        let mut services: BTreeMap<_, _> = config
            .services
            .keys()
            .map(|name| (name.clone(), ServiceStats::default()))
            .collect();
        let mut processes: BTreeMap<String, ProcessStats> = BTreeMap::new();
        let mut reasons: BTreeMap<_, u64> = BTreeMap::new();
        for count in store.counts().await? {
            let label = &count.label;
            if !label.process.is_empty() {
                processes
                    .entry(label.process.clone())
                    .or_default()
                    .add(&count);
            }
            if label.service == COUNTER_SERVICE {
                continue;
            }
            total.add(&count);
            let service = services.entry(label.service.clone()).or_default();
            service.total.add(&count);
            service
                .operations
                .entry(label.operation.clone())
                .or_default()
                .add(&count);
            if !label.detail.is_empty()
                && !matches!(label.outcome.as_str(), "refresh" | "replay" | "prefetch")
            {
                *reasons
                    .entry((
                        label.service.clone(),
                        label.operation.clone(),
                        label.detail.clone(),
                    ))
                    .or_default() += count.calls;
            }
        }
        for standing in store.standings().await? {
            services
                .entry(standing.service)
                .and_modify(|service| service.offline = standing.is_offline);
        }
        let not_cached = reasons
            .into_iter()
            .map(|((service, operation, reason), calls)| NotCached {
                meaning: Reason::from_word(&reason).map_or("", Reason::meaning),
                service,
                operation,
                reason,
                calls,
            });
        let mut queue = BTreeMap::new();
        for (_, state, count) in store.queue_counts().await? {
            *queue.entry(state).or_default() += count;
        }
        Ok(Self {
            queue,
            entries: totals.entries,
            bytes: totals.bytes,
            max_size: config.cache.max_size,
            untraced: totals.untraced,
            not_cached: not_cached.collect(),
            never_hit: never_hit(&services),
            total,
            services,
            processes,
        })
    }
}

fn never_hit(services: &BTreeMap<String, ServiceStats>) -> Vec<NeverHit> {
    let all = services
        .iter()
        .flat_map(|(service, stats)| stats.operations.iter().map(move |item| (service, item)));
    let never = all.filter(|(_, (_, calls))| calls.hits == 0 && calls.stored >= TELLING_MISSES);
    let hint = "if its requests repeat, compare two with `presoak explain A.xml B.xml`, \
                and name what differs in `ignore` or `ignore_headers`";
    let describe = |(service, (operation, calls)): (&String, (&String, &Calls))| NeverHit {
        service: service.clone(),
        operation: operation.clone(),
        misses: calls.misses,
        hint,
    };
    never.map(describe).collect()
}

#[derive(Debug, Serialize)]
pub struct Period {
    pub at: Timestamp,
    #[serde(flatten)]
    pub calls: Calls,
}

/// Periods without a call are left out.
pub async fn history(store: &Store, start: Timestamp, step: SignedDuration) -> Result<Vec<Period>> {
    let mut periods: BTreeMap<Timestamp, Calls> = BTreeMap::new();
    for (at, count) in store.history(start, step).await? {
        periods.entry(at).or_default().add(&count);
    }
    Ok(periods
        .into_iter()
        .map(|(at, calls)| Period { at, calls })
        .collect())
}

/// The last `limit` calls, oldest first.
pub async fn trace(
    store: &Store,
    service: Option<&str>,
    process: Option<&str>,
    limit: u64,
) -> Result<Vec<TracedCall>> {
    let given = |text: String| Some(text).filter(|text| !text.is_empty());
    let calls = store
        .trace(service, process, limit)
        .await?
        .into_iter()
        .map(|call| TracedCall {
            at: call.at,
            process: given(call.label.process),
            service: call.label.service,
            operation: call.label.operation,
            outcome: call.label.outcome,
            detail: given(call.label.detail),
            latency_ms: milliseconds(call.spent),
        });
    Ok(calls.collect())
}

fn milliseconds(length: SignedDuration) -> f64 {
    length.as_micros() as f64 / 1000.0
}
