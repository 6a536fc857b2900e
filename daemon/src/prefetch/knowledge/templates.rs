//! Each requester's last request of each operation. A rule puts its values into a copy of that.

use presoak_cache::{EdgeId, Services, pack_request, unpack_request};
use presoak_soap::Request;
use quick_cache::{Weighter, unsync};
use serde::{Deserialize, Serialize};

use crate::prefetch::knowledge::call::Requester;
use crate::prefetch::knowledge::operation::Operation;

const MOST_BYTES: u64 = 4 << 20;
/// About what a template takes beside its request.
const TEMPLATE_OVERHEAD: u64 = 400;

pub struct Templates {
    by_key: unsync::Cache<TemplateKey, Template, TemplateSize>,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct TemplateKey {
    requester: Requester,
    operation: Operation,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Template {
    /// Packed.
    request: Vec<u8>,
    /// Whether such a request has had a good reply, and none has failed since.
    is_proven: bool,
}

#[derive(Clone)]
struct TemplateSize;

impl Weighter<TemplateKey, Template> for TemplateSize {
    fn weight(&self, _: &TemplateKey, template: &Template) -> u64 {
        template.request.len() as u64 + TEMPLATE_OVERHEAD
    }
}

impl TemplateKey {
    /// All edges use the same template for a `shared` operation.
    pub fn new(services: &Services, requester: &Requester, operation: &Operation) -> Self {
        let mut requester = requester.clone();
        if let Some(service) = services.get(&operation.service)
            && service.policy.is_shared(&operation.name)
        {
            requester.edge = EdgeId::NONE;
        }
        Self {
            requester,
            operation: operation.clone(),
        }
    }
}

impl Templates {
    pub fn new(stored: Vec<(TemplateKey, Template)>) -> Self {
        let mut by_key = unsync::Cache::with_weighter(MOST_BYTES, TemplateSize);
        for (key, template) in stored {
            by_key.insert(key, template);
        }
        Self { by_key }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&TemplateKey, &Template)> {
        self.by_key.iter()
    }

    pub fn last(&self, key: &TemplateKey) -> Option<Request> {
        unpack_request(self.by_key.get(key)?.request.clone())
    }

    pub fn proven(&self, key: &TemplateKey) -> Option<Request> {
        let template = self.by_key.get(key)?;
        if !template.is_proven {
            return None;
        }
        unpack_request(template.request.clone())
    }

    pub fn put(&mut self, key: TemplateKey, request: &Request) {
        let is_proven = self.by_key.peek(&key).is_some_and(|old| old.is_proven);
        let request = pack_request(request);
        self.by_key.insert(key, Template { request, is_proven });
    }

    pub fn set_proven(&mut self, key: &TemplateKey, is_proven: bool) {
        if let Some(mut template) = self.by_key.get_mut(key) {
            template.is_proven = is_proven;
        }
    }
}
