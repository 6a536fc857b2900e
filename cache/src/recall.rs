//! Answers a request whose bytes have been seen before, without parsing it again.

use std::sync::Arc;

use presoak_soap::{Fingerprint, Key};
use quick_cache::Weighter;

use crate::decision::Decision;
use crate::{Answer, Cache, Outcome, Partner};

/// The key and the operation of requests that have hit, by their fingerprint.
pub struct Recall(quick_cache::sync::Cache<Vec<u8>, (Key, Arc<str>), Size>);

#[derive(Clone)]
struct Size;

impl Weighter<Vec<u8>, (Key, Arc<str>)> for Size {
    fn weight(&self, bytes: &Vec<u8>, _: &(Key, Arc<str>)) -> u64 {
        bytes.len() as u64 + 192
    }
}

impl Recall {
    pub fn new(bytes: u64) -> Self {
        Self(quick_cache::sync::Cache::with_weighter(
            (bytes / 1024).clamp(1, 1 << 20) as usize,
            bytes,
            Size,
        ))
    }

    pub fn learn(&self, print: &Fingerprint, key: Key, operation: &str) {
        self.0.insert(print.bytes.clone(), (key, operation.into()));
    }
}

impl Cache {
    /// A fresh entry from memory, or else `None`: the call then takes the whole way, through `answer`.
    pub fn recall(
        &self,
        partner: &Partner,
        process: &str,
        print: &Fingerprint,
        body: &[u8],
    ) -> Option<Answer> {
        let (key, operation) = self
            .recall
            .0
            .get(&print.bytes)
            .filter(|_| !self.watch.wants_hit())?;
        let (entry, now) = (
            self.remembered(partner, &operation, &key)?,
            self.clock.now(),
        );
        let Decision::Fresh { ttl } = partner.lifetime(&operation).decide(entry.times, now) else {
            return None;
        };
        let mut answer =
            Answer::from_entry(&entry, print.message_id(body), now, Outcome::Hit { ttl });
        self.recorder.call(
            partner.name(),
            &operation,
            process,
            &answer,
            now,
            self.clock.now(),
        );
        answer.add_cache_headers(now);
        Some(answer)
    }
}
