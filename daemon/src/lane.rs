//! One service's background calls, at its own pace. Due times live in SQL; there is no timer for an entry.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{Cache, Partner, Refreshed};
use presoak_store::{Digest, Due, Pace, Result, Upcoming};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::backoff::{self, Pause};
use crate::triage::{Triage, triage};

const POLL: SignedDuration = SignedDuration::from_millis(100);
const SHORTEST_SLEEP: Duration = Duration::from_millis(5);
/// A backlog is seen this many entries ahead once a second, and a few entries ahead in between.
const FAR: u64 = 2048;
const NEAR: u64 = 8;
const BATCH: u64 = 128;
const MOST_IN_FLIGHT: usize = 64;
/// A claim lasts this long, and is renewed while its call runs. A dead daemon's claims are then free again.
const LEASE: SignedDuration = SignedDuration::from_secs(10);

pub struct Lane {
    cache: Arc<Cache>,
    partner: Arc<Partner>,
    calls: JoinSet<(Digest, Refreshed)>,
    pause: Pause,
    /// For `warm` requests without an entry: their failures so far, and the time of the next try.
    warming: HashMap<Digest, (u32, Timestamp)>,
    looked_far_at: Timestamp,
    /// When the backlog that was seen then must be started on.
    far_start: Option<Timestamp>,
}

impl Lane {
    pub fn new(cache: Arc<Cache>, partner: Arc<Partner>) -> Self {
        let (calls, pause, warming) = Default::default();
        Self { cache, partner, calls, pause, warming, looked_far_at: Timestamp::UNIX_EPOCH, far_start: None }
    }

    pub async fn run(mut self, stop: CancellationToken) {
        let mut was_failing = false;
        while !stop.is_cancelled() {
            while let Some(Ok((digest, refreshed))) = self.calls.try_join_next() {
                self.learn(digest, refreshed);
            }
            let stepped = self.step().await;
            if let (Err(error), false) = (&stepped, was_failing) {
                tracing::warn!(service = self.partner.name(), %error, "refreshes wait for the database");
            }
            was_failing = stepped.is_err();
            let wait = stepped.ok().flatten().map_or(POLL, |wake| wake.duration_since(self.cache.clock.now()));
            let wait = wait.clamp(SignedDuration::ZERO, POLL).unsigned_abs().max(SHORTEST_SLEEP);
            stop.run_until_cancelled(tokio::time::sleep(wait)).await;
        }
    }

    pub async fn tick(&mut self) -> Result<()> {
        loop {
            self.looked_far_at = Timestamp::UNIX_EPOCH;
            let has_more = self.step().await?.is_some_and(|wake| wake <= self.cache.clock.now());
            while let Some(Ok((digest, refreshed))) = self.calls.join_next().await {
                self.learn(digest, refreshed);
            }
            if !has_more {
                return Ok(());
            }
        }
    }

    /// Starts what is due, and returns when there will be more, if that is known.
    async fn step(&mut self) -> Result<Option<Timestamp>> {
        let now = self.cache.clock.now();
        let room = if self.pause.is_on() { 1 } else { MOST_IN_FLIGHT }.saturating_sub(self.calls.len());
        if room == 0 || self.pause.holds_at(now) || !self.cache.is_healthy() {
            return Ok(None);
        }
        if let Some(wake) = self.start_warm(now).await? {
            return Ok(Some(wake));
        }
        match self.latest_start(now).await? {
            Some(start) if start <= now => self.start_due(now, room).await,
            later => Ok(later),
        }
    }

    fn pace(&self) -> Pace<'_> {
        Pace { service: self.partner.name(), gap: self.partner.policy.service.background_gap }
    }

    async fn start_warm(&mut self, now: Timestamp) -> Result<Option<Timestamp>> {
        if self.partner.policy.warm.is_empty() || !self.partner.policy.service.window.is_open(now) {
            return Ok(None);
        }
        let is_wanted = |digest: &Digest| {
            self.partner.warm(digest).is_some() && self.warming.get(digest).is_none_or(|(_, next_try)| *next_try <= now)
        };
        let Some(digest) = self.cache.store.missing_pins().await?.into_iter().find(is_wanted) else { return Ok(None) };
        let (taken, next) = self.cache.store.take_slots(self.pace(), now, 1).await?;
        if taken > 0 {
            self.warming.entry(digest).or_default().1 = Timestamp::MAX;
            let (cache, partner) = (self.cache.clone(), self.partner.clone());
            self.calls.spawn(async move { (digest, cache.refresh(&partner, digest).await) });
        }
        Ok(Some(next))
    }

    async fn latest_start(&mut self, now: Timestamp) -> Result<Option<Timestamp>> {
        if now.duration_since(self.looked_far_at).abs() >= SignedDuration::from_secs(1) {
            self.far_start = self.cache.store.latest_start(self.pace(), now, FAR).await?;
            self.looked_far_at = now;
            return Ok(self.far_start);
        }
        let near = self.cache.store.latest_start(self.pace(), now, NEAR).await?;
        if self.far_start.is_some_and(|start| start <= now) && near.is_none_or(|start| start > now) {
            // Only a backlog would start anything now, so it is checked that there still is one.
            self.far_start = self.cache.store.latest_start(self.pace(), now, FAR).await?;
            return Ok(self.far_start);
        }
        Ok(near)
    }

    async fn start_due(&mut self, now: Timestamp, room: usize) -> Result<Option<Timestamp>> {
        let store = &self.cache.store;
        let (mut due, mut cold, mut replanned) = (Vec::new(), Vec::new(), Vec::new());
        for entry in store.ready(self.partner.name(), now, FAR, BATCH).await? {
            match triage(&self.partner, &entry, now) {
                Triage::Refresh => due.push(entry),
                Triage::Cool => cold.push(entry),
                Triage::Replan(new) => replanned.push((entry, new)),
            }
        }
        let is_thinned = !cold.is_empty() || !replanned.is_empty();
        if is_thinned {
            store.cool(&cold).await?;
            store.reschedule(&replanned).await?;
        }
        // Only as many start early as must, for the others to be on time.
        let gap = self.pace().gap;
        let pressing = (0..).zip(&due).filter(|(place, entry)| entry.due_at <= now + gap * *place).last();
        let wanted = pressing.map_or(usize::from(!is_thinned), |(place, _)| place.unsigned_abs() as usize + 1);
        due.truncate(wanted.min(room));
        if due.is_empty() {
            return Ok(is_thinned.then_some(now));
        }
        let (taken, next) = store.take_slots(self.pace(), now, due.len()).await?;
        due.truncate(taken);
        let claimed = store.claim(&due, now + LEASE).await?;
        for entry in due.into_iter().filter(|entry| claimed.contains(&entry.digest)) {
            self.calls.spawn(refresh(self.cache.clone(), self.partner.clone(), entry));
        }
        Ok(Some(next))
    }

    fn learn(&mut self, digest: Digest, refreshed: Refreshed) {
        let now = self.cache.clock.now();
        match refreshed {
            Refreshed::Failed { is_outage: true, .. } => self.pause.failed(digest, now),
            _ => self.pause = Pause::default(),
        }
        let Refreshed::Failed { reason, .. } = refreshed else {
            self.warming.remove(&digest);
            return;
        };
        if let Some((failures, next_try)) = self.warming.get_mut(&digest) {
            *failures += 1;
            *next_try = now + backoff::after(*failures);
            if *failures == 1 {
                tracing::warn!(service = self.partner.name(), reason = reason.meaning(), "a `warm` request failed");
            }
        }
    }
}

async fn refresh(cache: Arc<Cache>, partner: Arc<Partner>, mut entry: Upcoming) -> (Digest, Refreshed) {
    let mut call = std::pin::pin!(cache.refresh(&partner, entry.digest));
    let refreshed = loop {
        match tokio::time::timeout(LEASE.unsigned_abs() / 3, &mut call).await {
            Ok(refreshed) => break refreshed,
            Err(_) => {
                drop(cache.store.reschedule(&[(entry.clone(), Some(Due::exactly(cache.clock.now() + LEASE)))]).await)
            }
        }
    };
    if let Refreshed::Failed { refuses_credentials, .. } = refreshed {
        let now = cache.clock.now();
        entry.failures = entry.failures.saturating_add(1);
        // Trying a changed password again and again can lock its owner's account.
        let is_refused = refuses_credentials && entry.failures >= 2 && partner.warm(&entry.digest).is_none();
        let retry = (!is_refused).then(|| Due::exactly(now + backoff::after(entry.failures)));
        // If this fails too, the lease's end brings the entry back.
        let _ = cache.store.reschedule(&[(entry.clone(), retry)]).await;
    }
    (entry.digest, refreshed)
}
