//! What the scheduler and the daemon share. `Cache` holds the parts. It *classifies* a call, hands
//! it to the read or the write path, and *records* it.
//!
//! Each folder uses only those after it: `read`, `write`, `worth`, `entries`, `consistency`, `telemetry`,
//! `evidence`, `services`, `origin`, `policy`, `model`.

mod consistency;
mod entries;
mod evidence;
mod model;
mod open;
mod origin;
mod policy;
mod read;
mod services;
mod telemetry;
mod upkeep;
mod wiring;
mod worth;
mod write;

use std::sync::Arc;

use presoak_soap::{Fingerprint, Request};
use presoak_store::Store;
use tokio_util::task::TaskTracker;

pub use consistency::change_log::ChangeLog;
pub use consistency::health::DatabaseHealth;
pub use entries::tiers::{Entries, EntryRequest, LookedUp, Purpose};
pub use evidence::log::Log as EvidenceLog;
pub use evidence::place::{Place, PlaceKind};
pub use evidence::sample::{Field, Hash, Mark, Micros, PlaceId, Sample, SampledAnswer, Value};
pub use model::answer::{Answer, CACHE_STATUS};
pub use model::body::{Body, Chunks, inflated, read_up_to};
pub use model::clock::{Clock, Moment};
pub use model::deadline::Deadline;
pub use model::entry::{Entry, Times};
pub use model::failure::Failure;
pub use model::outcome::Outcome;
pub use model::packing::{
    pack_answered_request, pack_call, pack_request, pack_write, unpack_request,
};
pub use model::rejection::Rejection;
pub use model::reply::Reply;
pub use model::response::{EntryAge, Provenance, Response, Verdict};
pub use model::secret::Secret;
pub use model::throttled_log::ThrottledLog;
pub use open::{LocalParts, open_store};
pub use origin::breaker::{backoff, long_backoff};
pub use origin::connection_shares::ConnectionShares;
pub use origin::documents::Document;
pub use origin::endpoints::{Endpoints, ProbeRisk, WriteProbe};
pub use origin::exchange::{Exchange, Origin, SendKind, Sending};
pub use origin::http_client::{HttpClient, end_to_end};
pub use origin::partner::PartnerOrigin;
pub use origin::permits::{Permit, Permits};
pub use origin::tls::tls_provider;
pub use origin::wire::own_connection::OwnConnection;
pub use policy::classify::{Call, Policy};
pub use policy::decide::{Decision, Lifetime};
pub use policy::delivery::in_doubt;
pub use policy::judge::verdict;
pub use policy::limits::{enough_for, enough_in_words, rate_to_catch_up, sustained_gap};
pub use policy::refresh_times::RefreshTimes;
pub use policy::stated::Arrived;
pub use policy::worth::early_fetch::EarlyFetches;
pub use policy::worth::forecast::Forecast;
pub use policy::worth::history::{History, Uses};
pub use policy::worth::refresh::RefreshCase;
pub use policy::worth::returns::Returns;
pub use policy::worth::rhythm::expected_visits;
pub use policy::worth::space::{PruneCandidate, bytes_to_free, keys_to_forget, least_worthy};
pub use presoak_store::Reason;
pub use read::account_brake::MOST_REFUSED_TRIES;
pub use read::prefetches::Prefetches;
pub use read::prober::{Prober, ToProbe};
pub use read::refresher::{Refreshed, Refresher};
pub use services::files::{ServiceFiles, WarmRequest, load_wsdl, read_request, read_xml};
pub use services::loaded::LoadedService;
pub use services::read::Read;
pub use services::registry::Services;
pub use telemetry::context::{CallContext, EdgeCall, EdgeId, Offer};
pub use telemetry::counters::{LATENCY_BOUNDS, Measured};
pub use telemetry::feed::{CallEvent, CallFeed, CallId, ObservedCall, ObservedReply};
pub use telemetry::recorder::Recorder;
pub use upkeep::Upkeep;
pub use worth::forecasts::Forecasts;
pub use write::delivery::{Attempt, Delivery};
pub use write::path::already_queued;

use crate::policy::cache_control::CallersDirectives;
use crate::read::call::ReadCall;
use crate::read::pass::{PassThrough, PassedRead};
use crate::read::path::ReadPath;
use crate::telemetry::counters::CallNames;
use crate::telemetry::open_call::OpenCall;
use crate::wiring::Wiring;
use crate::write::path::WritePath;

pub struct Cache {
    pub clock: Clock,
    pub secret: Arc<Secret>,
    pub services: Arc<Services>,
    pub entries: Arc<Entries>,
    pub health: Arc<DatabaseHealth>,
    pub changes: Arc<ChangeLog>,
    pub recorder: Arc<Recorder>,
    pub call_feed: Arc<CallFeed>,
    pub shares: Arc<ConnectionShares>,
    pub prober: Arc<Prober>,
    pub refresher: Arc<Refresher>,
    pub prefetches: Arc<Prefetches>,
    pub delivery: Arc<Delivery>,
    pub upkeep: Arc<Upkeep>,
    /// Fetches and writes, which finish even if their caller hangs up.
    pub tasks: TaskTracker,
    reads: ReadPath,
    pass: Arc<PassThrough>,
    writes: Arc<WritePath>,
    origin: Arc<dyn Origin>,
}

impl Cache {
    pub async fn answer(
        &self,
        service: &Arc<LoadedService>,
        request: Request,
        context: CallContext<'_>,
    ) -> Answer {
        let began = self.clock.now();
        let request = &Arc::new(request);
        let directives = CallersDirectives::of(service.settings(), &request.headers);
        let call = match service.policy.classify(request) {
            Call::Read(operation) if context.is_observed() => {
                Call::Pass(operation, Reason::Observe)
            }
            Call::Read(operation) if directives.forbids_storing => {
                Call::Pass(operation, Reason::CacheControl)
            }
            call => call,
        };
        let names = CallNames {
            service: service.name(),
            operation: call.operation(),
            process: context.process,
        };
        let open_call = OpenCall::new(&self.recorder, names, began);
        // The rarer paths are boxed, so that a hit does not carry their state.
        let mut answer = match call {
            Call::Read(operation) => {
                let key = service.key(operation, request);
                let read = ReadCall {
                    service,
                    operation,
                    request,
                    key,
                    context,
                    began,
                    max_age: directives.max_age,
                };
                self.reads.answer(&read).await
            }
            Call::Pass(operation, reason) => {
                let read = PassedRead {
                    service,
                    operation,
                    request,
                    deadline: service.deadline(),
                    has_fallback: false,
                    context,
                };
                Box::pin(self.pass.answer(read, reason)).await
            }
            Call::Write(_) | Call::Unknown(_) => {
                Box::pin(self.writes.answer(service, call, request, context)).await
            }
        };
        let ended = self.clock.now();
        open_call.record(&answer, ended);
        if let Some(entry) = &answer.entry {
            self.origin.entry_used(&entry.digest);
        }
        answer.add_cache_headers(ended);
        answer
    }

    /// Answers a repeated request from memory, without parsing it. On `None`, use `answer`.
    pub fn answer_repeated(
        &self,
        service: &LoadedService,
        process: &str,
        fingerprint: &Fingerprint,
        body: &[u8],
    ) -> Option<Answer> {
        let mut hit = self.reads.recognise(service, fingerprint, body)?;
        let names = CallNames {
            service: service.name(),
            operation: &hit.operation,
            process,
        };
        self.recorder
            .call(names, &hit.answer, hit.at, self.clock.now());
        hit.answer.add_cache_headers(hit.at);
        Some(hit.answer)
    }

    pub async fn new(local: LocalParts, store: &Store, origin: Arc<dyn Origin>) -> Arc<Self> {
        let wiring = Wiring::new(&local, store, origin.clone());
        let pass = wiring.pass_through();
        let prober = wiring.prober();
        let upkeep = wiring.upkeep();
        upkeep.catch_up().await;
        Arc::new(Self {
            refresher: wiring.refresher(),
            prefetches: wiring.prefetches(),
            delivery: wiring.delivery(),
            reads: wiring.read_path(pass.clone(), prober.clone()),
            writes: wiring.write_path(),
            call_feed: wiring.call_feed,
            shares: wiring.shares,
            tasks: wiring.tasks,
            clock: local.clock,
            secret: local.secret,
            services: local.services,
            entries: local.entries,
            health: local.health,
            changes: local.changes,
            recorder: local.recorder,
            prober,
            upkeep,
            pass,
            origin,
        })
    }
}
