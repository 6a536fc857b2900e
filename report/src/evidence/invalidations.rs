//! When a config would have had the observed writes remove a read's entries.

use std::collections::HashMap;
use std::rc::Rc;

use presoak_cache::{EvidenceLog, Hash, Micros, PlaceId, PlaceKind, Value};
use presoak_config::{Config, FieldMatch, FieldPath};
use presoak_store::OperationName;

use crate::evidence::observed::Observed;
use crate::evidence::writes::Write;

/// A message with more combinations of values matches everything.
const MOST_COMBINATIONS: usize = 64;

type Times = Rc<[Micros]>;

#[derive(Default)]
pub struct Invalidations {
    rules: Vec<Rule>,
    /// Earlier writes are no longer known.
    pub complete_since: Micros,
}

/// One item of one write's `invalidates`.
struct Rule {
    /// For each pair in its `match`.
    read_places: Vec<Vec<PlaceId>>,
    all: Times,
    /// The calls that lacked a matched field.
    for_every_key: Times,
    by_values: HashMap<Vec<Hash>, Times>,
}

/// The invalidations of one key's entry.
#[derive(Default)]
pub struct KeyInvalidations(Vec<Times>);

impl Invalidations {
    pub fn of(observed: Observed<'_>) -> Self {
        let Observed {
            name: read,
            log,
            config,
            ..
        } = observed;
        let mut invalidations = Self::default();
        for (index, write) in observed.writes.all.iter().enumerate() {
            let is_spared = observed
                .only_invalidated_by
                .is_some_and(|writes| !writes.contains(&index));
            if write.is_listed_as_read || write.name == read || is_spared {
                continue;
            }
            for matches in rules_between(write.name, read, config) {
                invalidations.rules.push(Rule::new(write, log, matches));
                invalidations.complete_since =
                    invalidations.complete_since.max(write.log.complete_since);
            }
        }
        invalidations
    }

    pub fn of_key(&self, key: &[Value]) -> KeyInvalidations {
        let mut lists = Vec::new();
        for rule in &self.rules {
            let Some(combinations) = combinations(key, &rule.read_places) else {
                lists.push(rule.all.clone());
                continue;
            };
            lists.push(rule.for_every_key.clone());
            lists.extend(
                combinations
                    .iter()
                    .filter_map(|it| rule.by_values.get(it))
                    .cloned(),
            );
        }
        lists.retain(|times| !times.is_empty());
        KeyInvalidations(lists)
    }
}

impl KeyInvalidations {
    pub fn first_after(&self, time: Micros) -> Option<Micros> {
        let first = |times: &Times| times.get(times.partition_point(|at| *at <= time)).copied();
        self.0.iter().filter_map(first).min()
    }
}

impl Rule {
    fn new(write: &Write<'_>, read_log: &EvidenceLog, matches: &[FieldMatch]) -> Self {
        let write_places = matches
            .iter()
            .map(|pair| fields_at(write.log, &pair.in_write));
        let write_places: Vec<_> = write_places.collect();
        let mut for_every_key = Vec::new();
        let mut by_values: HashMap<Vec<Hash>, Vec<Micros>> = HashMap::new();
        for sample in &write.log.samples {
            let at = sample.at + sample.took;
            match combinations(&sample.request, &write_places) {
                Some(all) => {
                    for values in all {
                        by_values.entry(values).or_default().push(at);
                    }
                }
                None => for_every_key.push(at),
            }
        }
        Self {
            read_places: matches
                .iter()
                .map(|pair| fields_at(read_log, &pair.in_read))
                .collect(),
            all: write.calls.iter().map(|call| call.ended_at).collect(),
            for_every_key: sorted(for_every_key),
            by_values: by_values
                .into_iter()
                .map(|(values, at)| (values, sorted(at)))
                .collect(),
        }
    }
}

/// The `match` of each item by which the write invalidates the read.
fn rules_between<'a>(
    write: &OperationName,
    read: &OperationName,
    config: &'a Config,
) -> Vec<&'a [FieldMatch]> {
    let service = config.services.get(&write.service);
    let settings = service.and_then(|service| service.operations.get(&write.operation));
    let Some(targets) = settings.and_then(|settings| settings.invalidates.as_ref()) else {
        return if write.service == read.service {
            vec![&[]]
        } else {
            Vec::new()
        };
    };
    let mut rules = Vec::new();
    for target in targets
        .iter()
        .filter(|target| target.service == read.service)
    {
        if target
            .operation
            .as_ref()
            .is_none_or(|it| *it == read.operation)
        {
            rules.push(target.matches.as_slice());
        }
    }
    rules
}

fn fields_at(log: &EvidenceLog, path: &FieldPath) -> Vec<PlaceId> {
    let fields = log
        .places()
        .filter(|(_, place)| place.kind == PlaceKind::Field);
    fields
        .filter(|(_, place)| path.covers(&place.path))
        .map(|(id, _)| id)
        .collect()
}

/// Each way to take one value for each pair. `None` if a pair has none, or there are too many ways.
fn combinations(request: &[Value], places_by_pair: &[Vec<PlaceId>]) -> Option<Vec<Vec<Hash>>> {
    let mut all = vec![Vec::new()];
    for places in places_by_pair {
        let mut longer = Vec::new();
        for value in request.iter().filter(|value| places.contains(&value.place)) {
            longer.extend(
                all.iter()
                    .map(|start| [start.as_slice(), &[value.hash]].concat()),
            );
        }
        if longer.is_empty() || longer.len() > MOST_COMBINATIONS {
            return None;
        }
        all = longer;
    }
    Some(all)
}

fn sorted(mut times: Vec<Micros>) -> Times {
    times.sort_unstable();
    times.into()
}
