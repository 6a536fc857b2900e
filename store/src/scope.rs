//! Which entries an invalidation is for.

use serde::{Deserialize, Serialize};

use crate::Tag;
use crate::sql::arrays;

/// The parameters by which writes match an entry, or a write matches entries.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Tags {
    /// Stands for the `match` rules that they were made under. Tags of two schemes cannot be compared, so a write
    /// covers all entries of another scheme, whether the config has changed or another node has another.
    pub scheme: u32,
    /// In order.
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

pub(crate) type ScopeRow = (Option<String>, Option<String>, Option<Vec<u8>>);

impl Scope {
    pub fn service(service: &str) -> Self {
        Self {
            service: service.to_owned(),
            operation: None,
            tags: None,
        }
    }

    pub fn covers(&self, place: Place<'_>) -> bool {
        let matches = |own: &Tags| {
            own.scheme != place.tags.scheme
                || place
                    .tags
                    .values
                    .iter()
                    .any(|tag| own.values.binary_search(tag).is_ok())
        };
        self.service == place.service
            && self
                .operation
                .as_ref()
                .is_none_or(|own| own == place.operation)
            && self.tags.as_ref().is_none_or(matches)
    }

    pub(crate) fn from_row((service, operation, tags): ScopeRow) -> Option<Self> {
        let tags = tags.as_deref().and_then(<[u8]>::split_first_chunk);
        let tags = tags.map(|(scheme, values)| Tags {
            scheme: u32::from_be_bytes(*scheme),
            values: arrays(values),
        });
        Some(Self {
            service: service?,
            operation,
            tags,
        })
    }

    pub(crate) fn packed_tags(&self) -> Option<Vec<u8>> {
        self.tags
            .as_ref()
            .map(|tags| [&tags.scheme.to_be_bytes(), tags.values.as_flattened()].concat())
    }
}
