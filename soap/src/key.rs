//! The key: what a request means, and who asks, with nothing of how it happens to be written.

mod caller;
mod describe;
mod fields;
mod walk;

use md5::{Digest, Md5};
use presoak_config::{Operation, Service};

pub use self::caller::Caller;
pub use self::describe::KeyPart;
use self::walk::Sink;
use crate::Request;
use crate::tree::{Element, Namespace};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key {
    /// The MD5 that an entry is looked up by.
    pub digest: [u8; 16],
    /// A keyed BLAKE3 of the same bytes. MD5 collisions can be made at will, so only this confirms a hit.
    pub proof: [u8; 32],
}

#[derive(Clone, Copy)]
pub struct KeyRules<'a> {
    pub service: &'a Service,
    pub operation: Option<&'a Operation>,
}

impl Key {
    /// `secret` is the service's own: it stands for the service in the key.
    pub fn of(request: &Request, rules: KeyRules<'_>, secret: &[u8; 32]) -> Self {
        let mut canonical = Canonical {
            bytes: Vec::with_capacity(request.body.len().min(1 << 16)),
            numbers: Vec::new(),
            named: 0,
        };
        walk::walk(request, rules, &mut canonical);
        // Half of the secret is enough to make the digest unguessable, and keeps the other use of it apart.
        let digest = Md5::new()
            .chain_update(&secret[..16])
            .chain_update(&canonical.bytes)
            .finalize();
        Self {
            digest: digest.into(),
            proof: blake3::keyed_hash(secret, &canonical.bytes).into(),
        }
    }
}

/// A tag byte for each item and a length before each text, so that no two requests give the same bytes.
#[derive(Default)]
struct Canonical {
    bytes: Vec<u8>,
    /// For each namespace id, its number in order of first use, from 1. A long namespace is thus written once.
    numbers: Vec<usize>,
    named: usize,
}

impl Canonical {
    fn number(&mut self, mut number: usize) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    fn string(&mut self, bytes: &[u8]) {
        self.number(bytes.len());
        self.bytes.extend_from_slice(bytes);
    }

    fn name(&mut self, tag: u8, namespace: Namespace<'_>, name: &str) {
        self.bytes.push(tag);
        let id = namespace.id as usize;
        if self.numbers.len() <= id {
            self.numbers.resize(id + 8, 0);
        }
        self.number(self.numbers[id]);
        if self.numbers[id] == 0 {
            self.named += 1;
            self.numbers[id] = self.named;
            self.string(namespace.uri.as_bytes());
        }
        self.string(name.as_bytes());
    }
}

impl Sink for Canonical {
    fn setting(&mut self, kind: &'static str, name: &str, value: &[u8]) {
        self.bytes.push(b'S');
        for piece in [kind.as_bytes(), name.as_bytes(), value] {
            self.string(piece);
        }
    }

    fn open(&mut self, namespace: Namespace<'_>, element: Element<'_>) {
        self.name(b'<', namespace, element.name());
    }

    fn attribute(&mut self, namespace: Namespace<'_>, name: &str, value: &str) {
        self.name(b'@', namespace, name);
        self.string(value.as_bytes());
    }

    fn text(&mut self, text: &str) {
        self.bytes.push(b'T');
        self.string(text.as_bytes());
    }

    fn binding(&mut self, prefix: &str, namespace: Namespace<'_>) {
        self.name(b':', namespace, prefix);
    }

    fn close(&mut self) {
        self.bytes.push(b'>');
    }
}
