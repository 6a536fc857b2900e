//! The parts of what was learned, and their stored form.

use serde::{Deserialize, Serialize};

use crate::prefetch::knowledge::graph::Graph;
use crate::prefetch::knowledge::rules::Rules;
use crate::prefetch::knowledge::templates::Templates;

/// What was stored in any other format is dropped, and learned again.
const FORMAT: u8 = 1;

pub struct Knowledge {
    pub graph: Graph,
    pub rules: Rules,
    pub templates: Templates,
}

/// Generic, so that it is written from references and read into owned values.
#[derive(Serialize, Deserialize)]
struct Stored<N, R, T> {
    format: u8,
    nodes: Vec<N>,
    rules: Vec<R>,
    templates: Vec<T>,
}

impl Knowledge {
    pub fn empty() -> Self {
        Self {
            graph: Graph::new(Vec::new()),
            rules: Rules::new(Vec::new()),
            templates: Templates::new(Vec::new()),
        }
    }

    pub fn pack(&self) -> Vec<u8> {
        let stored = Stored {
            format: FORMAT,
            nodes: self.graph.iter().collect(),
            rules: self.rules.iter().collect(),
            templates: self.templates.iter().collect(),
        };
        postcard::to_stdvec(&stored).unwrap_or_default()
    }

    pub fn unpack(packed: &[u8]) -> Option<Self> {
        let stored: Stored<_, _, _> = postcard::from_bytes(packed).ok()?;
        if stored.format != FORMAT {
            return None;
        }
        Some(Self {
            graph: Graph::new(stored.nodes),
            rules: Rules::new(stored.rules),
            templates: Templates::new(stored.templates),
        })
    }
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;

    use super::*;

    /// One node, one rule and one template, spelled out in postcard's plain types.
    fn packed_in(format: u8) -> Vec<u8> {
        let time = Timestamp::constant(1_000, 0);
        let operation = ("shop", "GetItem");
        let request = vec![1_u8, 2, 3];
        let owner = Some([4_u8; 16]);
        let successors = vec![([5_u8; 16], 6_u32)];
        let node = (
            operation, &request, owner, true, 7_u32, time, successors, 8_u32, time,
        );

        let from_reply = (1_u8, "Item/Id");
        let bindings = vec![("Id", from_reply)];
        let counts = (9_u32, 1.5_f64, 2.5_f64, 10_u32, 11_u32, 12_u32);
        let rule = (
            u64::MAX,
            operation,
            bindings,
            vec!["Id"],
            counts,
            time,
            false,
        );

        let requester = ([13_u8; 32], [14_u8; 16], "Order");
        let nodes = vec![([15_u8; 16], node)];
        let rules = vec![(("Order", operation), vec![rule])];
        let templates = vec![((requester, operation), (&request, true))];
        postcard::to_stdvec(&(format, nodes, rules, templates)).unwrap()
    }

    #[test]
    fn format_1_is_read_and_written_byte_for_byte() {
        let packed = packed_in(1);
        assert_eq!(Knowledge::unpack(&packed).unwrap().pack(), packed);
    }

    #[test]
    fn another_format_is_dropped() {
        assert!(Knowledge::unpack(&packed_in(2)).is_none());
    }
}
