//! What the scheduler and the daemon share: the decision, the memory tier, and the one path to a partner.
//!
//! A call's steps: *classify*, then for a read *look up*, *decide*, *fetch*, *judge*, *store*; and for a write
//! *note*, *send*, *invalidate*. Every call is then *recorded*.

mod answer;
mod body;
mod breaker;
mod clock;
mod cluster;
mod debt;
mod decision;
mod deliver;
mod edge;
mod entry;
mod explain;
mod failure;
mod fallback;
mod fetch;
mod finder;
mod flight;
mod inspect;
mod judge;
mod matching;
mod memory;
mod open;
mod partner;
mod plan;
mod policy;
mod prefetch;
mod read;
mod reason;
mod recall;
mod recorder;
mod refresh;
mod saver;
mod secret;
mod send;
mod setup;
mod tls;
mod upkeep;
mod upstream;
mod watch;
mod write;

use std::sync::Arc;

use jiff::SignedDuration;
use presoak_config::COUNTER_SERVICE;
use presoak_soap::{Caller, Fingerprint, Request};
use presoak_store::Store;
use tokio_util::task::TaskTracker;

pub use answer::{Answer, Outcome};
pub use body::{Body, Chunks, inflated, read_up_to};
pub use breaker::backoff;
pub use clock::Clock;
pub use decision::{Lifetime, Times};
pub use edge::{EdgeCall, Need as HoardNeed};
pub use entry::{pack_request, unpack_request};
pub use explain::{Difference, Explained, Explanation, explain};
pub use failure::Failure;
pub use fetch::Purpose;
pub use inspect::{Field, ListedEntry, QueuedWrite, queued_writes};
pub use open::{database_problem, open_store};
pub use partner::Partner;
pub use policy::{Call, Policy, Warm, load_wsdl, read_request, read_xml};
pub use prefetch::Ready;
pub use reason::Reason;
pub use recorder::{LATENCY_BOUNDS, Measured};
pub use refresh::Refreshed;
pub use send::Turn;
pub use tls::tls_provider;
pub use upstream::Upstream;
pub use watch::{Seen, Sighting};

/// Where a call comes from.
#[derive(Clone, Copy, Default)]
pub struct Asking<'a> {
    /// Empty for a caller that did not name one.
    pub process: &'a str,
    pub print: Option<&'a Fingerprint>,
    pub edge: Option<&'a EdgeCall>,
}

pub struct Cache {
    pub clock: Clock,
    pub store: Store,
    setup: parking_lot::RwLock<Arc<setup::Setup>>,
    secret: secret::Secret,
    memory: memory::Memory,
    flights: flight::Flights,
    recall: recall::Recall,
    finder: finder::Finder,
    saver: saver::Saver,
    node: cluster::Node,
    debt: debt::Debt,
    watch: watch::Watch,
    link: Option<edge::Link>,
    hub: edge::Hub,
    recorder: recorder::Recorder,
    upkeep: upkeep::Upkeep,
    /// Fetches and writes, which finish even if their caller hangs up.
    tasks: TaskTracker,
}

impl Cache {
    pub fn caller(&self, partner: &Partner, request: &Request) -> Caller {
        Caller::of(
            request,
            &partner.policy.service,
            &self.secret.hash("callers", []),
        )
    }

    /// What this process has counted since it started.
    pub fn measured(&self) -> Vec<Measured> {
        self.recorder.measured()
    }

    pub fn count_run(&self, process: &str) {
        self.recorder.background(
            [COUNTER_SERVICE, "ProcessCounter", process, "run", ""],
            self.clock.now(),
            SignedDuration::ZERO,
        );
    }

    pub async fn answer(
        self: &Arc<Self>,
        partner: &Arc<Partner>,
        request: Request,
        asking: Asking<'_>,
    ) -> Answer {
        let began = self.clock.now();
        let request = Arc::new(request);
        let call = partner.policy.classify(&request);
        let mut answer = match call {
            Call::Read(operation) => self.read(partner, operation, &request, asking, began).await,
            Call::Pass(operation, reason) => {
                Box::pin(self.pass(partner, operation, &request, reason)).await
            }
            Call::Write(_) | Call::Unknown(_) => {
                let (calling, watched) = (
                    partner.callers.clone(),
                    self.watch
                        .begin(partner, call.operation(), &request, None, asking),
                );
                let answer =
                    Box::pin(self.write(partner, call, &request, asking.edge.is_some())).await;
                drop(calling);
                self.watch.end(watched, &answer);
                answer
            }
        };
        let ended = self.clock.now();
        self.recorder.call(
            &partner.policy.service.name,
            call.operation(),
            asking.process,
            &answer,
            began,
            ended,
        );
        self.link
            .iter()
            .zip(answer.entry)
            .for_each(|(link, entry)| link.note_use(&entry.digest));
        answer.add_cache_headers(ended);
        answer
    }
}
