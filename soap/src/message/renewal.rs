//! Makes a repeated request a new message, so that a partner does not refuse it as a replay.

use jiff::Timestamp;

use crate::message::envelope::Envelope;
use crate::message::security::{is_new_in_each_token, lifetime, security_time};
use crate::xml::source::Edit;
use crate::xml::tree::Element;

/// What makes a repeated request a new message.
#[derive(Debug, Clone, Copy)]
pub struct Renewal {
    pub now: Timestamp,
    /// A random number for the new MessageID.
    /// `None` keeps the old one, for a message that has not been answered yet.
    pub message_id: Option<u128>,
    pub nonce: u128,
}

impl Renewal {
    pub(crate) fn edits(self, envelope: &Envelope) -> Vec<Edit> {
        let mut edits = Vec::new();
        if let Some(random) = self.message_id {
            let id = uuid_urn(random);
            for block in envelope.addressing("MessageID") {
                edits.push(block.set_text(&id));
            }
        }
        for token in envelope.username_tokens() {
            for part in token.children().filter(|part| is_new_in_each_token(*part)) {
                edits.extend(self.renew(part, token));
            }
        }
        for timestamp in envelope.timestamps() {
            for part in timestamp.children() {
                edits.extend(self.renew(part, timestamp));
            }
        }
        edits
    }

    /// The edit for one child of a UsernameToken or a Timestamp.
    fn renew(self, part: Element<'_>, parent: Element<'_>) -> Option<Edit> {
        let text = match part.name() {
            // 32 hexadecimal digits are valid Base64 too, so this suits either EncodingType.
            "Nonce" => format!("{:032x}", self.nonce),
            "Created" => security_time(self.now),
            "Expires" => security_time(self.now + lifetime(parent)),
            _ => return None,
        };
        Some(part.set_text(&text))
    }
}

fn uuid_urn(random: u128) -> String {
    let uuid = uuid::Builder::from_random_bytes(random.to_be_bytes()).into_uuid();
    uuid.urn().to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_message_id_is_a_version_4_uuid_from_the_random_number() {
        assert_eq!(
            uuid_urn(0x0123_4567_89ab_cdef_2123_4567_89ab_cdef),
            "urn:uuid:01234567-89ab-4def-a123-456789abcdef"
        );
    }
}
