//! What makes a message unsafe to cache, whatever its operation.

use http::HeaderMap;
use http::header::AUTHORIZATION;

use crate::Envelope;
use crate::media::MediaType;
use crate::namespaces::{
    is_encryption, is_reliable_messaging, is_security, is_signature, is_transaction,
};
use crate::tree::Element;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hazard {
    Multipart,
    Encrypted,
    Signed,
    /// NTLM and Negotiate authenticate the connection, not the message.
    ConnectionLogin,
    PasswordDigest,
    OneWay,
    ReplyTo,
    ReliableMessaging,
    Transaction,
    Instruction,
}

impl Hazard {
    /// Whether the message must reach the other side byte for byte.
    pub fn forbids_edits(self) -> bool {
        matches!(self, Self::Multipart | Self::Encrypted | Self::Signed)
    }

    /// Whether the message still does its work when it is delivered hours later.
    pub fn can_wait(self) -> bool {
        matches!(self, Self::OneWay | Self::ReplyTo | Self::Instruction)
    }

    /// The hazards that a request and a reply can both have.
    pub fn of_message(headers: &HeaderMap, envelope: &Envelope) -> Option<Self> {
        // The scan of all elements is skipped unless the namespace is declared.
        let has = |in_namespace: fn(&str) -> bool, names: &[&str]| {
            envelope.tree.namespaces().any(in_namespace)
                && envelope
                    .tree
                    .root()
                    .self_and_descendants()
                    .any(|element| names.iter().any(|name| element.is(in_namespace, name)))
        };
        let has_block = |in_namespace: fn(&str) -> bool| {
            envelope
                .header_blocks()
                .any(|block| in_namespace(block.namespace().uri))
        };
        let signs_body = |name: &str| {
            matches!(
                name,
                "signature" | "x-jws-signature" | "digest" | "content-digest" | "content-md5"
            )
        };
        if MediaType::of(headers).is_multipart() {
            Some(Self::Multipart)
        } else if has(is_encryption, &["EncryptedData", "EncryptedKey"]) {
            Some(Self::Encrypted)
        } else if has(is_signature, &["Signature"])
            || headers.keys().any(|name| signs_body(name.as_str()))
        {
            Some(Self::Signed)
        } else if has_block(is_reliable_messaging) {
            Some(Self::ReliableMessaging)
        } else if has_block(is_transaction) {
            Some(Self::Transaction)
        } else {
            None
        }
    }

    pub(crate) fn of_request(headers: &HeaderMap, envelope: &Envelope) -> Option<Self> {
        let scheme = |wanted: &[&str]| has_scheme(headers, wanted);
        let is_digest = |token: Element<'_>| {
            token
                .child("Password")
                .and_then(|password| password.attribute("Type"))
                .is_some_and(|kind| kind.contains("Digest"))
        };
        let is_sent_elsewhere = |block: Element<'_>| !address(block).ends_with("/anonymous");
        let is_discarded = |block: Element<'_>| address(block).ends_with("/addressing/none");
        Self::of_message(headers, envelope).or_else(|| {
            if scheme(&["AWS4-HMAC-SHA256", "Signature", "OAuth", "DPoP", "Hawk"]) {
                Some(Self::Signed)
            } else if Self::logs_connection_in(headers) {
                Some(Self::ConnectionLogin)
            } else if scheme(&["Digest"])
                || envelope
                    .security_items()
                    .any(|item| item.is(is_security, "UsernameToken") && is_digest(item))
            {
                Some(Self::PasswordDigest)
            } else if envelope.addressing("ReplyTo").any(is_discarded) {
                Some(Self::OneWay)
            } else if envelope
                .addressing("ReplyTo")
                .chain(envelope.addressing("FaultTo"))
                .any(is_sent_elsewhere)
            {
                Some(Self::ReplyTo)
            } else {
                envelope.tree.has_instruction().then_some(Self::Instruction)
            }
        })
    }

    pub fn logs_connection_in(headers: &HeaderMap) -> bool {
        has_scheme(headers, &["NTLM", "Negotiate"])
    }
}

fn has_scheme(headers: &HeaderMap, wanted: &[&str]) -> bool {
    let mut schemes = headers
        .get_all(AUTHORIZATION)
        .into_iter()
        .filter_map(|value| value.as_bytes().split(|byte| *byte == b' ').next());
    schemes.any(|scheme| {
        wanted
            .iter()
            .any(|wanted| scheme.eq_ignore_ascii_case(wanted.as_bytes()))
    })
}

fn address(endpoint_reference: Element<'_>) -> &str {
    endpoint_reference
        .child("Address")
        .map_or("", |address| address.text().trim())
}
