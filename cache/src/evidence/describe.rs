//! Turns messages into places and keyed hashes.

use std::collections::BTreeMap;

use jiff::Timestamp;
use presoak_config::may_name_a_session;
use presoak_soap::{
    Envelope, KeyPart, KeyRules, LeftOut, PathKind, Request, SettingPath, has_long_id, reply_texts,
    split_note,
};

use crate::evidence::place::{Place, PlaceKind};
use crate::evidence::sample::{Hash, Mark};
use crate::evidence::time_stamps::may_be_own_time;

/// Past these limits, values are hashed together.
const MOST_IN_A_REQUEST: usize = 64;
const MOST_AT_ONE_PLACE: usize = 8;
const MOST_IN_A_REPLY: usize = 256;
const MOST_LISTED_IDS: usize = 32;
const LONGEST_ID: usize = 200;
const LONGEST_PATH: usize = 200;

pub struct Describer {
    pub key: [u8; 32],
}

/// A `Field`, before its place has an id.
#[derive(PartialEq, Eq)]
pub struct DescribedField {
    pub place: Place,
    pub hash: Hash,
    pub count: u16,
    pub mark: Mark,
    pub has_long_id: bool,
}

impl Describer {
    /// What is in the key, sorted by place.
    pub fn request(&self, request: &Request, rules: KeyRules<'_>) -> Vec<(Place, Hash)> {
        let parts = KeyPart::list(request, rules);
        let mut named = NamedValues::default();
        for part in &parts {
            match place_of(part, request.envelope.payload_name()) {
                Some(place) if is_cookie_header(&place) => named.add_cookies(&part.value),
                Some(place) => named.add(place, &part.value),
                None => named.rest.extend([part.place.as_str(), &part.value]),
            }
        }
        let mut values = Vec::new();
        for (place, texts) in named.texts {
            let (own, further) = texts.split_at(texts.len().min(MOST_AT_ONE_PLACE));
            values.extend(own.iter().map(|text| (place.clone(), self.hash(&[text]))));
            if !further.is_empty() {
                values.push((place, self.hash(further)));
            }
        }
        values.push((Place::rest(), self.hash(&named.rest)));
        values
    }

    /// `made_at` is when the reply came. `None` if it cannot be compared.
    pub fn reply(
        &self,
        reply: &Envelope,
        left_out: &LeftOut<'_>,
        made_at: Timestamp,
    ) -> Option<Vec<DescribedField>> {
        let element: String = reply.payload_name().chars().take(LONGEST_PATH).collect();
        let mut fields = vec![DescribedField {
            place: Place::new(PlaceKind::ReplyElement, &element),
            hash: Hash::default(),
            count: 1,
            mark: Mark::Empty,
            has_long_id: false,
        }];
        let mut rest = Vec::new();
        let all_texts = reply_texts(reply)?;
        for (path, texts) in &all_texts {
            if fields.len() >= MOST_IN_A_REPLY || path.len() > LONGEST_PATH {
                rest.push(path.as_str());
                rest.extend(texts);
                continue;
            }
            // A list in which each item has the same echo is compared like one such item.
            let mut different = texts.clone();
            different.dedup();
            let (hash, mark) = match different[..] {
                [text] => (self.hash(&[text]), mark_of(path, text, left_out, made_at)),
                _ => (self.hash(texts), Mark::Plain),
            };
            let place = Place::new(PlaceKind::ReplyField, path);
            // A later call may ask about one of these ids.
            if different.len() > 1 && place.call_word().is_some() {
                let ids = different.iter().take(MOST_LISTED_IDS);
                fields.extend(ids.map(|id| self.plain_field(place.clone(), &[id])));
            }
            fields.push(DescribedField {
                place,
                hash,
                count: u16::try_from(texts.len()).unwrap_or(u16::MAX),
                mark,
                has_long_id: matches!(different[..], [text] if text.len() <= LONGEST_ID && has_long_id(text)),
            });
        }
        if !rest.is_empty() {
            fields.push(self.plain_field(Place::rest(), &rest));
        }
        Some(fields)
    }

    fn plain_field(&self, place: Place, texts: &[&str]) -> DescribedField {
        DescribedField {
            place,
            hash: self.hash(texts),
            count: 1,
            mark: Mark::Plain,
            has_long_id: false,
        }
    }

    pub fn hash(&self, texts: &[&str]) -> Hash {
        // No text of a message has a NUL.
        let joined = texts.join("\0");
        Hash::start_of(blake3::keyed_hash(&self.key, joined.as_bytes()).as_bytes())
    }
}

/// Whether the replies differ in more than echoes, their own time stamps and `volatile` fields.
pub fn has_changed(old: &[DescribedField], new: &[DescribedField], rules: KeyRules<'_>) -> bool {
    let mut not_counted = Vec::new();
    for field in old.iter().chain(new) {
        let mut volatile = rules.operation.iter().flat_map(|it| &it.volatile);
        let is_volatile = volatile.any(|path| path.covers(&field.place.path));
        if is_volatile || matches!(field.mark, Mark::Echo | Mark::Now) {
            not_counted.push(&field.place);
        }
    }
    let counts = |field: &&DescribedField| !not_counted.contains(&&field.place);
    !old.iter().filter(counts).eq(new.iter().filter(counts))
}

#[derive(Default)]
struct NamedValues<'a> {
    texts: BTreeMap<Place, Vec<&'a str>>,
    rest: Vec<&'a str>,
}

impl<'a> NamedValues<'a> {
    fn add(&mut self, place: Place, text: &'a str) {
        let has_room = self.texts.len() < MOST_IN_A_REQUEST || self.texts.contains_key(&place);
        if has_room && place.path.len() <= LONGEST_PATH {
            self.texts.entry(place).or_default().push(text.trim());
        } else {
            self.rest.push(text);
        }
    }

    fn add_cookies(&mut self, header: &'a str) {
        for cookie in header.split(';') {
            let Some((name, value)) = cookie.trim().split_once('=') else {
                self.rest.push(cookie);
                continue;
            };
            let place = Place {
                is_secret: may_name_a_session(name),
                ..Place::new(PlaceKind::Cookie, name)
            };
            self.add(place, value);
        }
    }
}

/// `None` for a part that only gives the request its form, such as a namespace.
fn place_of(part: &KeyPart, payload: &str) -> Option<Place> {
    let (_, note) = split_note(&part.place);
    if !note.is_empty() || part.place.starts_with("SOAP ") {
        return None;
    }
    let (kind, path) = match SettingPath::of(&part.place, payload) {
        Some(SettingPath { kind, path }) => match kind {
            PathKind::Field => (PlaceKind::Field, path),
            PathKind::SoapHeader => (PlaceKind::SoapHeader, path),
            PathKind::HttpHeader => (PlaceKind::HttpHeader, path),
        },
        None => (PlaceKind::Unnamed, part.place.clone()),
    };
    Some(Place {
        kind,
        path: without_positions(&path),
        is_secret: part.is_secret,
    })
}

fn is_cookie_header(place: &Place) -> bool {
    place.kind == PlaceKind::HttpHeader && place.path == "cookie"
}

/// `Item/Id` for `Item[2]/Id`.
fn without_positions(path: &str) -> String {
    let names = path.split('/').filter_map(|step| step.split('[').next());
    names.collect::<Vec<_>>().join("/")
}

fn mark_of(path: &str, text: &str, left_out: &LeftOut<'_>, made_at: Timestamp) -> Mark {
    if text.is_empty() {
        Mark::Empty
    } else if left_out.has(text) {
        Mark::Echo
    } else if may_be_own_time(path, text, made_at) {
        Mark::Now
    } else {
        Mark::Plain
    }
}
