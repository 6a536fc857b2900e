//! A read, with all that identifies its entry.

use std::sync::Arc;

use jiff::SignedDuration;
use presoak_config::Mode;
use presoak_soap::{Key, KeyRules, OwnValues, Request, Template};
use presoak_store::{Place, Reason, Tags, Times};

use crate::model::reply::Reply;
use crate::policy::cache_control::CallersDirectives;
use crate::policy::decide::Lifetime;
use crate::policy::judge::{Judgement, judge};
use crate::policy::share::Asked;
use crate::policy::stated::Arrived;
use crate::services::loaded::LoadedService;

#[derive(Clone)]
pub struct Read {
    pub service: Arc<LoadedService>,
    pub operation: String,
    pub request: Arc<Request>,
    pub key: Key,
    pub tags: Tags,
}

impl Read {
    pub fn place(&self) -> Place<'_> {
        Place {
            service: self.service.name(),
            operation: &self.operation,
            tags: &self.tags,
        }
    }

    pub fn lifetime(&self) -> Lifetime<'_> {
        self.service.lifetime(&self.operation)
    }

    /// Whether its callers' requests go to the partner even if there is an entry.
    pub(crate) fn always_asks(&self) -> bool {
        self.lifetime().mode != Mode::Cache
    }

    /// How old an entry may be, if its caller has said so with `Cache-Control`.
    pub(crate) fn max_age(&self) -> Option<SignedDuration> {
        CallersDirectives::of(self.service.settings(), &self.request.headers).max_age
    }

    /// The error is why the reply may not be stored.
    pub fn stated_times(&self, arrived: &Arrived<'_>) -> Result<Times, Reason> {
        arrived.stated_times(self.service.settings(), &self.operation)
    }

    /// What this read is to get in a reply. `None` if the reply does not suit it.
    pub fn values_in(&self, reply: &Reply) -> Option<OwnValues<'_>> {
        reply.values_for(&self.request, self.key_rules())
    }

    /// For a reply to this very request that was stored elsewhere, or under other rules. `None` if
    /// it may not be stored here and now.
    pub fn judge_again(&self, reply: Reply) -> Option<Reply> {
        match judge(Asked::new(&self.request, self.key_rules()), &reply.into()) {
            Judgement::Storable(reply) => Some(reply),
            Judgement::NotStorable(_) => None,
        }
    }

    pub(crate) fn key_rules(&self) -> KeyRules<'_> {
        self.service.policy.key_rules(&self.operation)
    }

    pub(crate) fn default_reply(&self) -> Option<&Template> {
        self.service.policy.default_reply(&self.operation)
    }

    /// Adds the origin's tags, so that its invalidations match this entry.
    #[must_use]
    pub fn with_tags(mut self, origin_tags: &Tags) -> Self {
        self.tags.values.extend(&origin_tags.values);
        self.tags.values.sort();
        self.tags.values.dedup();
        self
    }
}
