//! What docs/cluster.md and docs/edge.md put outside the guarantee.

use crate::history::{Call, Cause, History, Kind, Node, Outcome, Source};

/// Whether a read may miss a write that was answered before the read began.
pub fn may_miss(history: &History, read: &Call, write: &Call) -> bool {
    if write.kind == Kind::Purge {
        return false;
    }
    match (write.node, read.node) {
        // The write may still be in the edge's queue, or on its way through the hub.
        (Node::Edge, Node::Hub) => matches!(
            write.outcome,
            Outcome::Queued(Node::Edge) | Outcome::BrokenOff
        ),
        // It may be the link that broke off, while the hub goes on with the write.
        (Node::Edge, Node::Edge) => write.outcome == Outcome::BrokenOff,
        (Node::Hub, Node::Edge) => may_be_on_its_way_to_the_edge(history, read, write),
        (Node::Hub, Node::Hub) => false,
        _ => {
            let source = read.value().map(|value| value.source);
            let passed_the_queue = source == Some(Source::WithoutDatabase)
                && was_queued_in_absence(history, write, read);
            passed_the_queue || is_still_owed(history, read, write)
        }
    }
}

/// Whether a write may reach the partner ahead of one that was queued before it began.
pub fn may_overtake(history: &History, later: &Call, queued: &Call) -> bool {
    // A hub cannot know what waits at an edge.
    let waits_at_edge = queued.outcome == Outcome::Queued(Node::Edge) && later.node == Node::Hub;
    // One that was queued has its place in the database, behind the other.
    let was_passed = !later.is_queued();
    waits_at_edge || (was_passed && was_queued_in_absence(history, queued, later))
}

/// The hub's changes reach the edge late, but in order. So once a later purge has arrived, this
/// write's invalidation has too.
fn may_be_on_its_way_to_the_edge(history: &History, read: &Call, write: &Call) -> bool {
    !history
        .purges
        .iter()
        .any(|purge| write.end < purge.start && purge.end < read.start)
}

/// The other nodes learn of a write that a node has passed alone only when that node is back.
fn is_still_owed(history: &History, read: &Call, write: &Call) -> bool {
    if write.is_queued() || read.node == write.node {
        return false;
    }
    history.absences.iter().any(|absence| {
        absence.cause == Cause::LostAlone
            && absence.node == write.node
            && write.overlaps(absence)
            && read.start < absence.end
    })
}

/// A node that is alone without the database cannot know what the others queue meanwhile.
fn was_queued_in_absence(history: &History, queued: &Call, call: &Call) -> bool {
    if !queued.is_queued() || queued.node == call.node {
        return false;
    }
    history.absences.iter().any(|absence| {
        absence.node == call.node && queued.overlaps(absence) && call.overlaps(absence)
    })
}
