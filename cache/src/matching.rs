//! What a write invalidates: `invalidates` and `match`, as scopes and tags. Pure.

use std::collections::{BTreeMap, BTreeSet};

use presoak_config::{Config, FieldPath, Invalidation, Service};
use presoak_soap::{Hazard, Request};
use presoak_store::{Scope, Tag, Tags};

use crate::secret::Secret;

/// A read with more combinations of values matches every write, and such a write matches every entry.
const MOST_IN_A_READ: usize = 256;
const MOST_IN_A_WRITE: usize = 10_000;

pub struct Matching {
    key: [u8; 32],
    /// By service and read.
    reads: BTreeMap<String, BTreeMap<String, Rules>>,
}

/// The ways in which writes match one read, each as the paths on the read's side.
#[derive(Default)]
struct Rules {
    scheme: u32,
    sides: BTreeMap<String, Vec<FieldPath>>,
}

impl Matching {
    pub fn new(config: &Config, secret: &Secret) -> Self {
        let mut reads: BTreeMap<String, BTreeMap<String, Rules>> = BTreeMap::new();
        let writes = config
            .services
            .values()
            .flat_map(|service| service.operations.values());
        for target in writes
            .flat_map(|write| write.invalidates.iter().flatten())
            .filter(|target| !target.matches.is_empty())
        {
            let rules = reads
                .entry(target.service.clone())
                .or_default()
                .entry(target.operation.clone().unwrap_or_default())
                .or_default();
            rules.sides.insert(
                side_name(target),
                target
                    .matches
                    .iter()
                    .map(|(read, _)| read.clone())
                    .collect(),
            );
            let hash =
                blake3::hash(format!("{:?}", rules.sides.keys().collect::<Vec<_>>()).as_bytes());
            rules.scheme = hash
                .as_bytes()
                .first_chunk()
                .map_or(1, |start| u32::from_be_bytes(*start).max(1));
        }
        Self {
            key: secret.hash("tags", []),
            reads,
        }
    }

    pub fn tags(&self, service: &str, operation: &str, read: &Request) -> Tags {
        let Some(rules) = self.rules(service, operation) else {
            return Tags::default();
        };
        let of_side = |(side, paths): (&String, &Vec<FieldPath>)| {
            self.tags_of(
                side,
                paths.iter().map(|path| read.envelope.values(path)),
                MOST_IN_A_READ,
            )
            .unwrap_or_else(|| vec![self.any_value(side)])
        };
        Tags {
            scheme: rules.scheme,
            values: BTreeSet::from_iter(rules.sides.iter().flat_map(of_side))
                .into_iter()
                .collect(),
        }
    }

    /// A write whose `operation` is not known may be any of the service's.
    pub fn scopes(
        &self,
        config: &Config,
        service: &Service,
        operation: Option<&str>,
        write: &Request,
    ) -> Vec<Scope> {
        let whole = |target: &Invalidation| Scope {
            operation: target.operation.clone(),
            ..Scope::service(&target.service)
        };
        let mut scopes: Vec<Scope> = match operation.map(|name| service.operations.get(name)) {
            Some(settings) => match settings.and_then(|settings| settings.invalidates.as_ref()) {
                Some(targets) => targets
                    .iter()
                    .map(|target| Scope {
                        tags: self.matched(target, write),
                        ..whole(target)
                    })
                    .collect(),
                None => vec![Scope::service(&service.name)],
            },
            None => {
                let targets = service
                    .operations
                    .values()
                    .flat_map(|settings| settings.invalidates.iter().flatten());
                let elsewhere = targets
                    .filter(|target| target.service != service.name)
                    .map(whole);
                elsewhere.chain([Scope::service(&service.name)]).collect()
            }
        };
        scopes.retain(|scope| {
            config
                .services
                .get(&scope.service)
                .is_some_and(|target| !target.reads.is_empty())
        });
        scopes.sort();
        scopes.dedup();
        scopes
    }

    /// `None` if the write's values cannot be read.
    fn matched(&self, target: &Invalidation, write: &Request) -> Option<Tags> {
        let is_batch = write
            .envelope
            .further_names()
            .any(|name| name == write.envelope.payload_name());
        let is_readable = !target.matches.is_empty()
            && !is_batch
            && !matches!(write.hazard, Some(Hazard::Encrypted | Hazard::Multipart));
        let rules = self
            .rules(&target.service, target.operation.as_ref()?)
            .filter(|_| is_readable)?;
        let side = side_name(target);
        let written = target
            .matches
            .iter()
            .map(|(_, path)| with_list_items(write.envelope.values(path)));
        let mut values = self.tags_of(&side, written, MOST_IN_A_WRITE)?;
        values.push(self.any_value(&side));
        values.sort();
        Some(Tags {
            scheme: rules.scheme,
            values,
        })
    }

    fn rules(&self, service: &str, operation: &str) -> Option<&Rules> {
        self.reads.get(service)?.get(operation)
    }

    /// A tag for each combination of one value from each path; `None` if a path has none.
    fn tags_of(
        &self,
        side: &str,
        by_path: impl Iterator<Item = Vec<String>>,
        most: usize,
    ) -> Option<Vec<Tag>> {
        let mut tags = vec![self.any_value(side)];
        for values in by_path {
            let values: BTreeSet<String> = values.iter().map(|value| loosened(value)).collect();
            if values.is_empty() || values.contains("") || values.len() * tags.len() > most {
                return None;
            }
            tags = tags
                .iter()
                .flat_map(|tag| values.iter().map(|value| self.hash(tag, value)))
                .collect();
        }
        Some(tags)
    }

    /// The tag of a read that has no value, and so may ask about all.
    fn any_value(&self, side: &str) -> Tag {
        self.hash(&[0; 16], side)
    }

    fn hash(&self, earlier: &Tag, text: &str) -> Tag {
        let mut tag = [0; 16];
        blake3::Hasher::new_keyed(&self.key)
            .update(earlier)
            .update(text.as_bytes())
            .finalize_xof()
            .fill(&mut tag);
        tag
    }
}

fn side_name(target: &Invalidation) -> String {
    let paths = target.matches.iter().map(|(read, _)| read.to_string());
    format!(
        "{}/{} {}",
        target.service,
        target.operation.as_deref().unwrap_or_default(),
        paths.collect::<Vec<_>>().join(" ")
    )
}

/// A write may name several values in one field.
fn with_list_items(values: Vec<String>) -> Vec<String> {
    let items = values
        .iter()
        .flat_map(|value| value.split([' ', '\t', '\n', ',', ';']));
    items
        .filter(|item| item.contains(char::is_alphanumeric))
        .map(str::to_owned)
        .chain(values.clone())
        .collect()
}

/// A partner may take `usd` for `USD`, `007` for `7.0`, or an ISBN with hyphens for one without. To remove one
/// entry too many is harmless.
fn loosened(value: &str) -> String {
    let plain: String = value
        .chars()
        .filter(|c| !c.is_whitespace() && !matches!(c, '-' | '+'))
        .flat_map(char::to_lowercase)
        .collect();
    let (whole, fraction) = plain.split_once('.').unwrap_or((&plain, ""));
    match plain.as_str() {
        "true" => "1.".into(),
        "false" => ".".into(),
        _ if !plain.is_empty()
            && whole
                .bytes()
                .chain(fraction.bytes())
                .all(|byte| byte.is_ascii_digit()) =>
        {
            format!(
                "{}.{}",
                whole.trim_start_matches('0'),
                fraction.trim_end_matches('0')
            )
        }
        _ => plain,
    }
}
