//! What is kept of a call. All of this is stored, so fields and variants must keep their order.

use serde::{Deserialize, Serialize};

/// A time since 1970, or a length of time.
pub type Micros = i64;

/// The start of a keyed hash. Equal texts have the same one, wherever they are.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Hash(pub [u8; 6]);

/// An index into the places of the sample's log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PlaceId(pub u16);

/// One call, or several in a row that were alike.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sample {
    /// When the first call began.
    pub at: Micros,
    /// From then until the last one began.
    pub span: Micros,
    pub took: Micros,
    /// Zero for a call of Presoak's own.
    pub calls: u32,
    /// Its key was one in two to the power of this that were sampled.
    pub level: u8,
    /// The start of its entry's digest.
    pub key: Hash,
    /// What is in the key. Empty for calls that an entry answered.
    pub request: Vec<Value>,
    pub answer: SampledAnswer,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Value {
    pub place: PlaceId,
    pub hash: Hash,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum SampledAnswer {
    /// A reply that could be stored.
    Reply(Vec<Field>),
    /// A fault, or a reply that `unless` rejects.
    Rejection,
    /// An outage, or a message that can be neither cached nor compared.
    Unknown,
    FromEntry,
}

/// All the texts that a reply has at one path.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Field {
    pub value: Value,
    pub count: u16,
    pub mark: Mark,
    /// Such a value is known for an echo at first sight.
    pub has_long_id: bool,
}

/// What a field looks like in this one reply. It may do so by chance.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Mark {
    Plain,
    Empty,
    /// It has a value of the request that is left out of the key.
    Echo,
    /// It has about the time at which the reply was made.
    Now,
}

impl Hash {
    pub(crate) fn start_of(bytes: &[u8]) -> Self {
        Self(bytes.first_chunk().copied().unwrap_or_default())
    }
}

impl Sample {
    /// When the last call began.
    pub fn last_at(&self) -> Micros {
        self.at + self.span
    }

    /// How many calls of all keys each of its calls stands for.
    pub fn weight(&self) -> f64 {
        2_f64.powi(self.level.into())
    }

    /// Empty unless it has a reply.
    pub fn fields(&self) -> &[Field] {
        match &self.answer {
            SampledAnswer::Reply(fields) => fields,
            _ => &[],
        }
    }

    pub fn is_from_entry(&self) -> bool {
        matches!(self.answer, SampledAnswer::FromEntry)
    }

    /// About how many bytes it takes when it is stored.
    pub(crate) fn size(&self) -> usize {
        24 + 7 * self.request.len() + 10 * self.fields().len()
    }
}
