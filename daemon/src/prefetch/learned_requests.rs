//! The reads that callers have made lately, and those that plans say will follow them. An edge
//! chooses from these what to hoard.

use std::sync::Arc;

use jiff::Timestamp;
use presoak_cache::{Cache, EdgeId, Entry, Read, Services, unpack_request};
use presoak_soap::Request;
use presoak_store::Store;

use crate::prefetch::guess::guesser::fill_template;
use crate::prefetch::knowledge::call::Requester;
use crate::prefetch::knowledge::rule::{Messages, Rule};
use crate::prefetch::knowledge::storage::KnowledgeStorage;
use crate::prefetch::knowledge::templates::TemplateKey;
use crate::prefetch::knowledge::whole::Knowledge;

pub struct LearnedRequests {
    storage: KnowledgeStorage,
    services: Arc<Services>,
}

/// What the prefetcher last saved.
pub struct SavedRequests {
    knowledge: Knowledge,
    services: Arc<Services>,
}

pub struct LearnedRequest {
    pub read: Read,
    pub visits: u32,
    pub first_seen: Timestamp,
}

pub struct PlannedRead {
    pub read: Read,
    /// That it follows.
    pub probability: f64,
}

impl LearnedRequests {
    pub fn new(cache: &Cache, store: &Store) -> Self {
        Self {
            storage: KnowledgeStorage::new(cache, store),
            services: cache.services.clone(),
        }
    }

    pub async fn load(&self) -> SavedRequests {
        SavedRequests {
            knowledge: self.storage.load().await,
            services: self.services.clone(),
        }
    }
}

impl SavedRequests {
    /// Those whose last reply was good.
    pub fn made(&self) -> Vec<LearnedRequest> {
        let mut requests = Vec::new();
        for (_, node) in self.knowledge.graph.iter() {
            if node.is_proven
                && let Some(request) = unpack_request(node.request.clone())
                && let Some(read) = self.read_of(&node.operation.service, request)
            {
                requests.push(LearnedRequest {
                    read,
                    visits: node.visits,
                    first_seen: node.first_seen,
                });
            }
        }
        requests
    }

    /// What the same caller will ask after this read, by the plan of any process.
    pub fn planned_after(&self, read: &Read, entry: Option<&Entry>) -> Vec<PlannedRead> {
        let mut planned = Vec::new();
        for (trigger, rules) in self.knowledge.rules.iter() {
            let operation = &trigger.operation;
            if operation.service != read.service.name() || operation.name != read.operation {
                continue;
            }
            let requester = Requester {
                caller: self.services.caller(&read.service, &read.request).0,
                edge: EdgeId::NONE,
                process: trigger.process.clone(),
            };
            let reply = entry.map(|entry| entry.reply.fields());
            let messages = Messages {
                request: &read.request.envelope.fields(),
                reply: reply.as_ref(),
            };
            for rule in rules.iter().filter(|rule| rule.is_planned) {
                let reads = self.reads_by(rule, &requester, messages);
                let probability = rule.probability();
                planned.extend(
                    reads
                        .into_iter()
                        .map(|read| PlannedRead { read, probability }),
                );
            }
        }
        planned
    }

    fn reads_by(&self, rule: &Rule, requester: &Requester, messages: Messages<'_>) -> Vec<Read> {
        let key = TemplateKey::new(&self.services, requester, &rule.then);
        let Some(template) = self.knowledge.templates.proven(&key) else {
            return Vec::new();
        };
        let mut rows = rule.rows(messages).unwrap_or_default();
        rows.truncate(self.services.config().prefetch.ahead as usize);
        let mut reads = Vec::new();
        for request in fill_template(&template, rule, &rows) {
            if let Some(read) = self.read_of(&rule.then.service, request)
                && self.services.caller(&read.service, &read.request).0 == requester.caller
            {
                reads.push(read);
            }
        }
        reads
    }

    fn read_of(&self, service: &str, request: Request) -> Option<Read> {
        let service = self.services.get(service)?;
        self.services.read_of(&service, &Arc::new(request))
    }
}
