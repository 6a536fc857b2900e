//! Advice and questions on what writes invalidate.

use std::collections::{BTreeMap, BTreeSet};

use presoak_cache::{Place, PlaceId};
use presoak_config::{Config, FieldPath, Invalidation, Pattern, Service};
use presoak_store::OperationName;
use serde_json::{Map, Value, json};

use crate::advice::edit::literal;
use crate::advice::proposal::{Edit, ItemKind, Proposal};
use crate::advice::words::{count, list, number};
use crate::evidence::causes::Link;
use crate::evidence::contrast::{Contrast, FEWEST_OCCASIONS};
use crate::evidence::observed::Observed;
use crate::evidence::study::Study;

/// What writes have been seen to do to reads.
#[derive(Default)]
pub struct WriteEffects {
    pub changes: Vec<Effect>,
    /// By write, then by read: the gaps which show that it changes nothing else.
    harmless: BTreeMap<OperationName, BTreeMap<OperationName, Contrast>>,
    reads: BTreeSet<OperationName>,
}

/// A write changes a read.
pub struct Effect {
    pub write: OperationName,
    pub read: OperationName,
    /// The read's field and the write's, if it changes only the entries where they are equal.
    pair: Option<(String, String)>,
    contrast: Contrast,
    missed: usize,
}

impl WriteEffects {
    pub fn of(operations: &[Observed<'_>]) -> Self {
        let mut effects = Self::default();
        for read in operations.iter().filter(|it| it.is_read()) {
            let study = Study::of(*read);
            effects.reads.insert(read.name.clone());
            effects.changes.extend(
                study
                    .causes
                    .links
                    .iter()
                    .map(|link| Effect::of(*read, link)),
            );
            for (write, contrast) in study.causes.harmless {
                let write = read.writes.all[write].name.clone();
                effects
                    .harmless
                    .entry(write)
                    .or_default()
                    .insert(read.name.clone(), contrast);
            }
        }
        effects
            .changes
            .retain(|effect| !effect.write.operation.is_empty());
        effects
            .harmless
            .retain(|write, _| !write.operation.is_empty());
        effects
    }

    pub fn made_by<'a>(&'a self, write: &'a OperationName) -> impl Iterator<Item = &'a Effect> {
        self.changes
            .iter()
            .filter(move |effect| effect.write == *write)
    }

    /// For the changes that the config lets pass. This can only make answers fresher.
    pub fn wider_invalidations(&self, config: &Config) -> Vec<Proposal> {
        let mut proposals: Vec<Proposal> = Vec::new();
        for effect in self
            .changes
            .iter()
            .filter(|it| it.missed >= FEWEST_OCCASIONS)
        {
            let Effect { write, read, .. } = effect;
            let service = &config.services[&write.service];
            let detail = target_name(read, &write.service);
            let is_proposed = proposals
                .iter()
                .any(|it| it.name == *write && it.detail == detail);
            if service.is_read(&write.operation) || is_proposed {
                continue;
            }
            let evidence = format!(
                "{} The config left the entry in place after {} of them.",
                effect.sentence(),
                number(effect.missed as f64)
            );
            let mut targets = self.targets(write, read);
            // Once it is written, the list takes the place of the whole service.
            if written_targets(service, write).is_none() {
                targets.insert(0, "*".into());
            }
            let edit = Edit::add(write, "invalidates", targets);
            proposals.push(Proposal {
                for_service: read.service.clone(),
                detail,
                ..Proposal::new(ItemKind::Advice, edit, evidence)
            });
        }
        proposals
    }

    pub fn narrower_invalidations(&self, config: &Config) -> Vec<Proposal> {
        let writes = self.harmless.keys();
        writes
            .filter_map(|write| self.narrower(write, &config.services[&write.service]))
            .collect()
    }

    fn narrower(&self, write: &OperationName, service: &Service) -> Option<Proposal> {
        let mut whole_reads = BTreeSet::new();
        let mut targets = Vec::new();
        match written_targets(service, write) {
            None => whole_reads = self.reads_of(service),
            Some(written) => {
                for target in written {
                    match &target.operation {
                        _ if target.service != service.name || !target.matches.is_empty() => {
                            targets.push(as_written(target, service));
                        }
                        None => whole_reads.extend(self.reads_of(service)),
                        Some(read) => {
                            whole_reads.insert(OperationName::new(&service.name, read));
                        }
                    }
                }
            }
        }
        let mut sentences = Vec::new();
        for read in whole_reads {
            let effects: Vec<&Effect> = self.made_by(write).filter(|it| it.read == read).collect();
            let is_by_pair = effects.iter().all(|effect| effect.pair.is_some());
            match self.harmless[write].get(&read) {
                Some(gaps) if effects.is_empty() => {
                    sentences.push(format!(
                        "With {} in between, {}.",
                        write.operation,
                        unchanged(&read, gaps)
                    ));
                }
                Some(gaps) if is_by_pair => {
                    targets.extend(self.targets(write, &read));
                    sentences.extend(effects.iter().map(|effect| effect.sentence()));
                    sentences.push(format!("With other values, {}.", unchanged(&read, gaps)));
                }
                _ => targets.push(target_name(&read, &service.name).into()),
            }
        }
        if sentences.is_empty() {
            return None;
        }
        let patterns = service
            .reads
            .iter()
            .filter(|pattern| pattern.literal().is_none());
        let patterns = list(patterns.map(|pattern| format!("`{pattern}`")));
        if !patterns.is_empty() {
            sentences.push(format!(
                "Reads under {patterns} that have had no calls are not in the list."
            ));
        }
        let edit = Edit::set(write, "invalidates", targets);
        Some(Proposal::new(ItemKind::Question, edit, sentences.join(" ")))
    }

    /// Those that have had calls, and those that the config names.
    fn reads_of(&self, service: &Service) -> BTreeSet<OperationName> {
        let with_table = service.operations.keys().map(String::as_str);
        let named = service
            .reads
            .iter()
            .filter_map(Pattern::literal)
            .chain(with_table);
        let named = named.filter(|name| service.is_read(name));
        let called = self
            .reads
            .iter()
            .filter(|read| read.service == service.name)
            .cloned();
        named
            .map(|name| OperationName::new(&service.name, name))
            .chain(called)
            .collect()
    }

    /// The items of `invalidates` that cover all that the write does to the read.
    fn targets(&self, write: &OperationName, read: &OperationName) -> Vec<Value> {
        let name = target_name(read, &write.service);
        let mut targets = Vec::new();
        for effect in self.made_by(write).filter(|it| it.read == *read) {
            let Some((in_read, in_write)) = &effect.pair else {
                return vec![name.into()];
            };
            targets.push(json!({ "operation": name, "match": { in_read: in_write } }));
        }
        targets
    }
}

impl Effect {
    fn of(read: Observed<'_>, link: &Link) -> Self {
        let write = &read.writes.all[link.suspect.write];
        let path = |place: &Place| FieldPath::parse(&place.path).map(|path| path.to_string());
        let paths = |in_read: PlaceId, in_write: PlaceId| {
            Some((
                path(read.log.place(in_read))?,
                path(write.log.place(in_write))?,
            ))
        };
        Self {
            write: write.name.clone(),
            read: read.name.clone(),
            pair: link
                .suspect
                .pair
                .and_then(|pair| paths(pair.in_read, pair.in_write)),
            contrast: link.contrast,
            missed: link.missed,
        }
    }

    pub fn sentence(&self) -> String {
        let write = target_name(&self.write, &self.read.service);
        let which = match &self.pair {
            Some((in_read, in_write)) => format!(" whose `{in_write}` was the read's `{in_read}`"),
            None => String::new(),
        };
        format!(
            "Of {} of {} after a call of {write}{which}, {} had changed; time alone would explain {}.",
            count(self.contrast.gaps, "repeat"),
            self.read.operation,
            number(self.contrast.changes as f64),
            number(self.contrast.expected),
        )
    }
}

fn unchanged(read: &OperationName, gaps: &Contrast) -> String {
    let repeats = count(gaps.gaps, "repeat");
    match gaps.changes {
        0 => format!("none of {repeats} of {} had changed", read.operation),
        changes => format!(
            "{} of {repeats} of {} had changed, which time alone explains",
            number(changes as f64),
            read.operation
        ),
    }
}

fn written_targets<'a>(
    service: &'a Service,
    write: &OperationName,
) -> Option<&'a Vec<Invalidation>> {
    service
        .operations
        .get(&write.operation)?
        .invalidates
        .as_ref()
}

/// An operation as it is named from within a service.
fn target_name(name: &OperationName, own_service: &str) -> String {
    if name.service == own_service {
        literal(&name.operation)
    } else {
        literal(&format!("{}/{}", name.service, name.operation))
    }
}

fn as_written(target: &Invalidation, service: &Service) -> Value {
    let name = OperationName::new(&target.service, target.operation.as_deref().unwrap_or("*"));
    let name = target_name(&name, &service.name);
    if target.matches.is_empty() {
        return name.into();
    }
    let pairs = target
        .matches
        .iter()
        .map(|it| (it.in_read.to_string(), it.in_write.to_string().into()));
    json!({ "operation": name, "match": pairs.collect::<Map<_, _>>() })
}
