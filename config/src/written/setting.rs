//! Written values, each with its place in the file.

use std::fmt;
use std::ops::Range;

use serde::Deserialize;
use serde::de::{self, Deserializer, SeqAccess, Visitor};
use toml::{Spanned, Value};

/// Any value is accepted here, so that the error for a wrong one can show a right one.
#[derive(Clone, Deserialize)]
#[serde(transparent)]
pub struct Setting(Spanned<Value>);

impl Setting {
    pub fn new(span: Range<usize>, value: impl Into<Value>) -> Self {
        Self(Spanned::new(span, value.into()))
    }

    pub fn value(&self) -> &Value {
        self.0.get_ref()
    }

    pub fn span(&self) -> Range<usize> {
        self.0.span()
    }
}

/// A key that the user chooses, such as a service's name.
#[derive(PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(transparent)]
pub struct Name(Spanned<String>);

impl Name {
    pub fn as_str(&self) -> &str {
        self.0.get_ref()
    }

    pub fn span(&self) -> Range<usize> {
        self.0.span()
    }
}

/// `true` or `false`.
#[derive(Deserialize)]
#[serde(transparent)]
pub struct Flag(Spanned<bool>);

/// Where the flag is written, if it is written and is `true`.
pub fn span_if_true(flag: &Option<Flag>) -> Option<Range<usize>> {
    match flag {
        Some(Flag(written)) if *written.get_ref() => Some(written.span()),
        _ => None,
    }
}

pub fn is_true(flag: &Option<Flag>) -> bool {
    span_if_true(flag).is_some()
}

/// A list. One with a single string may be written without its brackets.
#[derive(Deserialize)]
#[serde(transparent)]
pub struct List(Spanned<Items>);

impl List {
    pub fn span(&self) -> Range<usize> {
        self.0.span()
    }
}

/// A list that is not written has no items.
pub fn items(list: &Option<List>) -> Vec<Setting> {
    let Some(List(written)) = list else {
        return Vec::new();
    };
    match written.get_ref() {
        Items::One(text) => vec![Setting::new(written.span(), text.as_str())],
        Items::Many(items) => items.clone(),
    }
}

enum Items {
    One(String),
    Many(Vec<Setting>),
}

impl<'de> Deserialize<'de> for Items {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ItemsVisitor)
    }
}

struct ItemsVisitor;

impl<'de> Visitor<'de> for ItemsVisitor {
    type Value = Items;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of quoted values, such as [\"a\", \"b\"]")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Items, E> {
        Ok(Items::One(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<Items, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = sequence.next_element()? {
            items.push(item);
        }
        Ok(Items::Many(items))
    }
}
