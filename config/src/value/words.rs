//! Looks up the words of a name in `words.tsv`.

use std::collections::HashMap;
use std::sync::LazyLock;

use serde::Deserialize;
use serde::de::IntoDeserializer;
use serde::de::value::Error;

use crate::value::name::name_words;

static TABLE: LazyLock<Table> = LazyLock::new(|| Table::read(include_str!("words.tsv")));

/// Each group's first letter stands for the others.
const ACCENTED: [&str; 12] = [
    "aáàâãäåăą",
    "cçćč",
    "eéèêëěę",
    "gğ",
    "iíìîïı",
    "lł",
    "nñńň",
    "oóòôõöøő",
    "rř",
    "sşșśš",
    "uúùûüůű",
    "zźżž",
];
/// What `İ` leaves after its `i` in lower case.
const DOT_ABOVE: char = '\u{307}';
/// Of words that are written as one, such as `GETLIST`.
const SHORTEST_PART: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum WordKind {
    /// A verb that only reads, wherever it stands.
    Query,
    /// A query verb at the start of a name. Elsewhere it may be a noun, as in `addList`.
    NounOrQuery,
    /// A query verb, unless it checks what another operation has sent or signed.
    Verify,
    /// A query verb only at the start of a name.
    FirstQuery,
    /// A query verb in a service that uses it more often than all others.
    CommonQuery,
    /// A query verb that also means to give, return or confirm, as in `geefAkkoord`.
    Give,
    /// What such a verb then gives.
    Given,
    /// Says that a query is about its subject, and does not do it, as in `getCancelReasons`.
    Fact,
    /// A noun that names a read by itself, as in `ProductDetails`.
    Description,
    /// A verb that changes something.
    Change,
    /// A verb that changes something, and may start a job.
    Start,
    Make,
    /// A verb that changes something, and tells a partner that what was fetched has arrived.
    Acknowledge,
    Subscribe,
    /// Changes something, unless a query verb shows that it is a noun, as in `OrderLookup`.
    NounOrChange,
    /// A verb of another kind that is often a noun, as in `getStore` and `closeInquiry`.
    AlsoNoun,
    /// What is new on each call, or a credential.
    Fresh,
    /// Like `Fresh` in `getTicket`, but not in `getTicketPrice`.
    FreshIfLast,
    /// What a login verifies.
    Proof,
    Clock,
    /// Whose time a clock tells, as in `getServerTime`.
    ClockOwner,
    Cursor,
    /// Makes a number one that moves, as in `getLastId`.
    Latest,
    Page,
    /// A field of a request that picks a page.
    PageField,
    /// What a call may take out of a queue.
    Inbox,
    Waiting,
    Job,
    /// A job, if another operation starts one of that name.
    JobIfStarted,
    Request,
    Progress,
    /// What stands for something else, such as a job's id.
    Handle,
    /// A handle that the partner makes for the caller.
    HandleIfLast,
    Ping,
    /// A field of a reply that is a token, a cursor, a job id or a receipt.
    ReplyToken,
    /// A flag of a reply that is one page of several.
    MoreToCome,
    Severity,
    Success,
    Error,
    /// What may follow `error` or `severity` in the name of a field.
    ErrorDetail,
    Negation,
    Preposition,
    Conjunction,
    /// Says nothing before a verb, as in `doSearch`.
    Filler,
    /// Only looks like a word of another kind.
    Plain,
}

/// A word of a name. Two that the table has as a phrase are one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Word {
    pub text: String,
    kinds: Vec<WordKind>,
}

#[derive(Default)]
struct Table {
    whole: HashMap<&'static str, Vec<WordKind>>,
    starts: Vec<(&'static str, WordKind)>,
    endings: Vec<(&'static str, WordKind)>,
}

impl Word {
    /// The words of an operation's or a field's name.
    pub fn all_in(name: &str) -> Vec<Self> {
        let mut texts = Vec::new();
        for text in name_words(name) {
            texts.extend(TABLE.parts_of(&without_accents(&text)));
        }
        let mut words: Vec<Self> = Vec::new();
        for text in texts {
            let phrase = words.last().map(|last| format!("{}+{text}", last.text));
            let text = match phrase {
                Some(phrase) if TABLE.whole.contains_key(phrase.as_str()) => {
                    words.pop();
                    phrase
                }
                _ => text,
            };
            let kinds = TABLE.kinds_of(&text);
            words.push(Self { text, kinds });
        }
        words
    }

    /// The first verb among `words`, if that changes something.
    pub fn leading_change_verb(words: &[Self]) -> Option<&Self> {
        words
            .iter()
            .find(|word| word.is_change_verb() || word.is_query_verb())
            .filter(|verb| verb.is_change_verb())
    }

    pub fn is(&self, kind: WordKind) -> bool {
        self.kinds.contains(&kind)
    }

    pub fn is_any(&self, kinds: &[WordKind]) -> bool {
        kinds.iter().any(|kind| self.is(*kind))
    }

    /// Whether it is a verb that reads, at least at the start of a name.
    pub fn is_query_verb(&self) -> bool {
        self.is_any(&[WordKind::Query, WordKind::NounOrQuery, WordKind::FirstQuery])
    }

    /// Whether it is a verb that changes something, wherever it stands.
    pub fn is_change_verb(&self) -> bool {
        self.is_any(&[WordKind::Change, WordKind::Start, WordKind::Acknowledge])
    }
}

pub fn is_named_like_a_write(operation: &str) -> bool {
    Word::leading_change_verb(&Word::all_in(operation)).is_some()
}

impl Table {
    fn read(text: &'static str) -> Self {
        let mut table = Self::default();
        for (kind, words) in text.lines().filter_map(read_row) {
            for word in words.split(' ') {
                if let Some(start) = word.strip_suffix('*') {
                    table.starts.push((start, kind));
                } else if let Some(ending) = word.strip_prefix('*') {
                    table.endings.push((ending, kind));
                } else {
                    table.whole.entry(word).or_default().push(kind);
                }
            }
        }
        table
    }

    fn kinds_of(&self, word: &str) -> Vec<WordKind> {
        if let Some(kinds) = self.whole.get(word) {
            return kinds.clone();
        }
        let starts = self.starts.iter().filter(|(it, _)| word.starts_with(it));
        let endings = self.endings.iter().filter(|(it, _)| word.ends_with(it));
        starts.chain(endings).map(|(_, kind)| *kind).collect()
    }

    /// Splits words that are written as one: two of the table's, or `get` and any other.
    fn parts_of(&self, word: &str) -> Vec<String> {
        if self.whole.contains_key(word) {
            return vec![word.to_owned()];
        }
        for (at, _) in word.char_indices().skip(SHORTEST_PART) {
            let (first, rest) = word.split_at(at);
            let is_get = first == "get" && rest.len() >= SHORTEST_PART;
            if is_get || (self.may_be_a_part(first) && self.may_be_a_part(rest)) {
                return [vec![first.to_owned()], self.parts_of(rest)].concat();
            }
        }
        vec![word.to_owned()]
    }

    /// `forget` is not `for` and `get`, nor `editor` `edit` and `or`.
    fn may_be_a_part(&self, word: &str) -> bool {
        let joins_words = |kind: &WordKind| {
            matches!(
                kind,
                WordKind::Preposition | WordKind::Conjunction | WordKind::Negation
            )
        };
        let kinds = self.whole.get(word);
        kinds.is_some_and(|kinds| !kinds.iter().any(joins_words))
    }
}

/// `None` for a comment.
fn read_row(line: &str) -> Option<(WordKind, &str)> {
    let (kind, rest) = line.split_once('\t')?;
    let (_language, words) = rest.split_once('\t')?;
    let kind: Result<WordKind, Error> = WordKind::deserialize(kind.into_deserializer());
    Some((kind.ok()?, words))
}

fn without_accents(word: &str) -> String {
    let plain = |letter: char| {
        let group = ACCENTED.iter().find(|group| group.contains(letter));
        group
            .and_then(|group| group.chars().next())
            .unwrap_or(letter)
    };
    word.chars()
        .filter(|c| *c != DOT_ABOVE)
        .map(plain)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(name: &str) -> Vec<String> {
        Word::all_in(name)
            .into_iter()
            .map(|word| word.text)
            .collect()
    }

    #[test]
    fn every_row_of_the_table_is_read() {
        for line in include_str!("words.tsv").lines() {
            assert!(line.starts_with('#') || read_row(line).is_some(), "{line}");
            assert!(
                line.starts_with('#') || without_accents(line) == line,
                "{line}"
            );
        }
    }

    #[test]
    fn words_that_are_written_as_one_are_split() {
        assert_eq!(texts("CUSTOMER_GETLIST"), ["customer", "get", "list"]);
        assert_eq!(texts("getnextid"), ["get", "next", "id"]);
        for word in ["getaway", "forget", "editor", "market"] {
            assert_eq!(texts(word), [word]);
        }
    }

    #[test]
    fn a_phrase_is_one_word() {
        assert_eq!(texts("checkInBaggage"), ["check+in", "baggage"]);
    }

    #[test]
    fn accents_do_not_count() {
        assert_eq!(texts("İlçeGüncelle"), ["ilce", "guncelle"]);
    }
}
