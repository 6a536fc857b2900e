//! A read, with all that identifies its entry.

use std::sync::Arc;

use presoak_soap::{Key, Request, Template};
use presoak_store::{Place, Tags};

use crate::policy::decide::Lifetime;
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
