//! Takes samples of calls, and holds them until they are written.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use jiff::Timestamp;
use parking_lot::{Mutex, RwLock};
use presoak_config::Mode;
use presoak_soap::{LeftOut, Request};
use presoak_store::{Digest, OperationName, Reason};

use crate::evidence::bursts::Bursts;
use crate::evidence::describe::{DescribedField, Describer, has_changed};
use crate::evidence::log::Log;
use crate::evidence::place::Place;
use crate::evidence::sample::{Field, Hash, Micros, Sample, SampledAnswer, Value};
use crate::evidence::sampling::{Group, Sampling};
use crate::model::clock::Clock;
use crate::model::entry::{Entry, Times};
use crate::model::response::Response;
use crate::model::secret::Secret;
use crate::policy::classify::Call;
use crate::policy::judge::storable_envelope;
use crate::policy::share::Asked;
use crate::services::loaded::LoadedService;
use crate::services::read::Read;

/// While the database takes nothing, samples past this are dropped.
const MOST_UNWRITTEN_BYTES: usize = 8 << 20;
/// Callers choose the names, so past this many operations only those that the config knows are added.
const MOST_OPERATIONS: usize = 512;
/// A larger request is known only by its key.
const LARGEST_REQUEST: usize = 256 << 10;
const LARGEST_REPLY: usize = 4 << 20;

pub struct Collector {
    describer: Describer,
    /// Has each operation that has evidence.
    samplings: RwLock<HashMap<OperationName, Arc<Sampling>>>,
    bursts: Bursts,
    unwritten: Mutex<Unwritten>,
}

#[derive(Default)]
struct Unwritten {
    logs: BTreeMap<OperationName, Log>,
    bytes: usize,
}

/// A call that went to the origin, or was meant to.
pub struct SentCall<'a> {
    pub service: &'a LoadedService,
    pub request: &'a Request,
    /// `None` if it is not at hand.
    pub digest: Option<Digest>,
    pub is_background: bool,
    pub times: Times,
    pub response: Option<&'a Response>,
}

/// The calls that one entry has answered since the counts were last written.
#[derive(Clone, Copy)]
pub struct Hits {
    pub digest: Digest,
    pub calls: u32,
    pub first_at: Micros,
    pub last_at: Micros,
}

/// What an entry's reply said, for a comparison with the next.
pub struct Content(Vec<DescribedField>);

enum DescribedAnswer {
    Reply(Vec<DescribedField>),
    Other(SampledAnswer),
}

impl Collector {
    pub fn new(secret: &Secret) -> Self {
        Self {
            describer: Describer {
                key: secret.hash("evidence", []),
            },
            samplings: RwLock::default(),
            bursts: Bursts::default(),
            unwritten: Mutex::default(),
        }
    }

    pub fn add_call(&self, sent: &SentCall<'_>) {
        let SentCall {
            service, request, ..
        } = *sent;
        let call = service.policy.classify(request);
        let name = OperationName::new(service.name(), call.operation());
        let Some(sampling) = self.sampling_of(service, &name) else {
            return;
        };
        let digest = sent
            .digest
            .unwrap_or_else(|| service.key(&name.operation, request).digest);
        let key = Hash::start_of(&digest);
        let least_level = match call {
            Call::Read(operation) if service.settings().mode_of(operation) == Mode::Cache => {
                self.bursts.level_for(&name, sent.times.fetched_at)
            }
            _ => 0,
        };
        // Most calls of a busy read end here, before any work is done for them.
        if sampling.left_out.is_empty()
            && sampling.level_of(Group::of_key(key), least_level).is_none()
        {
            return;
        }
        let values = if request.body.len() > LARGEST_REQUEST {
            vec![(Place::rest(), key)]
        } else {
            self.describer
                .request(request, service.policy.key_rules(&name.operation))
        };
        let group = sampling.group_of(key, values.iter().map(|(place, hash)| (place, *hash)));
        let Some(level) = sampling.level_of(group, least_level) else {
            return;
        };
        let answer = self.describe_answer(sent, call);
        self.add(service, &name, |log| Sample {
            at: sent.times.asked_at.as_microsecond(),
            span: 0,
            took: sent.times.latency().as_micros() as Micros,
            calls: u32::from(!sent.is_background),
            level,
            key,
            request: values
                .iter()
                .map(|(place, hash)| value_in(log, place, *hash))
                .collect(),
            answer: answer.sampled_in(log),
        });
    }

    pub fn add_hits(&self, service: &LoadedService, operation: &str, all_hits: &[Hits]) {
        let name = OperationName::new(service.name(), operation);
        let Some(sampling) = self.sampling_of(service, &name) else {
            return;
        };
        for hits in all_hits {
            let key = Hash::start_of(&hits.digest);
            let Some(level) = sampling.level_of(Group::of_key(key), 0) else {
                continue;
            };
            self.add(service, &name, |_| Sample {
                at: hits.first_at,
                span: (hits.last_at - hits.first_at).max(0),
                took: 0,
                calls: hits.calls,
                level,
                key,
                request: Vec::new(),
                answer: SampledAnswer::FromEntry,
            });
        }
    }

    /// `None` if the reply cannot be compared.
    pub fn content_of(&self, read: &Read, entry: &Entry) -> Option<Content> {
        if entry.reply.body.len() > LARGEST_REPLY {
            return None;
        }
        let left_out = LeftOut::of(&read.request, read.key_rules());
        let envelope = entry.reply.envelope()?;
        let fields = self
            .describer
            .reply(&envelope, &left_out, entry.times.fetched_at)?;
        Some(Content(fields))
    }

    /// Whether `entry` says something else than the one that had the content `old`.
    pub fn is_change(&self, read: &Read, old: &Content, entry: &Entry) -> bool {
        let new = self.content_of(read, entry);
        new.is_some_and(|new| has_changed(&old.0, &new.0, read.key_rules()))
    }

    pub(super) fn take_logs(&self) -> BTreeMap<OperationName, Log> {
        std::mem::take(&mut *self.unwritten.lock()).logs
    }

    pub(super) fn set_samplings(&self, samplings: HashMap<OperationName, Arc<Sampling>>) {
        *self.samplings.write() = samplings;
    }

    /// `None` if the operation is one too many.
    fn sampling_of(&self, service: &LoadedService, name: &OperationName) -> Option<Arc<Sampling>> {
        let known = self.samplings.read().get(name).cloned();
        match known {
            Some(sampling) if sampling.rules == rules_of(service) => Some(sampling),
            Some(_) => Some(Arc::default()),
            None => {
                let mut samplings = self.samplings.write();
                let is_known = service.policy.operations.is_known(&name.operation);
                let has_room = is_known || samplings.len() < MOST_OPERATIONS;
                has_room.then(|| samplings.entry(name.clone()).or_default().clone())
            }
        }
    }

    fn describe_answer(&self, sent: &SentCall<'_>, call: Call<'_>) -> DescribedAnswer {
        let unknown = DescribedAnswer::Other(SampledAnswer::Unknown);
        let request = sent.request;
        let can_be_cached = request.hazard.is_none()
            && !request.has_connection_login
            && !matches!(call, Call::Unknown(_));
        let is_small = |it: &&Response| it.body.whole().is_some_and(|it| it.len() <= LARGEST_REPLY);
        let Some(response) = sent.response.filter(|it| can_be_cached && is_small(it)) else {
            return unknown;
        };
        let rules = sent.service.policy.key_rules(call.operation());
        let envelope = match storable_envelope(Asked::new(request, rules), response) {
            Ok(envelope) => envelope,
            Err(Reason::Fault | Reason::Unless) => {
                return DescribedAnswer::Other(SampledAnswer::Rejection);
            }
            Err(_) => return unknown,
        };
        let left_out = LeftOut::of(request, rules);
        let fields = self
            .describer
            .reply(&envelope, &left_out, sent.times.fetched_at);
        fields.map_or(unknown, DescribedAnswer::Reply)
    }

    fn add(
        &self,
        service: &LoadedService,
        name: &OperationName,
        sample_in: impl FnOnce(&mut Log) -> Sample,
    ) {
        let mut unwritten = self.unwritten.lock();
        let Unwritten { logs, bytes } = &mut *unwritten;
        if *bytes >= MOST_UNWRITTEN_BYTES {
            return;
        }
        let new_log = || Log::of_partner(self.partner_of(service));
        let log = logs.entry(name.clone()).or_insert_with(new_log);
        let sample = sample_in(log);
        *bytes += sample.size();
        log.samples.push(sample);
    }

    fn partner_of(&self, service: &LoadedService) -> Hash {
        let endpoint = service.settings().transport.shown_endpoint();
        self.describer.hash(&[&endpoint.unwrap_or_default()])
    }
}

impl<'a> SentCall<'a> {
    /// A caller's call that began at `asked_at`, and has just ended.
    pub fn new(
        service: &'a LoadedService,
        request: &'a Request,
        response: Option<&'a Response>,
        asked_at: Timestamp,
        clock: &Clock,
    ) -> Self {
        Self {
            service,
            request,
            digest: None,
            is_background: false,
            times: Times::new(asked_at, clock.now()),
            response,
        }
    }
}

impl DescribedAnswer {
    fn sampled_in(self, log: &mut Log) -> SampledAnswer {
        let fields = match self {
            Self::Reply(fields) => fields,
            Self::Other(answer) => return answer,
        };
        let field = |field: &DescribedField| Field {
            value: value_in(log, &field.place, field.hash),
            count: field.count,
            mark: field.mark,
            has_long_id: field.has_long_id,
        };
        SampledAnswer::Reply(fields.iter().map(field).collect())
    }
}

/// What a `Sampling` knows the service's key rules by. The rules' own hash is a secret.
pub(super) fn rules_of(service: &LoadedService) -> Hash {
    Hash::start_of(blake3::hash(&service.rules.key).as_bytes())
}

fn value_in(log: &mut Log, place: &Place, hash: Hash) -> Value {
    Value {
        place: log.id_of(place),
        hash,
    }
}
