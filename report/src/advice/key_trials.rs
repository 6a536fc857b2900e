//! Tries a read's key without the headers and fields that vary, and says what the replies show.

use presoak_cache::{Place, PlaceId, PlaceKind};
use presoak_config::{FieldPath, is_credential_name, may_name_a_session, name_words};

use crate::evidence::gap::Gap;
use crate::evidence::noise::only_acknowledges;
use crate::evidence::observed::Observed;
use crate::evidence::simulation::Estimate;
use crate::evidence::study::{FEWEST_COMPARISONS, Study};
use crate::evidence::varying::{Varying, varying_places};

/// With more changes than this between the nearest repeats, something in the request makes them.
const MOST_QUICK_CHANGES: f64 = 0.2;
/// The nearest repeats are a tenth of all, and at least this many.
const FEWEST_NEAREST: usize = 20;
/// Words that say nothing of what an operation is about.
const PLAIN_WORDS: &[&str] = &["x", "id", "no", "number", "get", "by", "for", "header"];

/// In the Body, any other word before `RequestId` and the like says what kind of thing it is the id of.
const SENDER_WORDS: &[&str] = &[
    "api",
    "app",
    "application",
    "call",
    "caller",
    "client",
    "consumer",
    "context",
    "external",
    "global",
    "header",
    "http",
    "sender",
    "service",
    "soap",
    "source",
    "system",
    "unique",
    "x",
];
/// Words in an operation's name, and the word for a call that stands for the same thing.
const SAME_THINGS: &[(&str, &str)] = &[
    ("txn", "transaction"),
    ("payment", "transaction"),
    ("transfer", "transaction"),
    ("msg", "message"),
    ("sms", "message"),
    ("delivery", "message"),
    ("req", "request"),
];

/// What the replies would be if some places were left out of the key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Replies {
    /// They vary, and what remains in the key explains how.
    Explained,
    /// They were all the same, so they cannot show what they depend on.
    NeverVaried,
    Unexplained,
}

pub struct Trial {
    pub places: Vec<PlaceId>,
    pub replies: Replies,
    pub comparisons: u64,
    pub estimate: Estimate,
}

impl Trial {
    pub fn without(observed: Observed<'_>, places: Vec<PlaceId>) -> Self {
        let mut study = Study::without(observed, &places);
        let estimate = study.with_expiry(observed.timing().expiry);
        // A header may hide that the read is unsafe. That is advised on together with it.
        if !study.new_fields.is_empty()
            && places
                .iter()
                .all(|it| observed.log.place(*it).is_in_header())
        {
            let new_fields = study.new_fields.iter().map(|field| field.place);
            study = Study::without(
                observed,
                &places.iter().copied().chain(new_fields).collect::<Vec<_>>(),
            );
        }
        Self {
            places,
            replies: judge_replies(&study),
            comparisons: study.comparisons(),
            estimate,
        }
    }
}

fn judge_replies(study: &Study<'_>) -> Replies {
    let is_stable = study.new_fields.is_empty() && !is_unsteady(study);
    if study.comparisons() < FEWEST_COMPARISONS || !is_stable {
        return Replies::Unexplained;
    }
    // A write that repeats what it was sent varies too.
    let may_be_write =
        only_acknowledges(study.observed.log) && !study.observed.is_named_like_a_query();
    if study.varies_by_key() && !may_be_write {
        Replies::Explained
    } else {
        Replies::NeverVaried
    }
}

/// Whether its replies change in a way that suggests a cause in the request.
pub fn is_unsteady(study: &Study<'_>) -> bool {
    changes_quickly(study) || flickers(study)
}

fn changes_quickly(study: &Study<'_>) -> bool {
    let mut gaps: Vec<_> = study
        .gaps
        .iter()
        .filter(|gap| gap.cause.is_none())
        .collect();
    gaps.sort_by_key(|gap| gap.length() / gap.comparisons as i64);
    let nearest = &gaps[..(gaps.len() / 10).max(FEWEST_NEAREST).min(gaps.len())];
    let changes = nearest.iter().filter(|gap| gap.is_change()).count();
    let comparisons: u64 = nearest.iter().map(|gap| gap.comparisons).sum();
    changes as f64 > MOST_QUICK_CHANGES * comparisons as f64
}

/// Whether changes are often undone by the very next reply, as when some requests get another one.
fn flickers(study: &Study<'_>) -> bool {
    let is_undone = |pair: &&[Gap<'_>]| {
        let has_no_cause = pair
            .iter()
            .all(|gap| gap.is_change() && gap.cause.is_none());
        has_no_cause && pair[0].timeline == pair[1].timeline && pair[0].before == pair[1].after
    };
    let undone = study.gaps.windows(2).filter(is_undone).count();
    undone > 0 && 4 * undone >= study.unexplained_changes()
}

/// The places that are new in each call, and named like a call's own id but not like the subject.
pub fn own_id_places(study: &Study<'_>) -> Vec<PlaceId> {
    let observed = study.observed;
    let is_own_id = |varying: &Varying| {
        let place = observed.log.place(varying.place);
        varying.values == varying.calls
            && place.call_word().is_some()
            && can_be_ignored(observed, place)
            && !names_the_subject(observed, place)
    };
    let varying = varying_places(observed.log, &study.timelines).into_iter();
    varying
        .filter(is_own_id)
        .map(|varying| varying.place)
        .collect()
}

/// The places that hide a read's repeats, and that are unlikely to be what it asks about.
pub fn hiding_places(study: &Study<'_>) -> Vec<PlaceId> {
    let observed = study.observed;
    let is_hiding = |id: &PlaceId| {
        let place = observed.log.place(*id);
        place.may_be_incidental() && (place.is_in_header() || !names_the_subject(observed, place))
    };
    let varying = varying_places(observed.log, &study.timelines).into_iter();
    varying
        .map(|varying| varying.place)
        .filter(is_hiding)
        .collect()
}

/// Whether a setting can take this place, and nothing else, out of the key.
pub fn can_be_ignored(observed: Observed<'_>, place: &Place) -> bool {
    let path = place.path.as_str();
    // `Identifier` is no sign of an identity.
    let may_say_who_calls = |name: &str| may_name_a_session(&name.replace("dentifier", "d"));
    let is_allowed = match place.kind {
        PlaceKind::HttpHeader | PlaceKind::Cookie => !may_say_who_calls(path),
        PlaceKind::SoapHeader => true,
        PlaceKind::Field => observed
            .settings()
            .is_none_or(|settings| settings.key.is_none()),
        PlaceKind::Unnamed | PlaceKind::ReplyField | PlaceKind::ReplyElement => false,
    };
    let holds =
        |other: &Place| other.kind == place.kind && other.path.starts_with(&format!("{path}/"));
    let is_plain_path = FieldPath::parse(path).is_some() && !path.contains('*');
    is_allowed
        && is_plain_path
        && !place.is_secret
        && !path.split('/').any(is_credential_name)
        && !observed.log.places().any(|(_, other)| holds(other))
}

/// Whether it shares a word with the operation's name, as `MessageId` does with `GetMessageStatus`.
pub fn names_the_subject(observed: Observed<'_>, place: &Place) -> bool {
    shares_a_word(name_without_suffix(observed), place)
}

/// For a field that is named like a call's own id: a word such as `Loan` in `LoanRequestId`.
pub fn qualifier(place: &Place) -> Option<String> {
    let start_of_call_word = &place.call_word()?[..3];
    let is_before = |word: &String| !word.contains(start_of_call_word) && !word.contains("msg");
    let mut before = place.words().into_iter().take_while(is_before);
    before.find(|word| !place.is_in_header() && !SENDER_WORDS.contains(&word.as_str()))
}

pub fn shares_a_word(operation: &str, place: &Place) -> bool {
    let mut words = place.words();
    words.extend(place.call_word().map(str::to_owned));
    words.retain(|word| !PLAIN_WORDS.contains(&word.as_str()));
    let is_alike = |a: &str, b: &str| a.trim_end_matches('s') == b.trim_end_matches('s');
    let subject = name_words(operation);
    subject.iter().any(|word| {
        let same_thing = SAME_THINGS.iter().find(|(it, _)| is_alike(it, word));
        let is_same_thing = |own: &str| same_thing.is_some_and(|(_, call_word)| own == *call_word);
        words
            .iter()
            .any(|own| is_alike(own, word) || is_same_thing(own))
    })
}

/// `GetRate` for `GetRateRequest`, if its reply is a `GetRateResponse`.
fn name_without_suffix(observed: Observed<'_>) -> &str {
    let name = observed.name.operation.as_str();
    let Some(stem) = name.strip_suffix("Request") else {
        return name;
    };
    let mut replies = observed
        .log
        .places()
        .filter(|(_, it)| it.kind == PlaceKind::ReplyElement);
    let is_suffix = replies.any(|(_, it)| it.path.starts_with(stem) && !it.path.starts_with(name));
    if is_suffix && name_words(stem).len() > 1 {
        stem
    } else {
        name
    }
}
