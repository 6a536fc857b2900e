//! The one way from a read to its entry: *send*, *judge*, *store*.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use presoak_soap::Key;
use tokio_util::task::TaskTracker;

use crate::entries::tiers::{Entries, Purpose};
use crate::evidence::collector::{Collector, SentCall};
use crate::model::clock::Clock;
use crate::model::entry::{Entry, Times};
use crate::model::failure::Failure;
use crate::model::reply::Reply;
use crate::model::response::{Provenance, Response, Verdict};
use crate::model::secret::Secret;
use crate::origin::exchange::{SendKind, Sending, new_renewal};
use crate::origin::permits::Permit;
use crate::origin::sender::Sender;
use crate::policy::cache_control::age_on_arrival;
use crate::policy::judge::{Judgement, NotStorable, judge};
use crate::policy::share::{Asked, Earlier};
use crate::policy::stated::Arrived;
use crate::read::account_brake::AccountBrake;
use crate::read::echo_watch::EchoWatch;
use crate::read::fetch::{Fetch, Fetched};
use crate::read::one_way::{OneWayWatch, SentRead, Shown};
use crate::read::shared_fetches::{Completions, FetchRight, FetchRole, SharedFetches, Waiter};
use crate::services::read::Read;

pub struct Fetcher {
    pub shared: Arc<SharedFetches>,
    pub entries: Arc<Entries>,
    pub collector: Arc<Collector>,
    pub one_ways: Arc<OneWayWatch>,
    pub echoes: EchoWatch,
    pub brake: AccountBrake,
    pub sender: Arc<Sender>,
    pub secret: Arc<Secret>,
    pub clock: Clock,
    pub tasks: TaskTracker,
}

/// The result of a fetch, for the caller whose request was sent.
pub struct OwnFetch {
    pub fetched: Fetched,
    /// As the origin gave it. `None` if it gave none.
    pub response: Option<Response>,
}

impl Fetcher {
    /// Gives the right to fetch, or a waiter if the same key is already being fetched. A fetch that
    /// may have missed an invalidation of its entry is not joined.
    pub fn join(&self, fetch: &Fetch) -> FetchRole {
        let has_missed_invalidation = |start_position| {
            self.entries.may_have_missed_invalidation(
                start_position,
                fetch.start_position,
                fetch.read.place(),
            )
        };
        self.shared.join(
            fetch.read.key,
            fetch.start_position,
            has_missed_invalidation,
        )
    }

    pub fn completions(&self, key: &Key) -> Completions {
        self.shared.completions(key)
    }

    pub fn waiter(&self, key: &Key) -> Option<Waiter> {
        self.shared.waiter(key)
    }

    /// Runs in a task of its own, so it finishes for those who wait even if its caller hangs up.
    pub async fn fetch(
        self: &Arc<Self>,
        fetch: Fetch,
        right: Option<FetchRight>,
        permit: Option<Permit>,
    ) -> OwnFetch {
        let fetcher = self.clone();
        let task = self.tasks.spawn(async move {
            let fetch = fetcher.as_sent(fetch);
            let own = fetcher.run_steps(&fetch, permit).await;
            match fetch.purpose {
                Purpose::Caller => fetcher.brake.record_callers_call(&fetch.read, &own.fetched),
                _ => fetcher
                    .brake
                    .record_background_call(&fetch.read, &own.fetched),
            }
            if let Some(right) = right {
                right.complete(own.fetched.clone());
            }
            own
        });
        task.await
            .unwrap_or_else(|error| failed(Failure::from_lost_task(&error)))
    }

    /// A request that no caller has just sent goes as a new message. The reply may repeat its new
    /// values, so that is the request which is judged and stored.
    fn as_sent(&self, mut fetch: Fetch) -> Fetch {
        if fetch.purpose != Purpose::Caller {
            let renewal = new_renewal(&self.clock, &self.secret);
            if let Some(renewed) = fetch.read.request.renewed(renewal) {
                fetch.read.request = Arc::new(renewed);
            }
        }
        fetch
    }

    async fn run_steps(&self, fetch: &Fetch, permit: Option<Permit>) -> OwnFetch {
        let read = &fetch.read;
        let sent_read = SentRead {
            service: &read.service,
            operation: &read.operation,
            request: &read.request,
        };
        let asked_at = self.clock.now();
        let sent = self.send(fetch, permit, asked_at).await;
        self.add_to_evidence(fetch, sent.as_ref().ok(), asked_at);
        let (response, times) = match sent {
            Ok(answered) => answered,
            Err(failure) => {
                self.one_ways
                    .learn(sent_read, Shown::by_failure(&failure))
                    .await;
                return failed(failure);
            }
        };
        let judgement = self.judge(fetch, &response);
        let shown = Shown::by_reply(&response, judgement.reason());
        self.one_ways.learn(sent_read, shown).await;
        let fetched = match restrict(judgement, &response.provenance, fetch.purpose) {
            Judgement::Storable(reply) => {
                let arrived = Arrived {
                    reply: &reply,
                    times,
                    age: age_of(&response),
                };
                match read.stated_times(&arrived) {
                    Ok(times) => self.store(fetch, reply, times, &response.provenance).await,
                    Err(reason) => Fetched::NotStorable(Arc::new(NotStorable::unshared(reason))),
                }
            }
            Judgement::NotStorable(not_storable) => Fetched::NotStorable(Arc::new(not_storable)),
        };
        OwnFetch {
            fetched,
            response: Some(response),
        }
    }

    /// A hub may answer from its own cache. If that entry is not fresh by this node's settings, the
    /// hub is asked again for a new one.
    async fn send(
        &self,
        fetch: &Fetch,
        permit: Option<Permit>,
        asked_at: Timestamp,
    ) -> Result<(Response, Times), Failure> {
        let first = sending(fetch, max_age(fetch));
        let (response, times) = self.send_once(&fetch.read, first, permit, asked_at).await?;
        let is_older_copy = times.fetched_at < asked_at;
        if is_older_copy
            && !fetch
                .read
                .lifetime()
                .decide(times, self.clock.now())
                .is_fresh()
        {
            let second = sending(fetch, Some(SignedDuration::ZERO));
            return self.send_once(&fetch.read, second, None, asked_at).await;
        }
        Ok((response, times))
    }

    async fn send_once(
        &self,
        read: &Read,
        sending: Sending,
        permit: Option<Permit>,
        asked_at: Timestamp,
    ) -> Result<(Response, Times), Failure> {
        let response = self
            .sender
            .send(&read.service.endpoints, &read.request, sending, permit)
            .await?;
        let times = response.times(Times::new(asked_at, self.clock.now()));
        Ok((response, times))
    }

    fn add_to_evidence(
        &self,
        fetch: &Fetch,
        sent: Option<&(Response, Times)>,
        asked_at: Timestamp,
    ) {
        let read = &fetch.read;
        let response = sent.map(|(response, _)| response);
        // The stale entry that answers in its place is counted as that entry's use.
        if fetch.has_fallback && response.is_none_or(|it| it.verdict != Verdict::Answered) {
            return;
        }
        self.collector.add_call(&SentCall {
            digest: Some(read.key.digest),
            is_background: fetch.purpose != Purpose::Caller,
            ..SentCall::new(
                &read.service,
                &read.request,
                response,
                asked_at,
                &self.clock,
            )
        });
    }

    fn judge(&self, fetch: &Fetch, response: &Response) -> Judgement {
        let read = &fetch.read;
        let now = self.clock.now();
        let asked = Asked {
            request: &read.request,
            rules: read.key_rules(),
            earlier: fetch.earlier.as_ref().map(|entry| Earlier {
                reply: &entry.reply,
                is_fresh: read.lifetime().decide_by_age(entry.times, now).is_fresh(),
            }),
            echoed: &self.echoes.echoed_places(read),
        };
        let judgement = judge(asked, response);
        self.echoes.learn(read, &judgement);
        judgement
    }

    async fn store(
        &self,
        fetch: &Fetch,
        reply: Reply,
        times: Times,
        provenance: &Provenance,
    ) -> Fetched {
        let with_origins_tags = match provenance {
            Provenance::Stored { age, .. } => Some(fetch.read.clone().with_tags(&age.tags)),
            Provenance::New | Provenance::Unstorable(_) => None,
        };
        let read = with_origins_tags.as_ref().unwrap_or(&fetch.read);
        let entry = Arc::new(Entry {
            key: read.key,
            times,
            reply,
        });
        let stored = self
            .entries
            .store(read, &entry, fetch.purpose, fetch.start_position)
            .await;
        Fetched::Good { entry, stored }
    }
}

/// Forbids storing or sharing a reply where the origin or the fetch's purpose rules that out.
fn restrict(judgement: Judgement, provenance: &Provenance, purpose: Purpose) -> Judgement {
    let unshared = |not_storable| {
        Judgement::NotStorable(NotStorable {
            shared: None,
            ..not_storable
        })
    };
    match (judgement, provenance) {
        (Judgement::Storable(_), Provenance::Unstorable(reason)) => {
            Judgement::NotStorable(NotStorable::unshared(*reason))
        }
        (Judgement::NotStorable(not_storable), Provenance::Unstorable(_)) => unshared(not_storable),
        // If a prefetch's reply cannot be stored, callers who waited for it send their own
        // requests.
        (Judgement::NotStorable(not_storable), _) if purpose == Purpose::Prefetch => {
            unshared(not_storable)
        }
        (judgement, _) => judgement,
    }
}

/// A hub's `Age` is in an entry's times already.
fn age_of(response: &Response) -> SignedDuration {
    match response.provenance {
        Provenance::New => age_on_arrival(&response.headers),
        Provenance::Stored { .. } | Provenance::Unstorable(_) => SignedDuration::ZERO,
    }
}

fn failed(failure: Failure) -> OwnFetch {
    OwnFetch {
        fetched: Fetched::Failed(failure),
        response: None,
    }
}

fn sending(fetch: &Fetch, max_age: Option<SignedDuration>) -> Sending {
    let read = &fetch.read;
    let kind = if read.service.may_repeat(&read.request) {
        SendKind::CachedRead(read.key.digest)
    } else {
        SendKind::Once
    };
    Sending {
        kind,
        has_fallback: fetch.has_fallback,
        deadline: fetch.deadline,
        without_room: fetch.without_room,
        is_background: fetch.purpose != Purpose::Caller,
        process: fetch.process.clone(),
        max_age,
        ..Sending::default()
    }
}

/// Limits the age of a hub's answer to a refresh, or the hub would return the very entry that is to
/// be replaced. In fallback mode, the hub has to ask too.
fn max_age(fetch: &Fetch) -> Option<SignedDuration> {
    if fetch.read.always_asks() {
        return Some(SignedDuration::ZERO);
    }
    let read = &fetch.read;
    if fetch.purpose != Purpose::Refresh {
        return read.max_age();
    }
    let timing = read.lifetime().timing;
    let settings = read.service.settings();
    let may_end_sooner = !timing.expires_at.is_empty()
        || settings.cache_control
        || settings.expires_from(&read.operation).is_some();
    match timing.expiry {
        Some(expiry) if !may_end_sooner => Some(expiry / 3),
        _ => Some(SignedDuration::ZERO),
    }
}
