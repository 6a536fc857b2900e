//! The hashes that an entry is stored under.

use md5::{Digest, Md5};

use crate::key::canonical::Canonical;
use crate::key::rules::KeyRules;
use crate::key::walk::walk;
use crate::message::request::Request;

const LARGEST_FIRST_ALLOCATION: usize = 64 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key {
    /// The MD5 that an entry is looked up by.
    pub digest: [u8; 16],
    /// A keyed BLAKE3 of the same bytes. MD5 collisions can be made at will,
    /// so only this confirms a hit.
    pub proof: [u8; 32],
}

impl Key {
    /// Each service has its own `secret`, so equal requests to two services have different keys.
    pub fn of(request: &Request, rules: KeyRules<'_>, secret: &[u8; 32]) -> Self {
        let capacity = request.body.len().min(LARGEST_FIRST_ALLOCATION);
        let mut canonical = Canonical::with_capacity(capacity);
        walk(request, rules, &mut canonical);
        // Half of the secret makes the digest unguessable, and the other half never enters MD5.
        let digest = Md5::new()
            .chain_update(&secret[..16])
            .chain_update(canonical.bytes())
            .finalize();
        Self {
            digest: digest.into(),
            proof: blake3::keyed_hash(secret, canonical.bytes()).into(),
        }
    }
}
