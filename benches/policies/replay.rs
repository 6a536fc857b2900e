//! Plays calls against the product's rules for refresh, with no limit on calls or on space.

use std::collections::{BTreeSet, HashMap};

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{
    EarlyFetches, Forecast, History, Lifetime, RefreshCase, RefreshTimes, Returns, Times, Uses,
};
use presoak_config::Config;
use presoak_store::EarlyFetch;

use crate::calls::{Call, START};

const FORECAST_EVERY: SignedDuration = SignedDuration::from_secs(30);

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub calls: u64,
    pub waits: u64,
    pub background_calls: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    Refresh,
    EarlyFetch,
}

struct Key {
    history: History,
    entry: Times,
    /// `None` while its refreshes are suspended.
    refresh_at: Option<Timestamp>,
    early_fetch: Option<EarlyFetch>,
}

struct Replay<'a> {
    lifetime: Lifetime<'a>,
    keys: HashMap<u32, Key>,
    /// A task is void if its key has another time for it by now.
    tasks: BTreeSet<(Timestamp, u32, Task)>,
    returns: Returns,
    forecast: Forecast,
    forecast_at: Timestamp,
    tally: Tally,
}

/// `settings` are a service's. Only what happens from `counted_from` on is counted.
pub fn replay(calls: &[Call], settings: &str, counted_from: Timestamp) -> Tally {
    let text = format!("[services.s]\nreads = '*'\n{settings}");
    let config = Config::from_text("presoak.toml".as_ref(), &text).unwrap();
    let mut replay = Replay {
        lifetime: Lifetime::of(&config.services["s"], "Get"),
        keys: HashMap::new(),
        tasks: BTreeSet::new(),
        returns: Returns::default(),
        forecast: Forecast::new(Returns::default(), START),
        forecast_at: START,
        tally: Tally::default(),
    };
    let (before, counted) = calls.split_at(calls.partition_point(|call| call.at < counted_from));
    replay.play(before);
    replay.run_tasks(counted_from);
    replay.tally = Tally::default();
    replay.play(counted);
    replay.tally
}

impl Tally {
    pub fn hit_percent(self) -> f64 {
        100.0 - self.per_hundred(self.waits)
    }

    pub fn per_hundred(self, count: u64) -> f64 {
        100.0 * count as f64 / self.calls as f64
    }
}

impl Replay<'_> {
    fn play(&mut self, calls: &[Call]) {
        for call in calls {
            self.run_tasks(call.at);
            self.answer(*call);
        }
    }

    fn answer(&mut self, Call { at, key: number }: Call) {
        let earlier = self.keys.remove(&number);
        let uses = Uses::one(at);
        let is_visit = earlier
            .as_ref()
            .is_some_and(|it| it.history.begins_visit(uses));
        let entry = earlier.as_ref().map(|it| it.entry);
        let fresh = entry.filter(|entry| self.lifetime.decide(*entry, at).is_fresh());
        self.tally.calls += 1;
        self.tally.waits += u64::from(fresh.is_none());
        let key = Key {
            early_fetch: earlier.as_ref().and_then(|it| it.early_fetch),
            history: self.returns.add_uses(earlier.map(|it| it.history), uses),
            entry: fresh.unwrap_or(Times::new(at, at)),
            refresh_at: None,
        };
        self.keys.insert(number, key);
        self.plan_refresh(number, at);
        if is_visit {
            self.plan_early_fetch(number, at);
        }
    }

    fn run_tasks(&mut self, until: Timestamp) {
        while let Some(&(at, number, task)) = self.tasks.first()
            && at <= until
        {
            self.tasks.pop_first();
            let key = &self.keys[&number];
            match task {
                Task::Refresh if key.refresh_at == Some(at) => self.refresh_if_it_pays(number, at),
                Task::EarlyFetch if key.early_fetch.is_some_and(|it| it.due.at <= at) => {
                    self.plan_early_fetch(number, at);
                }
                Task::Refresh | Task::EarlyFetch => {}
            }
        }
    }

    fn refresh_if_it_pays(&mut self, number: u32, at: Timestamp) {
        if at.duration_since(self.forecast_at) >= FORECAST_EVERY {
            self.returns.advance_to(at);
            self.forecast = Forecast::new(self.returns.clone(), at);
            self.forecast_at = at;
        }
        let key = self.keys.get_mut(&number).unwrap();
        key.refresh_at = None;
        let case = RefreshCase {
            schedule: RefreshTimes::new(self.lifetime),
            forecast: &self.forecast,
            history: &key.history,
            entry: key.entry,
            expected_at: key.early_fetch.map(|it| it.expected_at),
            at,
        };
        if case.judge().is_some() {
            self.fetch(number, at);
        }
    }

    fn fetch(&mut self, number: u32, at: Timestamp) {
        self.tally.background_calls += 1;
        self.keys.get_mut(&number).unwrap().entry = Times::new(at, at);
        self.plan_refresh(number, at);
    }

    fn plan_refresh(&mut self, number: u32, now: Timestamp) {
        let key = self.keys.get_mut(&number).unwrap();
        let digest = u128::from(number).to_le_bytes();
        let due = RefreshTimes::new(self.lifetime).due(key.entry, &digest);
        key.refresh_at = due.map(|due| due.at.max(now));
        self.tasks
            .extend(key.refresh_at.map(|at| (at, number, Task::Refresh)));
    }

    /// Also makes the fetch, if it is due.
    fn plan_early_fetch(&mut self, number: u32, now: Timestamp) {
        let Some(fetches) = EarlyFetches::new(self.lifetime) else {
            return;
        };
        let key = self.keys.get_mut(&number).unwrap();
        key.early_fetch = fetches.next(&key.history, Some(key.entry), now);
        match key.early_fetch {
            Some(fetch) if fetch.due.at <= now => {
                self.fetch(number, now);
                self.plan_early_fetch(number, now);
            }
            Some(fetch) => {
                self.tasks.insert((fetch.due.at, number, Task::EarlyFetch));
            }
            None => {}
        }
    }
}
