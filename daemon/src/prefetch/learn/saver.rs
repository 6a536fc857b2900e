//! Saves what was learned, but not so often that saving takes much of the time.

use std::time::Duration;

use presoak_cache::Clock;

use crate::prefetch::knowledge::storage::KnowledgeStorage;
use crate::prefetch::learn::learner::Learner;

/// The pause after a save is this many times as long as the save took, within the two bounds.
const PAUSE_FACTOR: u32 = 200;
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);

pub struct Saver {
    storage: KnowledgeStorage,
    /// By `Clock::ticks`.
    next_at: Duration,
}

impl Saver {
    pub fn new(storage: KnowledgeStorage) -> Self {
        Self {
            storage,
            next_at: Duration::ZERO,
        }
    }

    pub async fn save_if_due(&mut self, learner: &mut Learner) {
        if Clock::ticks() >= self.next_at {
            self.save(learner).await;
        }
    }

    pub async fn save(&mut self, learner: &mut Learner) {
        if !learner.has_unsaved() {
            return;
        }
        let began = Clock::ticks();
        let packed = learner.knowledge().pack();
        if self.storage.save(&packed).await {
            learner.mark_saved();
        }
        let ended = Clock::ticks();
        let pause = (ended - began) * PAUSE_FACTOR;
        self.next_at = ended + pause.clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
    }
}
