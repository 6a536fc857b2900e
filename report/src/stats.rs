//! The counts, added up in all, by service and by process.

use std::collections::BTreeMap;

use jiff::Timestamp;
use presoak_config::{COUNTER_SERVICE, Config};
use presoak_store::{Count, OperationName, OutcomeKind, QueueCount, Reason, Result, Store};
use serde::Serialize;

use crate::advice::words::{list, show_place};
use crate::calls::Calls;
use crate::in_service::InService;
use crate::limits::Limits;

/// A read that has stored this many replies without one hit most likely has something new in each
/// request.
const NEVER_HIT_AFTER: u64 = 5;
const NEVER_HIT_HINT: &str = "if its requests repeat, compare two with `presoak explain A.xml B.xml`, \
                              and name what differs in `ignore` or `ignore_headers`";

#[derive(Debug, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct Stats {
    pub entries: u64,
    pub bytes: u64,
    pub max_size: u64,
    /// How many writes are in the queue, by their state.
    pub queue: BTreeMap<&'static str, u64>,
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
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct ServiceStats {
    pub offline: bool,
    #[serde(flatten)]
    pub limits: Limits,
    #[serde(flatten)]
    pub total: Calls,
    pub operations: BTreeMap<String, OperationStats>,
}

#[derive(Debug, Default, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct OperationStats {
    #[serde(flatten)]
    pub total: Calls,
    /// The estimated share of a read's answers that were outdated. `null` until there is evidence for it.
    pub outdated_share: Option<f64>,
}

#[derive(Debug, Default, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct ProcessStats {
    #[serde(flatten)]
    pub total: Calls,
    /// Only a process that was rewritten with `--process-counter` reports its runs.
    pub runs: u64,
    pub calls_per_run: Option<f64>,
}

/// The calls of one operation that were not cached for one reason.
#[derive(Debug, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct NotCached {
    pub service: String,
    pub operation: String,
    #[cfg_attr(feature = "schema", schemars(with = "String"))]
    pub reason: Reason,
    pub meaning: &'static str,
    pub calls: u64,
}

/// A read whose replies are stored, but never used.
#[derive(Debug, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct NeverHit {
    pub service: String,
    pub operation: String,
    pub misses: u64,
    /// The headers and fields that keep its requests from repeating, as far as they are known.
    pub varies: Vec<String>,
    pub hint: String,
}

impl Stats {
    pub async fn gather(
        store: &Store,
        config: &Config,
        in_service: &InService,
        now: Timestamp,
    ) -> Result<Self> {
        let totals = store.entries.totals().await?;
        let mut counts = store.counts.all().await?;
        let processes = by_process(&counts);
        // A process's report of a run is no call of a service.
        counts.retain(|count| count.label.service != COUNTER_SERVICE);

        let mut total = Calls::default();
        for count in &counts {
            total.add(count);
        }
        let mut services = by_service(config, &counts);
        for status in store.services.statuses().await? {
            if let Some(service) = services.get_mut(&status.service) {
                service.offline = status.is_offline;
            }
        }
        for (name, limits) in Limits::gather(store, &config.services, now).await? {
            services.entry(name.to_owned()).or_default().limits = limits;
        }
        for (name, read) in &in_service.0 {
            let service = services.get_mut(&name.service);
            if let Some(operation) = service.and_then(|it| it.operations.get_mut(&name.operation)) {
                operation.outdated_share = read.outdated_share;
            }
        }
        Ok(Self {
            entries: totals.entries,
            bytes: totals.bytes,
            max_size: config.cache.max_size,
            queue: by_state(&store.queue.counts().await?),
            total,
            untraced: totals.untraced,
            not_cached: not_cached(&counts),
            never_hit: never_hit(&services, in_service),
            services,
            processes,
        })
    }
}

impl ProcessStats {
    fn add(&mut self, count: &Count) {
        self.total.add(count);
        if count.label.outcome == OutcomeKind::Run {
            self.runs += count.calls;
        }
        if self.runs > 0 {
            self.calls_per_run = Some(self.total.calls as f64 / self.runs as f64);
        }
    }
}

fn by_process(counts: &[Count]) -> BTreeMap<String, ProcessStats> {
    let mut processes: BTreeMap<String, ProcessStats> = BTreeMap::new();
    for count in counts {
        let name = &count.label.process;
        if !name.is_empty() {
            processes.entry(name.clone()).or_default().add(count);
        }
    }
    processes
}

/// Has each service of the config, and each other one that has been called.
fn by_service(config: &Config, counts: &[Count]) -> BTreeMap<String, ServiceStats> {
    let mut services = BTreeMap::new();
    for name in config.services.keys() {
        services.insert(name.clone(), ServiceStats::default());
    }
    for count in counts {
        let service = services.entry(count.label.service.clone()).or_default();
        service.total.add(count);
        let operation = count.label.operation.clone();
        service
            .operations
            .entry(operation)
            .or_default()
            .total
            .add(count);
    }
    services
}

fn by_state(counts: &[QueueCount]) -> BTreeMap<&'static str, u64> {
    let mut states = BTreeMap::new();
    for count in counts {
        *states.entry(count.state.word()).or_default() += count.writes;
    }
    states
}

/// Sorted by service, operation and the reason's word.
fn not_cached(counts: &[Count]) -> Vec<NotCached> {
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    struct Group<'a> {
        service: &'a str,
        operation: &'a str,
        reason: &'static str,
    }

    let mut groups = BTreeMap::new();
    for Count { label, calls, .. } in counts {
        let Some(reason) = label.reason else {
            continue;
        };
        if label.outcome.is_background() || reason == Reason::Challenge {
            continue;
        }
        let group = Group {
            service: &label.service,
            operation: &label.operation,
            reason: reason.word(),
        };
        let sum = groups.entry(group).or_insert_with(|| NotCached {
            service: label.service.clone(),
            operation: label.operation.clone(),
            reason,
            meaning: reason.meaning(),
            calls: 0,
        });
        sum.calls += calls;
    }
    groups.into_values().collect()
}

fn never_hit(services: &BTreeMap<String, ServiceStats>, in_service: &InService) -> Vec<NeverHit> {
    let mut reads = Vec::new();
    for (service, stats) in services {
        for (operation, OperationStats { total: calls, .. }) in &stats.operations {
            if calls.hits == 0 && calls.stored >= NEVER_HIT_AFTER {
                let evidence = in_service.0.get(&OperationName::new(service, operation));
                let varying = evidence.map_or(&[][..], |read| &read.varying);
                let hint = match varying {
                    [] => NEVER_HIT_HINT.to_owned(),
                    _ => format!(
                        "its requests differ in {}; `presoak advise` says what can be left out",
                        list(varying.iter().map(show_place))
                    ),
                };
                reads.push(NeverHit {
                    service: service.clone(),
                    operation: operation.clone(),
                    misses: calls.misses,
                    varies: varying.iter().map(|place| place.path.clone()).collect(),
                    hint,
                });
            }
        }
    }
    reads
}
