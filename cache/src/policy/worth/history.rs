//! What is known of one key's uses.

use jiff::{SignedDuration, Timestamp};
use presoak_store::{Digest, KeyUses, UsedEntry};
use serde::{Deserialize, Serialize};

use crate::policy::worth::age::{self, STEPS};

/// A use after a pause of this length begins a *visit*.
pub const PAUSE: SignedDuration = SignedDuration::from_mins(30);
const VISITS_KEPT_FOR: SignedDuration = SignedDuration::from_hours(22 * 24);
const MOST_VISITS: usize = 128;
/// How much the last gap counts in the usual one.
const LAST_GAPS_WEIGHT: f64 = 0.4;

/// A key's uses are told apart by doublings: 1, 2, up to 4, and so on, up to more than 64.
const USE_LEVELS: usize = 8;
/// Usual gaps are told apart by a factor of eight.
const STEPS_IN_GAP_LEVEL: usize = 6;
const GAP_LEVELS: usize = STEPS.div_ceil(STEPS_IN_GAP_LEVEL);
pub const CLASSES: usize = USE_LEVELS * GAP_LEVELS;

/// Its packed form is stored, so its fields must not change.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct History {
    /// Stored beside the packed form.
    #[serde(skip)]
    pub used_at: Timestamp,
    uses: u32,
    /// Between two uses, as a position on the scale of ages.
    usual_gap: f32,
    /// When each visit began, in seconds since 1970. The oldest is first.
    visits: Vec<i64>,
}

/// One or more uses of a key, which count as evenly spaced.
#[derive(Debug, Clone, Copy)]
pub struct Uses {
    pub calls: u32,
    pub first_at: Timestamp,
    pub last_at: Timestamp,
}

/// Keys with about as many uses, and about the same usual gap.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Class(u8);

impl Uses {
    pub fn one(at: Timestamp) -> Self {
        Self {
            calls: 1,
            first_at: at,
            last_at: at,
        }
    }
}

impl Class {
    pub fn index(self) -> usize {
        self.0.into()
    }

    /// 0 for keys that were asked for once.
    pub fn use_level(self) -> usize {
        self.index() / GAP_LEVELS
    }

    /// As a position on the scale of ages.
    pub fn usual_gap(self) -> f64 {
        ((self.index() % GAP_LEVELS) as f64 + 0.5) * STEPS_IN_GAP_LEVEL as f64
    }
}

impl History {
    pub fn first(at: Timestamp) -> Self {
        Self {
            used_at: at,
            uses: 1,
            usual_gap: 0.0,
            visits: vec![at.as_second()],
        }
    }

    /// An entry that no caller has used counts as asked for when it was fetched. Of one from a
    /// release without histories, only the number of its uses and the last of them are known.
    pub fn of_entry(entry: &UsedEntry) -> Self {
        if entry.uses == 0 {
            return Self::first(entry.times.fetched_at);
        }
        let packed = entry.history.as_deref();
        if let Some(history) = packed.and_then(|it| Self::unpack_at(it, entry.used_at)) {
            return history;
        }
        let seconds_in_day = 24.0 * 3600.0;
        Self {
            uses: u32::try_from(entry.uses).unwrap_or(u32::MAX),
            usual_gap: age::position(seconds_in_day / entry.uses as f64) as f32,
            ..Self::first(entry.used_at)
        }
    }

    pub fn unpack(stored: &KeyUses) -> Option<Self> {
        Self::unpack_at(&stored.history, stored.used_at)
    }

    fn unpack_at(packed: &[u8], used_at: Timestamp) -> Option<Self> {
        let history = postcard::from_bytes(packed).ok()?;
        Some(Self { used_at, ..history })
    }

    pub fn pack(&self, digest: Digest) -> KeyUses {
        KeyUses {
            digest,
            used_at: self.used_at,
            history: postcard::to_stdvec(self).unwrap_or_default(),
        }
    }

    /// `earlier` is `None` for a new key.
    pub fn after(earlier: Option<Self>, uses: Uses) -> Self {
        let mut history = match earlier {
            Some(mut history) => {
                history.add_gaps(history.age_at(uses.first_at), 1);
                if history.begins_visit(uses) {
                    history.add_visit(uses.first_at);
                }
                history
            }
            None => Self::first(uses.first_at),
        };
        if uses.calls > 1 {
            let span = uses.last_at.duration_since(uses.first_at).as_secs_f64();
            history.add_gaps(span / f64::from(uses.calls - 1), uses.calls - 1);
        }
        history.used_at = history.used_at.max(uses.last_at);
        history
    }

    /// In seconds.
    pub fn age_at(&self, time: Timestamp) -> f64 {
        time.duration_since(self.used_at).as_secs_f64().max(0.0)
    }

    pub fn begins_visit(&self, uses: Uses) -> bool {
        uses.first_at.duration_since(self.used_at) >= PAUSE
    }

    /// In seconds. Zero for a key that was asked for once.
    pub fn usual_gap(&self) -> f64 {
        age::seconds_at(self.usual_gap.into())
    }

    pub fn was_repeated(&self) -> bool {
        self.uses > 1
    }

    pub fn visits(&self) -> &[i64] {
        &self.visits
    }

    pub fn class(&self) -> Class {
        if !self.was_repeated() {
            return Class(0);
        }
        let use_level = ((self.uses - 1).ilog2() as usize + 1).min(USE_LEVELS - 1);
        let gap_level = (self.usual_gap as usize / STEPS_IN_GAP_LEVEL).min(GAP_LEVELS - 1);
        Class((use_level * GAP_LEVELS + gap_level) as u8)
    }

    fn add_gaps(&mut self, seconds: f64, count: u32) {
        let share_of_all = f64::from(count) / (f64::from(self.uses) - 1.0 + f64::from(count));
        let by_recency = 1.0 - (1.0 - LAST_GAPS_WEIGHT).powf(count.into());
        let change = age::position(seconds) - f64::from(self.usual_gap);
        self.usual_gap += (change * share_of_all.max(by_recency)) as f32;
        self.uses = self.uses.saturating_add(count);
    }

    fn add_visit(&mut self, at: Timestamp) {
        let kept = (at - VISITS_KEPT_FOR).as_second()..at.as_second();
        self.visits.retain(|visit| kept.contains(visit));
        if self.visits.len() == MOST_VISITS {
            self.visits.remove(0);
        }
        self.visits.push(at.as_second());
    }
}
