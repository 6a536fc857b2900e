//! Where in a message a value is, and what its name suggests.

use presoak_config::name_words;
use serde::{Deserialize, Serialize};

const ID_WORDS: &[&str] = &[
    "identifier",
    "reference",
    "number",
    "uuid",
    "guid",
    "uid",
    "num",
    "ref",
    "id",
    "no",
    "nr",
];
/// What a call's own id is named after, in full and for short.
const CALL_WORDS: &[(&str, &str)] = &[
    ("request", "req"),
    ("correlation", "corr"),
    ("trace", "tracing"),
    ("message", "msg"),
];
/// In the Body, this is more often the thing that is asked about.
const HEADER_CALL_WORD: (&str, &str) = ("transaction", "txn");
/// With one of these, an id is another call's.
const REFERRING_WORDS: &[&str] = &[
    "orig", "original", "parent", "prev", "previous", "last", "related", "relates", "reply",
];
const TIME_WORDS: &[&str] = &["time", "timestamp", "stamp", "created", "sent", "nonce"];

/// This is stored, so its fields and variants must keep their order.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Place {
    pub kind: PlaceKind,
    /// As a setting would name it.
    pub path: String,
    /// Whether it is named like a credential.
    pub is_secret: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum PlaceKind {
    HttpHeader,
    Cookie,
    SoapHeader,
    Field,
    /// A part of a request that no setting can name.
    Unnamed,
    ReplyField,
    /// The reply Body's first child itself.
    ReplyElement,
}

impl Place {
    pub(crate) fn new(kind: PlaceKind, path: &str) -> Self {
        Self {
            kind,
            path: path.to_owned(),
            is_secret: false,
        }
    }

    /// Stands for all that has no place of its own.
    pub(crate) fn rest() -> Self {
        Self::new(PlaceKind::Unnamed, "other parts of the message")
    }

    pub fn is_in_header(&self) -> bool {
        use PlaceKind::{Cookie, HttpHeader, SoapHeader};
        matches!(self.kind, HttpHeader | Cookie | SoapHeader)
    }

    /// The words of its last name. For a bare `Id`, those of the element around it come first.
    pub fn words(&self) -> Vec<String> {
        let mut names = self.path.rsplit('/');
        let words = name_words(names.next().unwrap_or_default());
        if words.iter().all(|word| ID_WORDS.contains(&word.as_str())) {
            return [name_words(names.next().unwrap_or_default()), words].concat();
        }
        words
    }

    /// If it is named like a call's own id: the word that says so, such as `request`.
    pub fn call_word(&self) -> Option<&'static str> {
        let words = self.words();
        if words
            .iter()
            .any(|word| REFERRING_WORDS.contains(&word.as_str()))
        {
            return None;
        }
        // The words are joined, because `x-requestid` does not show where they part.
        let name = words.concat();
        let mut stems: Vec<&str> = ID_WORDS
            .iter()
            .filter_map(|id| name.strip_suffix(id))
            .collect();
        let mut call_words = CALL_WORDS.to_vec();
        if self.is_in_header() {
            stems.push(&name);
            call_words.push(HEADER_CALL_WORD);
        }
        let ends_a_stem = |word: &str| stems.iter().any(|stem| stem.ends_with(word));
        let (word, _) = call_words
            .into_iter()
            .find(|(word, short)| ends_a_stem(word) || ends_a_stem(short))?;
        Some(word)
    }

    /// Whether it may well be about the call, and not about what the call asks for.
    pub fn may_be_incidental(&self) -> bool {
        if self.is_secret {
            return false;
        }
        let is_time = |word: &String| TIME_WORDS.contains(&word.as_str());
        let is_named_so = self.call_word().is_some() || self.words().iter().any(is_time);
        self.is_in_header() || (self.kind == PlaceKind::Field && is_named_so)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_calls_own_id_is_told_by_its_name() {
        for path in [
            "RequestId",
            "Context/correlation_id",
            "Trace/@id",
            "msgid",
            "ClientReqNo",
        ] {
            assert!(
                Place::new(PlaceKind::Field, path).call_word().is_some(),
                "{path}"
            );
        }
        for path in [
            "Message",
            "RequestDate",
            "OriginalMessageId",
            "Id",
            "Request/OrderId",
        ] {
            assert_eq!(
                Place::new(PlaceKind::Field, path).call_word(),
                None,
                "{path}"
            );
        }
    }

    #[test]
    fn a_transaction_id_is_a_calls_own_only_in_a_header() {
        let call_word = |kind, path| Place::new(kind, path).call_word();
        assert_eq!(call_word(PlaceKind::Field, "TransactionId"), None);
        assert_eq!(
            call_word(PlaceKind::SoapHeader, "TransactionId"),
            Some("transaction")
        );
        assert_eq!(
            call_word(PlaceKind::HttpHeader, "x-acme-txn"),
            Some("transaction")
        );
    }
}
