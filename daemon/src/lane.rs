//! One service's background calls, at its own pace. Due times live in SQL; there is no timer for an entry.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use jiff::{SignedDuration, Timestamp};
use presoak_cache::{Cache, Partner, Purpose, Reason, Refreshed, Turn, backoff};
use presoak_store::{Digest, Due, Result, Upcoming};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::lease::holding;
use crate::pause::Pause;
use crate::replay::{Replay, Step};
use crate::triage::{Triage, triage};

const POLL: SignedDuration = SignedDuration::from_millis(100);
const SHORTEST_SLEEP: Duration = Duration::from_millis(5);
/// A backlog is seen this many entries ahead once a second, and a few entries ahead in between.
const FAR: u64 = 2048;
const NEAR: u64 = 8;
const BATCH: u64 = 128;
const MOST_IN_FLIGHT: usize = 64;
const LEASE: SignedDuration = SignedDuration::from_secs(10);

pub struct Lane {
    cache: Arc<Cache>,
    partner: Arc<Partner>,
    calls: JoinSet<(Digest, Refreshed)>,
    pause: Pause,
    replay: Replay,
    /// For `warm` and wanted requests: their failures so far, and the time of the next try.
    warming: HashMap<Digest, (u32, Timestamp)>,
    looked_far_at: Timestamp,
    /// When the backlog that was seen then must be started on.
    far_start: Option<Timestamp>,
    /// The next write can follow without a pause.
    has_delivered: bool,
}

impl Lane {
    pub fn new(cache: Arc<Cache>, partner: Arc<Partner>) -> Self {
        let (calls, pause, warming) = Default::default();
        Self {
            replay: Replay::new(cache.clone(), partner.clone()),
            cache,
            partner,
            calls,
            pause,
            warming,
            looked_far_at: Timestamp::UNIX_EPOCH,
            far_start: None,
            has_delivered: false,
        }
    }

    pub async fn run(mut self, stop: CancellationToken) {
        let mut was_failing = false;
        while !stop.is_cancelled() {
            while let Some(Ok((digest, refreshed))) = self.calls.try_join_next() {
                self.learn(digest, refreshed);
            }
            self.cache.probe(&self.partner);
            let stepped = self.step().await;
            if let (Err(error), false) = (&stepped, was_failing) {
                tracing::warn!(service = self.partner.name(), %error, "refreshes wait for the database");
            }
            was_failing = stepped.is_err();
            let wait = stepped
                .ok()
                .flatten()
                .map_or(POLL, |wake| wake.duration_since(self.cache.clock.now()));
            if !std::mem::take(&mut self.has_delivered) {
                let wait = wait
                    .clamp(SignedDuration::ZERO, POLL)
                    .unsigned_abs()
                    .max(SHORTEST_SLEEP);
                stop.run_until_cancelled(tokio::time::sleep(wait)).await;
            }
        }
        self.replay.finish().await;
    }

    pub async fn tick(&mut self) -> Result<()> {
        join_all(self.cache.probe(&self.partner)).await;
        loop {
            self.looked_far_at = Timestamp::UNIX_EPOCH;
            let has_more = self
                .step()
                .await?
                .is_some_and(|wake| wake <= self.cache.clock.now());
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
        let partner = self.partner.clone();
        if let Step::Busy(wake) = self.replay.step().await? {
            self.has_delivered = wake.is_some_and(|wake| wake <= self.cache.clock.now());
            return Ok(wake);
        }
        let now = self.cache.clock.now();
        let room = if self.pause.is_on() {
            1
        } else {
            MOST_IN_FLIGHT
        }
        .saturating_sub(self.calls.len());
        if room == 0
            || self.pause.holds_at(now)
            || !self.cache.is_healthy()
            || partner.is_offline()
            || !partner.is_up(now)
        {
            return Ok(None);
        }
        if let Some(wake) = self.start_missing(now).await? {
            return Ok(Some(wake));
        }
        match self.latest_start(now).await? {
            Some(start) if start <= now => self.start_due(now, room).await,
            later => Ok(later),
        }
    }

    /// Starts on a `warm` request without an entry, or on a read that got its `default_reply`.
    async fn start_missing(&mut self, now: Timestamp) -> Result<Option<Timestamp>> {
        let (store, policy) = (&self.cache.store, &self.partner.policy);
        if !policy.service.window.is_open(now) {
            return Ok(None);
        }
        let mut missing = Vec::new();
        if !policy.warm.is_empty() {
            let own = store
                .missing_pins()
                .await?
                .into_iter()
                .filter(|digest| self.partner.warm(digest).is_some());
            missing.extend(own.map(|digest| (digest, Purpose::Refresh)));
        }
        if policy
            .service
            .operations
            .values()
            .any(|operation| operation.default_reply.is_some())
        {
            missing.extend(
                store
                    .wanted(self.partner.name(), BATCH)
                    .await?
                    .into_iter()
                    .map(|digest| (digest, Purpose::Wanted)),
            );
        }
        self.warming.retain(|digest, (_, next_try)| {
            *next_try == Timestamp::MAX || missing.iter().any(|(own, _)| own == digest)
        });
        let is_ready = |(digest, _): &(Digest, Purpose)| {
            self.warming
                .get(digest)
                .is_none_or(|(_, next_try)| *next_try <= now)
        };
        let Some(((digest, purpose), turn)) = missing
            .into_iter()
            .find(is_ready)
            .zip(self.partner.free_turn())
        else {
            return Ok(None);
        };
        let (taken, next) = store.take_slots(self.partner.pace(), now, 1).await?;
        if taken > 0 {
            self.warming.entry(digest).or_default().1 = Timestamp::MAX;
            self.calls.spawn(fetch_missing(
                self.cache.clone(),
                self.partner.clone(),
                digest,
                purpose,
                turn,
            ));
        }
        Ok(Some(next))
    }

    async fn latest_start(&mut self, now: Timestamp) -> Result<Option<Timestamp>> {
        if now.duration_since(self.looked_far_at).abs() >= SignedDuration::from_secs(1) {
            self.far_start = self
                .cache
                .store
                .latest_start(self.partner.pace(), now, FAR)
                .await?;
            self.looked_far_at = now;
            return Ok(self.far_start);
        }
        let near = self
            .cache
            .store
            .latest_start(self.partner.pace(), now, NEAR)
            .await?;
        if self.far_start.is_some_and(|start| start <= now) && near.is_none_or(|start| start > now)
        {
            // Only a backlog would start anything now, so it is checked that there still is one.
            self.far_start = self
                .cache
                .store
                .latest_start(self.partner.pace(), now, FAR)
                .await?;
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
        let gap = self.partner.pace().gap;
        let pressing = (0..)
            .zip(&due)
            .filter(|(place, entry)| entry.due_at <= now + gap * *place)
            .last();
        let wanted = pressing.map_or(usize::from(!is_thinned), |(place, _)| {
            place.unsigned_abs() as usize + 1
        });
        let turns: Vec<Turn> = std::iter::from_fn(|| self.partner.free_turn())
            .take(wanted.min(room))
            .collect();
        due.truncate(turns.len());
        if due.is_empty() {
            return Ok(is_thinned.then_some(now));
        }
        let (taken, next) = store
            .take_slots(self.partner.pace(), now, due.len())
            .await?;
        due.truncate(taken);
        let claimed = store.claim(&due, now + LEASE).await?;
        for (entry, turn) in due
            .into_iter()
            .filter(|entry| claimed.contains(&entry.digest))
            .zip(turns)
        {
            self.calls.spawn(refresh(
                self.cache.clone(),
                self.partner.clone(),
                entry,
                turn,
            ));
        }
        Ok(Some(next))
    }

    fn learn(&mut self, digest: Digest, refreshed: Refreshed) {
        let now = self.cache.clock.now();
        match refreshed {
            Refreshed::Failed {
                is_outage: true, ..
            } => self.pause.failed(digest, now),
            _ => self.pause = Pause::default(),
        }
        let Refreshed::Failed { reason, .. } = refreshed else {
            self.warming.remove(&digest);
            return;
        };
        if let Some((failures, next_try)) = self.warming.get_mut(&digest) {
            *failures += 1;
            *next_try = now + backoff(*failures);
            if *failures == 1 && self.partner.warm(&digest).is_some() {
                tracing::warn!(
                    service = self.partner.name(),
                    reason = reason.meaning(),
                    "a `warm` request failed"
                );
            }
        }
    }
}

async fn fetch_missing(
    cache: Arc<Cache>,
    partner: Arc<Partner>,
    digest: Digest,
    purpose: Purpose,
    turn: Turn,
) -> (Digest, Refreshed) {
    let refreshed = cache.refresh(&partner, digest, purpose, turn).await;
    let must_wait = matches!(
        refreshed,
        Refreshed::Failed {
            is_outage: true,
            ..
        } | Refreshed::Failed {
            reason: Reason::Queued | Reason::Database,
            ..
        }
    );
    if purpose == Purpose::Wanted && !must_wait {
        let _ = cache.store.stop_wanting(digest).await;
    }
    (digest, refreshed)
}

async fn refresh(
    cache: Arc<Cache>,
    partner: Arc<Partner>,
    mut entry: Upcoming,
    turn: Turn,
) -> (Digest, Refreshed) {
    let renew = || async {
        cache
            .store
            .reschedule(&[(entry.clone(), Some(Due::exactly(cache.clock.now() + LEASE)))])
            .await
    };
    let refreshed = holding(
        LEASE,
        renew,
        cache.refresh(&partner, entry.digest, Purpose::Refresh, turn),
    )
    .await;
    if let Refreshed::Failed {
        refuses_credentials,
        ..
    } = refreshed
    {
        let now = cache.clock.now();
        entry.failures = entry.failures.saturating_add(1);
        // Trying a changed password again and again can lock its owner's account.
        let is_refused =
            refuses_credentials && entry.failures >= 2 && partner.warm(&entry.digest).is_none();
        let retry = (!is_refused).then(|| Due::exactly(now + backoff(entry.failures)));
        // If this fails too, the lease's end brings the entry back.
        let _ = cache.store.reschedule(&[(entry.clone(), retry)]).await;
    }
    (entry.digest, refreshed)
}
