//! The bytes that a key is a hash of. Stored entries depend on every one of them.

use crate::key::sink::{PropertyKind, Sink};
use crate::xml::tree::{Element, Namespace};

/// The number that is written for a namespace at its first use, before its URI.
const FIRST_USE: usize = 0;

/// A tag byte for each item and a length before each text,
/// so that no two requests give the same bytes.
#[derive(Default)]
pub struct Canonical {
    bytes: Vec<u8>,
    /// For each namespace id, its number in order of first use, from 1.
    /// Later uses write only this number, so a long URI is written once.
    namespace_numbers: Vec<usize>,
    namespaces_used: usize,
}

impl Canonical {
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            bytes: Vec::with_capacity(capacity),
            ..Self::default()
        }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// LEB128: seven bits in each byte, whose high bit says that more follow.
    fn write_number(&mut self, mut number: usize) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    fn write_string(&mut self, bytes: &[u8]) {
        self.write_number(bytes.len());
        self.bytes.extend_from_slice(bytes);
    }

    fn write_name(&mut self, namespace: Namespace<'_>, name: &str) {
        let index = namespace.id.index();
        if self.namespace_numbers.len() <= index {
            // With room for a few more, most messages need one allocation.
            self.namespace_numbers.resize(index + 8, FIRST_USE);
        }
        let number = self.namespace_numbers[index];
        self.write_number(number);
        if number == FIRST_USE {
            self.namespaces_used += 1;
            self.namespace_numbers[index] = self.namespaces_used;
            self.write_string(namespace.uri.as_bytes());
        }
        self.write_string(name.as_bytes());
    }
}

impl Sink for Canonical {
    fn property(&mut self, kind: PropertyKind, name: &str, value: &[u8]) {
        self.bytes.push(b'S');
        self.write_string(kind.label().as_bytes());
        self.write_string(name.as_bytes());
        self.write_string(value);
    }

    fn open(&mut self, namespace: Namespace<'_>, element: Element<'_>) {
        self.bytes.push(b'<');
        self.write_name(namespace, element.name());
    }

    fn attribute(&mut self, namespace: Namespace<'_>, name: &str, value: &str) {
        self.bytes.push(b'@');
        self.write_name(namespace, name);
        self.write_string(value.as_bytes());
    }

    fn text(&mut self, text: &str) {
        self.bytes.push(b'T');
        self.write_string(text.as_bytes());
    }

    fn binding(&mut self, prefix: &str, namespace: Namespace<'_>) {
        self.bytes.push(b':');
        self.write_name(namespace, prefix);
    }

    fn close(&mut self) {
        self.bytes.push(b'>');
    }
}
