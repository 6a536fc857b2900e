//! What a write invalidates: `invalidates` and `match`, as scopes and tags.
//!
//! A read's entry is tagged with a hash of the values that writes match it by. A write hashes its
//! own values in the same way, and removes the entries that have one of those tags.

use std::collections::{BTreeMap, BTreeSet};

use presoak_config::{Config, FieldPath, Invalidation, Service};
use presoak_soap::{Hazard, Request};
use presoak_store::{Scope, Tag, Tags};

/// A read with more combinations of values matches every write.
const MOST_IN_A_READ: usize = 256;
/// A write with more combinations of values matches every entry.
const MOST_IN_A_WRITE: usize = 10_000;

pub struct Matching {
    hash_key: [u8; 32],
    /// By service, then by read.
    reads: BTreeMap<String, BTreeMap<String, ReadRules>>,
}

/// The ways in which writes match one read.
#[derive(Default)]
struct ReadRules {
    /// The paths in the read, by the rule's name.
    paths: BTreeMap<String, Vec<FieldPath>>,
    /// A hash of the rules' names.
    scheme: u32,
}

impl ReadRules {
    fn add(&mut self, rule: &Invalidation) {
        let paths = rule.matches.iter().map(|pair| pair.in_read.clone());
        self.paths.insert(rule_name(rule), paths.collect());
        let names: Vec<&String> = self.paths.keys().collect();
        let [a, b, c, d, ..] = *blake3::hash(format!("{names:?}").as_bytes()).as_bytes();
        // Zero is the scheme of a read without rules, and the highest is the store's own.
        self.scheme = u32::from_be_bytes([a, b, c, d]).clamp(1, u32::MAX - 1);
    }
}

impl Matching {
    pub fn new(config: &Config, hash_key: [u8; 32]) -> Self {
        let mut reads: BTreeMap<String, BTreeMap<String, ReadRules>> = BTreeMap::new();
        for rule in config.services.values().flat_map(invalidations_of) {
            if !rule.matches.is_empty() {
                let of_service = reads.entry(rule.service.clone()).or_default();
                let read = rule.operation.clone().unwrap_or_default();
                of_service.entry(read).or_default().add(rule);
            }
        }
        Self { hash_key, reads }
    }

    /// The tags of a read's entry.
    pub fn tags(&self, service: &str, operation: &str, read: &Request) -> Tags {
        let Some(rules) = self.rules(service, operation) else {
            return Tags::default();
        };
        let mut tags = BTreeSet::new();
        for (rule, paths) in &rules.paths {
            let values = paths.iter().map(|path| read.envelope.values(path));
            match self.tags_of_values(rule, values, MOST_IN_A_READ) {
                Some(own) => tags.extend(own),
                None => tags.extend([self.wildcard_tag(rule)]),
            }
        }
        Tags {
            scheme: rules.scheme,
            values: tags.into_iter().collect(),
        }
    }

    /// What a write invalidates. With no `operation`, it is whatever any of the service's writes
    /// could.
    pub fn scopes(
        &self,
        config: &Config,
        service: &Service,
        operation: Option<&str>,
        write: &Request,
    ) -> Vec<Scope> {
        let mut scopes = match operation {
            Some(operation) => self.scopes_of_operation(service, operation, write),
            None => scopes_of_any_write(service),
        };
        scopes.retain(|scope| {
            let target = config.services.get(&scope.service);
            target.is_some_and(|target| !target.reads.is_empty())
        });
        scopes.sort();
        scopes.dedup();
        scopes
    }

    fn scopes_of_operation(
        &self,
        service: &Service,
        operation: &str,
        write: &Request,
    ) -> Vec<Scope> {
        let settings = service.operations.get(operation);
        let Some(rules) = settings.and_then(|settings| settings.invalidates.as_ref()) else {
            return vec![Scope::service(&service.name)];
        };
        let scope = |rule: &Invalidation| Scope {
            tags: self.tags_of_write(rule, write),
            ..whole_target(rule)
        };
        rules.iter().map(scope).collect()
    }

    /// `None` if the rule's whole target must be invalidated: the rule has no `match`, or the
    /// write's values cannot be read or are too many.
    fn tags_of_write(&self, rule: &Invalidation, write: &Request) -> Option<Tags> {
        let envelope = &write.envelope;
        let is_batch = envelope
            .further_names()
            .any(|name| name == envelope.payload_name());
        let is_hidden = matches!(write.hazard, Some(Hazard::Encrypted | Hazard::Multipart));
        if rule.matches.is_empty() || is_batch || is_hidden {
            return None;
        }
        let scheme = self.rules(&rule.service, rule.operation.as_ref()?)?.scheme;
        let name = rule_name(rule);
        let written = rule
            .matches
            .iter()
            .map(|pair| with_list_items(envelope.values(&pair.in_write)));
        let mut values = self.tags_of_values(&name, written, MOST_IN_A_WRITE)?;
        values.push(self.wildcard_tag(&name));
        values.sort();
        Some(Tags { scheme, values })
    }

    fn rules(&self, service: &str, operation: &str) -> Option<&ReadRules> {
        self.reads.get(service)?.get(operation)
    }

    /// A tag for each combination of one value from each path. `None` if a path has no value, or
    /// there are more combinations than `most`.
    fn tags_of_values(
        &self,
        rule: &str,
        values_by_path: impl Iterator<Item = Vec<String>>,
        most: usize,
    ) -> Option<Vec<Tag>> {
        let mut tags = vec![self.wildcard_tag(rule)];
        for values in values_by_path {
            let values: BTreeSet<String> = values.iter().map(|value| normalised(value)).collect();
            if values.is_empty() || values.contains("") || values.len() * tags.len() > most {
                return None;
            }
            let mut extended = Vec::new();
            for tag in &tags {
                extended.extend(values.iter().map(|value| self.hash(tag, value)));
            }
            tags = extended;
        }
        Some(tags)
    }

    /// The tag for a read that lacks the matched value, and so may ask about anything. Every write
    /// under the rule has this tag too, and so invalidates such a read.
    fn wildcard_tag(&self, rule: &str) -> Tag {
        self.hash(&[0; 16], rule)
    }

    fn hash(&self, earlier: &Tag, text: &str) -> Tag {
        let mut hasher = blake3::Hasher::new_keyed(&self.hash_key);
        hasher.update(earlier).update(text.as_bytes());
        let mut tag = [0; 16];
        hasher.finalize_xof().fill(&mut tag);
        tag
    }
}

/// The `invalidates` of all of a service's writes.
pub fn invalidations_of(service: &Service) -> impl Iterator<Item = &Invalidation> {
    service
        .operations
        .values()
        .flat_map(|write| write.invalidates.iter().flatten())
}

fn scopes_of_any_write(service: &Service) -> Vec<Scope> {
    let elsewhere = invalidations_of(service).filter(|rule| rule.service != service.name);
    let mut scopes: Vec<Scope> = elsewhere.map(whole_target).collect();
    scopes.push(Scope::service(&service.name));
    scopes
}

fn whole_target(rule: &Invalidation) -> Scope {
    Scope {
        operation: rule.operation.clone(),
        ..Scope::service(&rule.service)
    }
}

/// Made of the read's side only, so writes that match a read by the same paths share their tags.
fn rule_name(rule: &Invalidation) -> String {
    let paths: Vec<String> = rule
        .matches
        .iter()
        .map(|pair| pair.in_read.to_string())
        .collect();
    let operation = rule.operation.as_deref().unwrap_or_default();
    format!("{}/{operation} {}", rule.service, paths.join(" "))
}

/// A write may name several values in one field.
fn with_list_items(values: Vec<String>) -> Vec<String> {
    let mut all: Vec<String> = values
        .iter()
        .flat_map(|value| value.split([' ', '\t', '\n', ',', ';']))
        .filter(|item| item.contains(char::is_alphanumeric))
        .map(str::to_owned)
        .collect();
    all.extend(values);
    all
}

/// Makes values equal that a partner may treat as equal: `usd` and `USD`, `007` and `7.0`, an ISBN
/// with and without hyphens. A false match only removes one entry too many.
fn normalised(value: &str) -> String {
    let plain: String = value
        .chars()
        .filter(|c| !c.is_whitespace() && !matches!(c, '-' | '+'))
        .flat_map(char::to_lowercase)
        .collect();
    let number = match plain.as_str() {
        "true" => "1",
        "false" => "0",
        other => other,
    };
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    if number.is_empty() || !is_digits(whole) || !is_digits(fraction) {
        return plain;
    }
    format!(
        "{}.{}",
        whole.trim_start_matches('0'),
        fraction.trim_end_matches('0')
    )
}

#[cfg(test)]
mod tests;
