//! Tells whether an operation is named like a query, and what it then asks for.

use presoak_config::{Word, WordKind};

use crate::init::reads::operation_name::{OperationName, may_be_a_verb};

pub struct Query<'a> {
    pub name: &'a OperationName<'a>,
    /// `None` in a name such as `ProductDetails`.
    pub verb: Option<&'a Word>,
    /// What it asks for: `rate` in `getRateByDate`, and `account name` in `Account_GetName`.
    pub subject: Vec<&'a Word>,
}

pub fn query_in<'a>(
    name: &'a OperationName<'a>,
    siblings: &[OperationName<'_>],
) -> Option<Query<'a>> {
    if let Some(at) = position_of_verb(name, siblings) {
        let (before, from_verb) = name.words.split_at(at);
        if before.iter().any(Word::is_change_verb) {
            return None;
        }
        return Some(Query {
            name,
            verb: from_verb.first(),
            subject: before.iter().chain(subject_in(&from_verb[1..])).collect(),
        });
    }
    is_query_without_a_clear_verb(name, siblings).then(|| Query {
        name,
        verb: None,
        subject: subject_in(&name.words)
            .filter(|word| !word.is_any(&[WordKind::NounOrQuery, WordKind::Fact]))
            .collect(),
    })
}

/// Where the name has a word that can only be a query's verb there.
fn position_of_verb(name: &OperationName<'_>, siblings: &[OperationName<'_>]) -> Option<usize> {
    let first = name.words.first()?;
    if first.is_query_verb() || is_usual_query_verb(first, siblings) {
        return Some(0);
    }
    let at = name
        .words
        .iter()
        .position(|word| word.is_any(&[WordKind::Query, WordKind::Verify]))?;
    // `OrderInquiry` reads, but `CloseInquiry` does not.
    let may_be_the_object = at == 1 && name.words[at].is(WordKind::AlsoNoun);
    if may_be_the_object && may_start_with_a_verb(name, siblings) {
        return None;
    }
    Some(at)
}

/// `SelectProduct` reads in a service that reads by `Select`. Beside `Get…`, it picks a product.
fn is_usual_query_verb(word: &Word, siblings: &[OperationName<'_>]) -> bool {
    if !word.is(WordKind::CommonQuery) {
        return false;
    }
    let with_it = siblings
        .iter()
        .filter(|name| name.words.first() == Some(word));
    let with_others = siblings.iter().filter(|name| name.has(WordKind::Query));
    with_it.count() > with_others.count().max(1)
}

/// Such as `PriceList`, `CreditorCheck` and `ProductDetails`.
fn is_query_without_a_clear_verb(name: &OperationName<'_>, siblings: &[OperationName<'_>]) -> bool {
    if !has_sign_of_a_query(name) || name.words.iter().any(Word::is_change_verb) {
        return false;
    }
    if starts_with_a_known_noun(name, siblings) {
        return true;
    }
    let may_change = name.has(WordKind::NounOrChange) || name.has(WordKind::CommonQuery);
    let is_written_like_a_verb =
        name.written.starts_with(char::is_lowercase) && !name.written.contains('_');
    !may_change && !is_written_like_a_verb && !may_start_with_a_verb(name, siblings)
}

/// The table cannot have every verb. A first word is likely to be one if most other names start
/// with a verb, or if it also starts a name like `RatifyBooking`.
fn may_start_with_a_verb(name: &OperationName<'_>, siblings: &[OperationName<'_>]) -> bool {
    if name.words.len() == 1 || starts_with_a_known_noun(name, siblings) {
        return false;
    }
    let others = || {
        siblings
            .iter()
            .filter(|other| other.written != name.written)
    };
    let with_verb_first = others().filter(|other| other.words.first().is_some_and(may_be_a_verb));
    let has_unknown_verb = |other: &OperationName<'_>| {
        other.words.first() == name.words.first()
            && !has_sign_of_a_query(other)
            && !other.words.iter().any(may_be_a_verb)
    };
    let has_same_object = |other: &OperationName<'_>| {
        other.change_verb().is_some() && other.words.get(1..) == name.words.get(1..)
    };
    with_verb_first.count() * 2 > others().count()
        || others().any(has_unknown_verb)
        || others().any(has_same_object)
}

/// `Item_Get` and `GetItem` each show that `Item` is a noun in `Item_List`.
fn starts_with_a_known_noun(name: &OperationName<'_>, siblings: &[OperationName<'_>]) -> bool {
    let is_clear_verb = |word: &Word| {
        (word.is(WordKind::Query) || word.is_change_verb()) && !word.is(WordKind::AlsoNoun)
    };
    let first = name.words.first();
    siblings.iter().any(|other| match other.words.as_slice() {
        [one, two, ..] if Some(one) == first => is_clear_verb(two),
        [one, two, ..] if Some(two) == first => is_clear_verb(one) && !may_be_a_verb(two),
        _ => false,
    })
}

fn has_sign_of_a_query(name: &OperationName<'_>) -> bool {
    let last = name.words.last();
    last.is_some_and(|word| word.is(WordKind::Description))
        || name.words.iter().any(Word::is_query_verb)
}

/// What follows a preposition is a parameter, as the date is in `getRateByDate`. It is the subject
/// in `checkForUpdates` and `getListOfJobs`.
fn subject_in(words: &[Word]) -> impl Iterator<Item = &Word> {
    let starts_subject =
        |word: &&Word| word.is_any(&[WordKind::Preposition, WordKind::NounOrQuery]);
    let is_by = words.first().is_some_and(|word| word.text == "by");
    let words = if is_by { &[] } else { words };
    words
        .iter()
        .skip_while(starts_subject)
        .take_while(|word| !word.is(WordKind::Preposition))
}

impl Query<'_> {
    /// Whether its subject has a word of this kind.
    pub fn has(&self, kind: WordKind) -> bool {
        self.subject.iter().any(|word| word.is(kind))
    }

    pub fn ends_in(&self, kind: WordKind) -> bool {
        self.subject.last().is_some_and(|word| word.is(kind))
    }

    pub fn shares_a_noun_with(&self, other: &OperationName<'_>) -> bool {
        self.subject
            .iter()
            .any(|word| !word.is(WordKind::Progress) && other.mentions(word))
    }
}
