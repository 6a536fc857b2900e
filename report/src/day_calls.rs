//! The background calls that one day will bring a partner, as far as the database can tell.

use std::collections::BTreeMap;
use std::ops::Range;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use presoak_cache::{
    EarlyFetches, Forecasts, History, Lifetime, RefreshTimes, WarmRequest, sustained_gap,
};
use presoak_config::Service;
use presoak_store::{RefreshSample, Result, Store};

use crate::schedule::MOST_A_DAY;

const MOST_EXPECTED: u64 = 100_000;

#[derive(Default)]
pub struct DayCalls {
    /// By operation, how many reads are fetched for their rhythm in each minute.
    pub learned: BTreeMap<String, BTreeMap<Timestamp, u64>>,
    pub for_warm_requests: u64,
    /// The entries that are being kept fresh now, and their calls if they stay in use all day.
    pub entries: u64,
    pub for_entries: u64,
    /// What `background_limit` and `budget` allow on that day.
    pub most: u64,
}

impl DayCalls {
    /// From the config alone.
    pub fn planned(service: &Service, warm: &[WarmRequest], date: Date) -> Self {
        let day = day_of(service, date);
        let mut calls = Self::default();
        for request in warm {
            let schedule = RefreshTimes::new(Lifetime::of(service, &request.operation));
            calls.for_warm_requests += count_refreshes(schedule.for_warm_request(), date);
        }
        for open in service.window.open_between(day.start, day.end) {
            let length = open.end.duration_since(open.start);
            let gap = sustained_gap(service, open.start);
            calls.most = calls
                .most
                .saturating_add(length.div_duration_f64(gap).round() as u64);
        }
        if service.budget.is_some_and(|budget| budget.calls == 0) {
            calls.most = 0;
        }
        calls
    }

    pub async fn add_stored(
        &mut self,
        store: &Store,
        service: &Service,
        date: Date,
        now: Timestamp,
    ) -> Result<()> {
        self.add_entries(store, service, date, now).await?;
        self.add_learned(store, service, date).await
    }

    pub fn for_rhythms(&self) -> u64 {
        self.learned.values().flat_map(BTreeMap::values).sum()
    }

    /// Before the limits.
    pub fn wanted(&self) -> u64 {
        self.for_warm_requests + self.for_entries + self.for_rhythms()
    }

    async fn add_entries(
        &mut self,
        store: &Store,
        service: &Service,
        date: Date,
        now: Timestamp,
    ) -> Result<()> {
        let forecasts = Forecasts::load(&store.uses, Some(&service.name), now).await?;
        let warm = store.wanted.warm_digests().await?;
        let sample = store
            .refreshes
            .sample(&service.name, RefreshSample::USUAL_SIZE)
            .await?;
        let mut by_operation: BTreeMap<&str, f64> = BTreeMap::new();
        for entry in sample
            .entries
            .iter()
            .filter(|it| !warm.contains(&it.digest))
        {
            let schedule = RefreshTimes::new(Lifetime::of(service, &entry.operation));
            if forecasts.worth_of_refresh(schedule, entry).is_some() {
                *by_operation.entry(&entry.operation).or_default() += sample.scale;
            }
        }
        for (operation, entries) in by_operation {
            let schedule = RefreshTimes::new(Lifetime::of(service, operation));
            self.entries += entries as u64;
            self.for_entries += entries as u64 * count_refreshes(schedule, date);
        }
        Ok(())
    }

    /// A visit that has been made already is not among them.
    async fn add_learned(&mut self, store: &Store, service: &Service, date: Date) -> Result<()> {
        let day = day_of(service, date);
        let all = store
            .expected
            .ready_by(&service.name, Timestamp::MAX, MOST_EXPECTED);
        for read in all.await? {
            let fetches = EarlyFetches::new(Lifetime::of(service, &read.operation));
            let (Some(fetches), Some(history)) = (fetches, History::unpack(&read.uses)) else {
                continue;
            };
            // Before a closing, one fetch may serve several visits.
            let mut times: Vec<Timestamp> = fetches
                .all(&history, None, day.start)
                .map(|fetch| fetch.due.at)
                .collect();
            times.dedup();
            for time in times.into_iter().filter(|time| day.contains(time)) {
                let by_minute = self.learned.entry(read.operation.clone()).or_default();
                *by_minute.entry(start_of_minute(time)).or_default() += 1;
            }
        }
        Ok(())
    }
}

fn count_refreshes(schedule: RefreshTimes<'_>, date: Date) -> u64 {
    schedule.day_plan(date).take(MOST_A_DAY).count() as u64
}

fn start_of_minute(time: Timestamp) -> Timestamp {
    let into_minute = SignedDuration::new(time.as_second() % 60, time.subsec_nanosecond());
    time - into_minute
}

fn day_of(service: &Service, date: Date) -> Range<Timestamp> {
    let schedule = RefreshTimes::new(Lifetime::new(service, &service.timing));
    schedule.local_day(date)
}
