//! Who calls: the part of a key that is not the question.

use presoak_config::{Service, is_credential_name};

use super::walk::{Sink, walk};
use super::{Canonical, KeyRules};
use crate::credential::is_credential_beside;
use crate::tree::{Element, Namespace};
use crate::{Request, select};

/// A keyed hash of every header in the key, and of the Body's fields that are named like credentials.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Caller(pub [u8; 32]);

impl Caller {
    /// All callers without credentials.
    pub const ANONYMOUS: Self = Self([0; 32]);

    pub fn of(request: &Request, service: &Service, secret: &[u8; 32]) -> Self {
        let payload = request.envelope.payload().map(|payload| payload.index);
        let mut sink = Credentials {
            payload,
            ..Credentials::default()
        };
        walk(
            request,
            KeyRules {
                service,
                operation: None,
            },
            &mut sink,
        );
        // An encoded credential has its value elsewhere in the Body.
        let named = request
            .envelope
            .body()
            .self_and_descendants()
            .filter(|element| is_credential_beside(*element, payload));
        select::referred_values(named)
            .iter()
            .for_each(|value| sink.kept.text(value));
        match sink.kept.bytes.as_slice() {
            [] => Self::ANONYMOUS,
            bytes => Self(blake3::keyed_hash(secret, bytes).into()),
        }
    }
}

#[derive(Default)]
struct Credentials {
    kept: Canonical,
    payload: Option<u32>,
    depth: usize,
    is_in_body: bool,
    /// The depth of the element that is being kept whole.
    keeping: Option<usize>,
}

impl Sink for Credentials {
    fn setting(&mut self, kind: &'static str, name: &str, value: &[u8]) {
        if !matches!(kind, "SOAP" | "XML") {
            self.kept.setting(kind, name, value);
        }
    }

    fn open(&mut self, namespace: Namespace<'_>, element: Element<'_>) {
        self.depth += 1;
        if self.depth == 2 {
            self.is_in_body = element.name() == "Body" && namespace.uri.is_empty();
        }
        let is_header = self.depth == 2 && !self.is_in_body;
        if self.keeping.is_none() && (is_header || is_credential_beside(element, self.payload)) {
            self.keeping = Some(self.depth);
        }
        if self.keeping.is_some() {
            self.kept.open(namespace, element);
        }
    }

    fn attribute(&mut self, namespace: Namespace<'_>, name: &str, value: &str) {
        if self.keeping.is_some() || is_credential_name(name) {
            self.kept.attribute(namespace, name, value);
        }
    }

    fn text(&mut self, text: &str) {
        if self.keeping.is_some() {
            self.kept.text(text);
        }
    }

    fn binding(&mut self, prefix: &str, namespace: Namespace<'_>) {
        if self.keeping.is_some() {
            self.kept.binding(prefix, namespace);
        }
    }

    fn close(&mut self) {
        if self.keeping.is_some() {
            self.kept.close();
        }
        self.keeping.take_if(|depth| *depth == self.depth);
        self.depth = self.depth.saturating_sub(1);
    }
}
