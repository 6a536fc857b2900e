//! Exact sequences: a node for each request, with the requests that have come next.

use std::cmp::Reverse;
use std::collections::{HashSet, VecDeque};

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{EdgeId, pack_request};
use presoak_config::Prefetch;
use quick_cache::{Weighter, unsync};
use serde::{Deserialize, Serialize};

use crate::prefetch::knowledge::call::{RequestId, SeenCall};
use crate::prefetch::knowledge::operation::Operation;

const MOST_BYTES: u64 = 8 << 20;
/// About what a node takes beside its request.
const NODE_OVERHEAD: u64 = 400;
const MOST_SUCCESSORS: usize = 8;
/// A node's weights are halved when they reach this together.
const MOST_WEIGHT: u32 = 64;
/// They are also halved each time that this has passed.
const HALF_LIFE: SignedDuration = SignedDuration::from_hours(7 * 24);
/// The search for likely requests goes no further once it has this many.
const ENOUGH_FOUND: usize = 32;

pub struct Graph {
    nodes: unsync::Cache<RequestId, Node, NodeSize>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Node {
    pub operation: Operation,
    /// Packed.
    pub request: Vec<u8>,
    /// `None` if every edge may get it.
    owner: Option<EdgeId>,
    /// Whether its last call had a good reply.
    pub is_proven: bool,
    pub visits: u32,
    pub first_seen: Timestamp,
    successors: Vec<Successor>,
    /// Counts all that has followed it, also what is not kept as a successor.
    total_weight: u32,
    aged_at: Timestamp,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Successor {
    pub id: RequestId,
    pub weight: u32,
}

/// One request has followed another.
#[derive(Debug, Clone, Copy)]
pub struct Transition {
    pub from: RequestId,
    pub to: RequestId,
}

pub struct LikelyTransition {
    pub transition: Transition,
    /// Of the whole way from the search's start.
    pub probability: f64,
}

/// A node that a search has reached.
struct Reached {
    id: RequestId,
    steps: u32,
    probability: f64,
}

#[derive(Clone)]
struct NodeSize;

impl Weighter<RequestId, Node> for NodeSize {
    fn weight(&self, _: &RequestId, node: &Node) -> u64 {
        node.request.len() as u64 + NODE_OVERHEAD
    }
}

impl Node {
    fn new(call: &SeenCall, now: Timestamp) -> Self {
        Self {
            operation: call.operation.clone(),
            request: pack_request(&call.observed.request),
            owner: call.owner(),
            is_proven: false,
            visits: 1,
            first_seen: now,
            successors: Vec::new(),
            total_weight: 0,
            aged_at: now,
        }
    }

    pub fn likely_successors(&self, settings: &Prefetch) -> impl Iterator<Item = &Successor> {
        let least_by_share = settings.min_share * f64::from(self.total_weight);
        self.successors.iter().filter(move |next| {
            next.weight >= settings.min_weight && f64::from(next.weight) >= least_by_share
        })
    }

    fn may_be_fetched_for(&self, edge: EdgeId) -> bool {
        self.is_proven && self.owner.is_none_or(|owner| owner == edge)
    }

    fn add_successor(&mut self, id: RequestId) {
        match self.successors.iter_mut().find(|next| next.id == id) {
            Some(next) => next.weight += 1,
            None => {
                self.successors.truncate(MOST_SUCCESSORS - 1);
                self.successors.push(Successor { id, weight: 1 });
            }
        }
        self.successors.sort_by_key(|next| Reverse(next.weight));
    }

    fn age(&mut self, now: Timestamp) {
        let half_lives = now.duration_since(self.aged_at).as_secs() / HALF_LIFE.as_secs();
        let mut halvings = half_lives.clamp(0, 31) as u32;
        if self.total_weight >= MOST_WEIGHT {
            halvings = halvings.max(1);
        }
        if halvings == 0 {
            return;
        }
        for next in &mut self.successors {
            next.weight >>= halvings;
        }
        self.successors.retain(|next| next.weight > 0);
        self.total_weight >>= halvings;
        self.aged_at = now;
    }
}

impl Graph {
    pub fn new(stored: Vec<(RequestId, Node)>) -> Self {
        let mut nodes = unsync::Cache::with_weighter(MOST_BYTES, NodeSize);
        for (id, node) in stored {
            nodes.insert(id, node);
        }
        Self { nodes }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&RequestId, &Node)> {
        self.nodes.iter()
    }

    pub fn node(&self, id: RequestId) -> Option<&Node> {
        self.nodes.peek(&id)
    }

    /// A write gets no node, so no sequence leads across it.
    pub fn record_call(&mut self, call: &SeenCall, previous: Option<RequestId>, now: Timestamp) {
        let id = if call.is_small_enough_to_keep() {
            call.request_id()
        } else {
            None
        };
        if let Some(previous) = previous
            && Some(previous) != id
        {
            self.strengthen(previous, id, now);
        }
        let Some(id) = id else { return };
        if let Some(mut node) = self.nodes.get_mut(&id) {
            node.visits = node.visits.saturating_add(1);
            node.age(now);
            return;
        }
        self.nodes.insert(id, Node::new(call, now));
    }

    pub fn set_proven(&mut self, id: RequestId, is_proven: bool) {
        if let Some(mut node) = self.nodes.get_mut(&id) {
            node.is_proven = is_proven;
        }
    }

    /// `to` is `None` for a call that has no node.
    pub fn strengthen(&mut self, from: RequestId, to: Option<RequestId>, now: Timestamp) {
        let Some(mut node) = self.nodes.get_mut(&from) else {
            return;
        };
        node.age(now);
        node.total_weight += 1;
        if let Some(to) = to {
            node.add_successor(to);
        }
    }

    pub fn weaken(&mut self, transition: Transition) {
        if let Some(mut node) = self.nodes.get_mut(&transition.from)
            && let Some(next) = node
                .successors
                .iter_mut()
                .find(|next| next.id == transition.to)
        {
            next.weight = next.weight * 2 / 3;
        }
    }

    /// The requests that are likely within `depth` steps of `start`, the nearest first.
    pub fn likely_after(
        &self,
        start: RequestId,
        edge: EdgeId,
        settings: &Prefetch,
    ) -> Vec<LikelyTransition> {
        let mut found = Vec::new();
        let mut seen = HashSet::from([start]);
        let mut pending = VecDeque::from([Reached {
            id: start,
            steps: 0,
            probability: 1.0,
        }]);
        while let Some(from) = pending.pop_front() {
            if found.len() >= ENOUGH_FOUND || from.steps >= settings.depth {
                break;
            }
            let Some(node) = self.node(from.id) else {
                continue;
            };
            for next in node.likely_successors(settings) {
                let is_usable = self
                    .node(next.id)
                    .is_some_and(|node| node.may_be_fetched_for(edge));
                if !is_usable || !seen.insert(next.id) {
                    continue;
                }
                let share =
                    f64::from(next.weight) / f64::from(node.total_weight.max(next.weight) + 1);
                let probability = from.probability * share;
                let transition = Transition {
                    from: from.id,
                    to: next.id,
                };
                found.push(LikelyTransition {
                    transition,
                    probability,
                });
                pending.push_back(Reached {
                    id: next.id,
                    steps: from.steps + 1,
                    probability,
                });
            }
        }
        found
    }
}
