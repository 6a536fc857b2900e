//! A call, with who made it and what the prefetcher knows it by.

use std::sync::Arc;

use presoak_cache::{EdgeId, ObservedCall, Services};
use presoak_soap::Caller;
use presoak_store::{CallerHash, Digest};
use serde::{Deserialize, Serialize};

use crate::prefetch::knowledge::operation::Operation;

/// A larger request is not kept.
const LARGEST_REQUEST: usize = 16 << 10;

/// A caller in a process. Values never pass from one requester to another.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Requester {
    pub caller: CallerHash,
    /// `EdgeId::NONE` for this node's own callers.
    pub edge: EdgeId,
    pub process: String,
}

/// A read's digest, mixed with its edge's id unless its operation is `shared`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RequestId(pub Digest);

pub struct SeenCall {
    pub observed: Arc<ObservedCall>,
    pub operation: Operation,
    pub requester: Requester,
}

impl SeenCall {
    pub fn new(services: &Services, observed: Arc<ObservedCall>) -> Self {
        let Caller(caller) = services.caller(&observed.service, &observed.request);
        let requester = Requester {
            caller,
            edge: observed.edge.as_ref().map_or(EdgeId::NONE, |edge| edge.id),
            process: observed.process.clone(),
        };
        let operation = Operation {
            service: observed.service.name().to_owned(),
            name: observed.operation.clone(),
        };
        Self {
            observed,
            operation,
            requester,
        }
    }

    pub fn is_read(&self) -> bool {
        self.observed.key.is_some()
    }

    pub fn is_small_enough_to_keep(&self) -> bool {
        self.observed.request.body.len() <= LARGEST_REQUEST
    }

    /// `None` for a write.
    pub fn request_id(&self) -> Option<RequestId> {
        let digest = u128::from_ne_bytes(self.observed.key?.digest);
        let EdgeId(owner) = self.owner().unwrap_or(EdgeId::NONE);
        let mixed = digest ^ u128::from_ne_bytes(owner);
        Some(RequestId(mixed.to_ne_bytes()))
    }

    /// The only edge for which its request may be prefetched. `None` if it may be for all.
    pub fn owner(&self) -> Option<EdgeId> {
        if self.observed.service.policy.is_shared(&self.operation.name) {
            return None;
        }
        Some(self.requester.edge)
    }
}
