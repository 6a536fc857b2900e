//! Maps the fingerprints of requests that were hits to their keys, so that a repeated request need
//! not be parsed.

use std::sync::Arc;

use presoak_soap::{Fingerprint, Key};
use quick_cache::Weighter;
use quick_cache::sync::Cache;

/// About what an item takes beside its fingerprint.
const OVERHEAD: u64 = 192;
const USUAL_SIZE: u64 = 1024;

pub struct FingerprintIndex(Cache<Vec<u8>, KnownRead, Size>);

#[derive(Clone)]
pub struct KnownRead {
    pub key: Key,
    pub operation: Arc<str>,
}

#[derive(Clone)]
struct Size;

impl Weighter<Vec<u8>, KnownRead> for Size {
    fn weight(&self, fingerprint: &Vec<u8>, _: &KnownRead) -> u64 {
        fingerprint.len() as u64 + OVERHEAD
    }
}

impl FingerprintIndex {
    pub fn new(bytes: u64) -> Self {
        let expected_items = (bytes / USUAL_SIZE).clamp(1, 1 << 20) as usize;
        Self(Cache::with_weighter(expected_items, bytes, Size))
    }

    pub fn get(&self, fingerprint: &Fingerprint) -> Option<KnownRead> {
        self.0.get(&fingerprint.bytes)
    }

    pub fn insert(&self, fingerprint: &Fingerprint, key: Key, operation: &str) {
        let operation = operation.into();
        self.0
            .insert(fingerprint.bytes.clone(), KnownRead { key, operation });
    }
}
