//! Exact sequences: a node for each request, and an edge to each request that has come next.

use std::collections::{HashSet, VecDeque};

use jiff::{SignedDuration, Timestamp};
use presoak_cache::{Sighting, pack_request};
use presoak_config::Prefetch;
use presoak_store::Digest;
use quick_cache::Weighter;
use quick_cache::unsync::Cache;
use serde::{Deserialize, Serialize};

use super::Operation;

const MOST_BYTES: u64 = 8 << 20;
pub const LARGEST_REQUEST: usize = 16 << 10;
const MOST_EDGES: usize = 8;
/// A node's weights are halved when they reach this together, and again each time that this long has passed.
const MOST_WEIGHT: u32 = 64;
const HALF_LIFE: SignedDuration = SignedDuration::from_hours(7 * 24);
const MOST_FOUND: usize = 32;

/// A request's digest, mixed with its edge's id unless its operation is `shared`.
pub type NodeId = Digest;

pub struct Graph(pub Cache<NodeId, Node, Size>);

#[derive(Clone, Serialize, Deserialize)]
pub struct Node {
    pub operation: Operation,
    pub request: Vec<u8>,
    /// `None` if every edge may get it.
    pub owner: Option<[u8; 16]>,
    /// Whether it has had a good reply.
    pub is_proven: bool,
    pub visits: u32,
    pub first_seen: Timestamp,
    pub edges: Vec<(NodeId, u32)>,
    /// Counts what has followed it, even where no edge is kept.
    pub outgoing: u32,
    aged_at: Timestamp,
}

#[derive(Clone)]
pub struct Size;

impl Weighter<NodeId, Node> for Size {
    fn weight(&self, _: &NodeId, node: &Node) -> u64 {
        node.request.len() as u64 + 400
    }
}

pub fn node_id(call: &Sighting, edge: [u8; 16]) -> Option<NodeId> {
    let digest = u128::from_ne_bytes(call.key?.digest);
    Some((digest ^ u128::from_ne_bytes(owner(call, edge).unwrap_or_default())).to_ne_bytes())
}

pub fn owner(call: &Sighting, edge: [u8; 16]) -> Option<[u8; 16]> {
    (!call.partner.policy.is_shared(&call.operation)).then_some(edge)
}

impl Node {
    pub fn is_likely(&self, weight: u32, settings: &Prefetch) -> bool {
        weight >= settings.min_weight
            && f64::from(weight) >= settings.min_share * f64::from(self.outgoing)
    }

    fn age(&mut self, now: Timestamp) {
        let by_time =
            (now.duration_since(self.aged_at).as_secs() / HALF_LIFE.as_secs()).clamp(0, 31) as u32;
        let halvings = by_time.max(u32::from(self.outgoing >= MOST_WEIGHT));
        if halvings > 0 {
            self.edges.retain_mut(|(_, weight)| {
                *weight >>= halvings;
                *weight > 0
            });
            (self.outgoing, self.aged_at) = (self.outgoing >> halvings, now);
        }
    }
}

impl Graph {
    pub fn new() -> Self {
        Self(Cache::with_weighter(MOST_BYTES, Size))
    }

    /// A write has no node, so no sequence leads across it.
    pub fn note(
        &mut self,
        call: &Sighting,
        previous: Option<NodeId>,
        edge: [u8; 16],
        now: Timestamp,
    ) {
        let id = node_id(call, edge).filter(|_| call.request.body.len() <= LARGEST_REQUEST);
        if let Some(previous) = previous.filter(|previous| Some(*previous) != id) {
            self.strengthen(previous, id, now);
        }
        let Some(id) = id else { return };
        if let Some(mut node) = self.0.get_mut(&id) {
            node.visits = node.visits.saturating_add(1);
            return node.age(now);
        }
        let (operation, request, owner) = (
            Operation::of(call),
            pack_request(&call.request),
            owner(call, edge),
        );
        let node = Node {
            operation,
            request,
            owner,
            is_proven: false,
            visits: 1,
            first_seen: now,
            edges: Vec::new(),
            outgoing: 0,
            aged_at: now,
        };
        self.0.insert(id, node);
    }

    pub fn strengthen(&mut self, from: NodeId, to: Option<NodeId>, now: Timestamp) {
        let Some(mut node) = self.0.get_mut(&from) else {
            return;
        };
        node.age(now);
        node.outgoing += 1;
        let Some(to) = to else { return };
        match node.edges.iter_mut().find(|(own, _)| *own == to) {
            Some((_, weight)) => *weight += 1,
            None => {
                node.edges.truncate(MOST_EDGES - 1);
                node.edges.push((to, 1));
            }
        }
        node.edges
            .sort_by_key(|(_, weight)| std::cmp::Reverse(*weight));
    }

    pub fn weaken(&mut self, from: NodeId, to: NodeId) {
        if let Some(mut node) = self.0.get_mut(&from) {
            node.edges
                .iter_mut()
                .filter(|(own, _)| *own == to)
                .for_each(|(_, weight)| *weight = *weight * 2 / 3);
        }
    }

    /// Breadth first: each likely request, with the node that leads to it and its probability.
    pub fn likely_after(
        &self,
        start: NodeId,
        edge: [u8; 16],
        settings: &Prefetch,
    ) -> Vec<(NodeId, NodeId, f64)> {
        let (mut found, mut seen, mut pending) = (
            Vec::new(),
            HashSet::from([start]),
            VecDeque::from([(start, 1, 1.0)]),
        );
        while let Some((from, depth, probability)) =
            pending.pop_front().filter(|_| found.len() < MOST_FOUND)
        {
            let Some(node) = self.0.peek(&from).filter(|_| depth <= settings.depth) else {
                continue;
            };
            for &(to, weight) in &node.edges {
                let share = f64::from(weight) / f64::from(node.outgoing.max(weight) + 1);
                let is_usable = self.0.peek(&to).is_some_and(|next| {
                    next.is_proven && next.owner.is_none_or(|owner| owner == edge)
                });
                if node.is_likely(weight, settings) && is_usable && seen.insert(to) {
                    found.push((from, to, probability * share));
                    pending.push_back((to, depth + 1, probability * share));
                }
            }
        }
        found
    }
}
