//! Who calls: a hash of the credentials in a request.

use presoak_config::{Service, is_credential_name};

use crate::key::canonical::Canonical;
use crate::key::rules::KeyRules;
use crate::key::sink::{PropertyKind, Sink, is_body};
use crate::key::walk::walk;
use crate::message::credential::is_credential_field;
use crate::message::references::referred_texts;
use crate::message::request::Request;
use crate::xml::ids::ElementId;
use crate::xml::tree::{Element, Namespace};

/// The walk gives the Body and each header block as children of the Envelope, which has depth 1.
const BLOCK_DEPTH: usize = 2;

/// A keyed hash of every header in the key,
/// and of the Body's fields that are named like credentials.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Caller(pub [u8; 32]);

impl Caller {
    /// All callers without credentials.
    pub const ANONYMOUS: Self = Self([0; 32]);

    pub fn of(request: &Request, service: &Service, secret: &[u8; 32]) -> Self {
        let envelope = &request.envelope;
        let payload = envelope.payload().map(|payload| payload.id);
        let rules = KeyRules {
            service,
            operation: None,
        };
        let mut sink = CredentialSink {
            payload,
            ..CredentialSink::default()
        };
        walk(request, rules, &mut sink);
        let mut credentials = sink.credentials;
        // An encoded credential has its value elsewhere in the Body.
        let in_body = envelope.body().self_and_descendants();
        let fields = in_body.filter(|element| is_credential_field(*element, payload));
        for text in referred_texts(&envelope.tree, fields) {
            credentials.text(text);
        }
        if credentials.bytes().is_empty() {
            return Self::ANONYMOUS;
        }
        Self(blake3::keyed_hash(secret, credentials.bytes()).into())
    }
}

/// Passes on only the parts of a key that may say who calls.
#[derive(Default)]
struct CredentialSink {
    credentials: Canonical,
    payload: Option<ElementId>,
    depth: usize,
    /// Set inside an element that is passed on whole: that element's depth.
    credential_depth: Option<usize>,
}

impl CredentialSink {
    fn is_inside_credential(&self) -> bool {
        self.credential_depth.is_some()
    }
}

impl Sink for CredentialSink {
    fn property(&mut self, kind: PropertyKind, name: &str, value: &[u8]) {
        if !matches!(kind, PropertyKind::Soap | PropertyKind::Xml) {
            self.credentials.property(kind, name, value);
        }
    }

    fn open(&mut self, namespace: Namespace<'_>, element: Element<'_>) {
        self.depth += 1;
        if !self.is_inside_credential() {
            let is_header_block = self.depth == BLOCK_DEPTH && !is_body(namespace, element);
            if !is_header_block && !is_credential_field(element, self.payload) {
                return;
            }
            self.credential_depth = Some(self.depth);
        }
        self.credentials.open(namespace, element);
    }

    fn attribute(&mut self, namespace: Namespace<'_>, name: &str, value: &str) {
        if self.is_inside_credential() || is_credential_name(name) {
            self.credentials.attribute(namespace, name, value);
        }
    }

    fn text(&mut self, text: &str) {
        if self.is_inside_credential() {
            self.credentials.text(text);
        }
    }

    fn binding(&mut self, prefix: &str, namespace: Namespace<'_>) {
        if self.is_inside_credential() {
            self.credentials.binding(prefix, namespace);
        }
    }

    fn close(&mut self) {
        if self.is_inside_credential() {
            self.credentials.close();
        }
        if self.credential_depth == Some(self.depth) {
            self.credential_depth = None;
        }
        self.depth = self.depth.saturating_sub(1);
    }
}
