//! Which entries an invalidation is for.

use serde::{Deserialize, Serialize};

use crate::model::ids::{Digest, Tag};

/// The scheme of a scope that is for one entry of a hub. Its only tag is that entry's digest. An
/// edge that is too old to know this scheme drops the operation's entries, as for any other.
const ONE_ENTRY: u32 = u32::MAX;
/// On an edge, the tag of each entry that is also tagged with its digest at the hub.
pub(crate) const HAS_HUBS_DIGEST: Tag = [0xFF; 16];

/// The parameters by which writes match an entry, or a write matches entries.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Tags {
    /// Identifies the `match` rules that the tags were made under. Schemes differ when the config
    /// has changed, or differs between nodes. Tags of two schemes cannot be compared, so a write
    /// covers all entries of another scheme.
    pub scheme: u32,
    /// Sorted.
    pub values: Vec<Tag>,
}

/// Where an entry belongs.
#[derive(Debug, Clone, Copy)]
pub struct Place<'a> {
    pub service: &'a str,
    pub operation: &'a str,
    pub tags: &'a Tags,
}

/// The entries that an invalidation removes, and those that it keeps from being stored.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Scope {
    pub service: String,
    /// `None` is every operation.
    pub operation: Option<String>,
    /// `None` is every entry; otherwise those with one of these tags.
    pub tags: Option<Tags>,
}

impl Tags {
    /// For an edge's copy of an entry, so that the hub can have just that copy removed.
    pub fn add_hubs_digest(&mut self, digest: Digest) {
        self.values.extend([digest, HAS_HUBS_DIGEST]);
        self.values.sort();
    }

    pub(crate) fn is_for_one_entry(&self) -> bool {
        self.scheme == ONE_ENTRY
    }

    fn may_match(&self, entry: &Self) -> bool {
        let is_own = |tag: &Tag| self.values.binary_search(tag).is_ok();
        let cannot_compare = self.scheme != entry.scheme && !self.is_for_one_entry();
        cannot_compare || entry.values.iter().any(is_own)
    }

    /// The stored form: the scheme, then the values.
    pub(crate) fn pack(&self) -> Vec<u8> {
        [&self.scheme.to_be_bytes(), self.values.as_flattened()].concat()
    }

    pub(crate) fn unpack(packed: &[u8]) -> Option<Self> {
        let (scheme, values) = packed.split_first_chunk()?;
        Some(Self {
            scheme: u32::from_be_bytes(*scheme),
            values: values.as_chunks().0.to_vec(),
        })
    }
}

impl Scope {
    /// All of a service's entries.
    pub fn service(service: &str) -> Self {
        Self {
            service: service.to_owned(),
            operation: None,
            tags: None,
        }
    }

    /// The copies that edges have of one entry. In the entry's own database, it covers nothing.
    pub(crate) fn copies_at_edges(service: String, operation: String, digest: Digest) -> Self {
        Self {
            service,
            operation: Some(operation),
            tags: Some(Tags {
                scheme: ONE_ENTRY,
                values: vec![digest],
            }),
        }
    }

    pub fn covers(&self, place: Place<'_>) -> bool {
        if self.service != place.service {
            return false;
        }
        if let Some(operation) = &self.operation
            && operation != place.operation
        {
            return false;
        }
        match &self.tags {
            Some(tags) => tags.may_match(place.tags),
            None => true,
        }
    }
}
