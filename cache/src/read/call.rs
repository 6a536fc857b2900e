//! A caller's read, as it arrives. It only borrows, so a hit allocates nothing for it.

use std::sync::Arc;

use jiff::Timestamp;
use presoak_soap::{Key, Request};

use crate::entries::tiers::Purpose;
use crate::read::fetch::Fetch;
use crate::services::loaded::LoadedService;
use crate::services::registry::Services;
use crate::telemetry::context::CallContext;
use crate::telemetry::feed::{CallFeed, ObservedCall};

pub struct ReadCall<'a> {
    pub service: &'a Arc<LoadedService>,
    pub operation: &'a str,
    pub request: &'a Arc<Request>,
    pub key: Key,
    pub context: CallContext<'a>,
    pub began: Timestamp,
}

impl ReadCall<'_> {
    /// An entry that was asked for before this is too old for the caller, whatever its expiry.
    pub fn asked_after(&self) -> Timestamp {
        match self.context.max_age() {
            Some(age) => self.began - age,
            None => Timestamp::MIN,
        }
    }

    pub fn begin_in(&self, feed: &CallFeed) -> Option<Arc<ObservedCall>> {
        feed.begin(
            self.service,
            self.operation,
            self.request,
            Some(self.key),
            self.context,
        )
    }

    /// `begun_at` and `has_fallback` are set once the entry has been looked up in SQL.
    pub fn to_fetch(&self, services: &Services) -> Fetch {
        Fetch {
            read: services.read(self.service, self.operation, self.request, self.key),
            purpose: Purpose::Caller,
            begun_at: 0,
            has_fallback: false,
            asked_after: self.asked_after(),
            process: self.context.process.to_owned(),
        }
    }
}
