//! Reasons, in its name and its siblings' names, not to cache a query.

use presoak_config::{Word, WordKind};

use crate::init::reads::operation_name::OperationName;
use crate::init::reads::queries::Query;

const IS_FRESH: &str = "its answer may be new on each call, or a credential";
const POLLS: &str = "it may poll a job, whose state changes at any moment";
const STARTS_A_JOB: &str = "it may start a job";
const CHECKS_A_PROOF: &str =
    "it may check a login, a code or a signature, which is good only once or for a time";
const CONSUMES: &str = "it may consume what it returns";

pub fn doubt_about(query: &Query<'_>, siblings: &[OperationName<'_>]) -> Option<String> {
    let others: Vec<&OperationName<'_>> = siblings
        .iter()
        .filter(|other| other.written != query.name.written)
        .collect();
    doubt_in_name(query)
        .map(str::to_owned)
        .or_else(|| doubt_from_siblings(query, &others))
}

fn doubt_in_name(query: &Query<'_>) -> Option<&'static str> {
    if names_a_change_too(query) {
        Some("its name has a verb that changes something too")
    } else if starts_a_job(query) {
        Some(STARTS_A_JOB)
    } else if query.has(WordKind::Cursor) {
        Some("it may move a cursor, so that each call gets another answer")
    } else if query.name.has(WordKind::Page) || query.has(WordKind::PageField) {
        Some("it pages, and pages of different ages may not fit together")
    } else if asks_for_something_fresh(query) {
        Some(IS_FRESH)
    } else if may_log_in(query) {
        Some(CHECKS_A_PROOF)
    } else if polls(query) {
        Some(POLLS)
    } else if consumes(query) {
        Some(CONSUMES)
    } else if reads_a_clock(query) || query.name.has(WordKind::Ping) {
        Some("it asks for the partner's time or health, which an old answer does not tell")
    } else {
        None
    }
}

/// As in `findOrCreate` and `getUserForUpdate`. Not in `canDelete`, `getCancelReasons` or `getStore`.
fn names_a_change_too(query: &Query<'_>) -> bool {
    let words = &query.name.words;
    let asks_whether = words[0].is(WordKind::FirstQuery) && !query.name.has(WordKind::Query);
    let ends_in_a_fact = words.last().is_some_and(|word| word.is(WordKind::Fact));
    let has_clear_verb = query
        .verb
        .is_some_and(|verb| !verb.is_any(&[WordKind::AlsoNoun, WordKind::NounOrQuery]));
    let gives = query.verb.is_some_and(|verb| verb.is(WordKind::Give));
    if gives && query.ends_in(WordKind::Given) {
        return true;
    }
    words.windows(2).any(|pair| {
        let [before, word] = pair else {
            return false;
        };
        if before.is(WordKind::Conjunction) {
            return word.is_change_verb() || word.is(WordKind::NounOrChange);
        }
        if word.is(WordKind::Conjunction) {
            return before.is_query_verb();
        }
        let is_noun =
            has_clear_verb && word.is(WordKind::AlsoNoun) && !before.is(WordKind::Preposition);
        word.is_change_verb() && !is_noun && !asks_whether && !ends_in_a_fact
    })
}

/// VMware's `…_Task`, and `asyncSearch`.
fn starts_a_job(query: &Query<'_>) -> bool {
    let written = query.name.written.to_lowercase();
    let is_suffix = query.subject.len() > 1 && written.ends_with("_task");
    let is_async = written.contains("async") && !query.has(WordKind::Progress);
    is_suffix || is_async
}

fn asks_for_something_fresh(query: &Query<'_>) -> bool {
    let is_new_handle = query.ends_in(WordKind::Handle)
        && (query.has(WordKind::Job) || query.has(WordKind::Latest));
    query.has(WordKind::Fresh)
        || query.has(WordKind::ReplyToken)
        || query.ends_in(WordKind::FreshIfLast)
        || query.ends_in(WordKind::HandleIfLast)
        || is_new_handle
}

/// As in `validateUser`.
fn may_log_in(query: &Query<'_>) -> bool {
    let verifies = query.verb.is_some_and(|verb| verb.is(WordKind::Verify));
    verifies && query.subject.len() == 1 && query.has(WordKind::Proof)
}

fn polls(query: &Query<'_>) -> bool {
    let is_about_a_job = [
        WordKind::Job,
        WordKind::JobIfStarted,
        WordKind::Request,
        WordKind::Query,
    ]
    .into_iter()
    .any(|kind| query.has(kind));
    let asks_for_progress = query.has(WordKind::Progress);
    // As in `checkStatus`, `getServerStatus` and `getFlightSearchResults`.
    let is_no_noun =
        |word: &&Word| word.is_any(&[WordKind::Progress, WordKind::Fact, WordKind::ClockOwner]);
    let asks_for_nothing_else = asks_for_progress && query.subject.iter().all(is_no_noun);
    query.ends_in(WordKind::Job) || (asks_for_progress && is_about_a_job) || asks_for_nothing_else
}

fn consumes(query: &Query<'_>) -> bool {
    let asks_for_all =
        query.has(WordKind::Inbox) && query.subject.iter().all(|word| word.is(WordKind::Inbox));
    asks_for_all || query.has(WordKind::Waiting)
}

fn reads_a_clock(query: &Query<'_>) -> bool {
    let is_of_a_clock = |word: &&Word| word.is_any(&[WordKind::Clock, WordKind::ClockOwner]);
    query.has(WordKind::Clock) && query.subject.iter().all(is_of_a_clock)
}

fn doubt_from_siblings(query: &Query<'_>, others: &[&OperationName<'_>]) -> Option<String> {
    for other in others {
        let reason = if is_polled_by(query, other) {
            STARTS_A_JOB
        } else if polls_what_is_started_by(query, other) {
            POLLS
        } else if is_acknowledged_by(query, other) {
            CONSUMES
        } else if verifies_what_is_sent_by(query, other) {
            CHECKS_A_PROOF
        } else {
            continue;
        };
        return Some(format!("{reason}, since there is also {}", other.written));
    }
    None
}

/// `retrieve` beside `checkRetrieveStatus`, and `findFlights` beside `getFlightSearchResults`.
fn is_polled_by(query: &Query<'_>, other: &OperationName<'_>) -> bool {
    let [verb, middle @ .., last] = other.words.as_slice() else {
        return false;
    };
    let is_search = query.verb != Some(verb)
        && middle.iter().any(|word| word.is(WordKind::Query))
        && query.shares_a_noun_with(other);
    verb.is_query_verb() && last.is(WordKind::Progress) && (middle == query.name.words || is_search)
}

/// `getScanStatus` beside `startScan`, and `getReportList` beside `createReport`.
fn polls_what_is_started_by(query: &Query<'_>, other: &OperationName<'_>) -> bool {
    let Some(verb) = other.change_verb() else {
        return false;
    };
    if query.has(WordKind::Progress) && verb.is(WordKind::Start) {
        return query.shares_a_noun_with(other);
    }
    let makes_it = verb.is_any(&[WordKind::Start, WordKind::Make]);
    query.subject.iter().any(|word| {
        let is_made =
            makes_it && word.is(WordKind::JobIfStarted) && other.words.last() == Some(word);
        is_made || (word.is(WordKind::Job) && other.mentions(word))
    })
}

/// `getOrders` beside `acknowledgeOrders`, and `getMailEvents` beside `subscribe`.
fn is_acknowledged_by(query: &Query<'_>, other: &OperationName<'_>) -> bool {
    let Some(verb) = other.change_verb() else {
        return false;
    };
    let asks_for_many = query
        .subject
        .last()
        .is_some_and(|word| word.text.ends_with('s'));
    let is_acknowledged = verb.is(WordKind::Acknowledge) && query.shares_a_noun_with(other);
    let is_subscribed = verb.is(WordKind::Subscribe) && query.ends_in(WordKind::Inbox);
    asks_for_many && !query.ends_in(WordKind::Fact) && (is_acknowledged || is_subscribed)
}

/// `verifyCode` beside `sendCode`.
fn verifies_what_is_sent_by(query: &Query<'_>, other: &OperationName<'_>) -> bool {
    query.verb.is_some_and(|verb| verb.is(WordKind::Verify))
        && other
            .change_verb()
            .is_some_and(|verb| verb.is(WordKind::Start))
        && query.shares_a_noun_with(other)
}
