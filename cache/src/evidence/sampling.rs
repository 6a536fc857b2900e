//! Which keys of a read the evidence is taken from. Of a key that is sampled, every call is.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::evidence::place::Place;
use crate::evidence::sample::Hash;

/// This is stored, so its fields must keep their order. The default takes every call.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Sampling {
    /// Stands for the key rules. Under others, requests have other groups.
    pub rules: Hash,
    /// One group in two to the power of this is sampled.
    pub level: u8,
    /// The most used groups stay at the level that they had, since estimates depend most on them.
    pub busiest: BTreeMap<Group, u8>,
    /// Requests that differ only in these places are in one group, so that the sample shows the
    /// repeats which they hide.
    pub left_out: BTreeSet<Place>,
}

/// Requests that are sampled together.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Group(u64);

impl Sampling {
    /// `None` if the group is not sampled.
    pub fn level_of(&self, group: Group, least_level: u8) -> Option<u8> {
        if let Some(level) = self.busiest.get(&group) {
            return Some(*level);
        }
        let level = self.level.max(least_level);
        group.stays_between(0, level).then_some(level)
    }

    pub fn group_of<'a>(
        &self,
        key: Hash,
        request: impl Iterator<Item = (&'a Place, Hash)>,
    ) -> Group {
        let mut hasher = blake3::Hasher::new();
        let mut has_left_any_out = false;
        for (place, hash) in request {
            if self.left_out.contains(place) {
                has_left_any_out = true;
            } else {
                hasher.update(&hash.0);
            }
        }
        if has_left_any_out {
            Group::of_key(Hash::start_of(hasher.finalize().as_bytes()))
        } else {
            Group::of_key(key)
        }
    }
}

impl Group {
    pub const HIGHEST_LEVEL: u8 = 24;

    pub fn of_key(key: Hash) -> Self {
        let mut bytes = [0; 8];
        bytes[..6].copy_from_slice(&key.0);
        Self(u64::from_le_bytes(bytes))
    }

    /// Each level has its own bit, which keeps half of the groups.
    pub fn stays_between(self, from_level: u8, to_level: u8) -> bool {
        let to_level = to_level.min(Self::HIGHEST_LEVEL);
        (from_level..to_level).all(|level| self.0 >> level & 1 == 0)
    }
}
