//! What the evidence shows of one operation, in sentences.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use presoak_cache::PlaceId;

use crate::advice::invalidates::WriteEffects;
use crate::advice::timing::show_times;
use crate::advice::words::{count, list, number};
use crate::evidence::new_fields::changed_fields;
use crate::evidence::study::Study;

pub fn of(study: &Study<'_>, effects: &WriteEffects) -> Vec<String> {
    let observed = study.observed;
    if !observed.is_read() {
        return effects
            .made_by(observed.name)
            .map(|effect| effect.sentence())
            .collect();
    }
    let name = |place: PlaceId| format!("`{}`", observed.log.place(place).path);
    let mut findings = Vec::new();

    let mut changed = Vec::from_iter(changed_fields(&study.gaps, &study.noise));
    changed.sort_by_key(|(_, changes)| Reverse(*changes));
    if !changed.is_empty() && study.new_fields.is_empty() {
        let fields = changed
            .into_iter()
            .map(|(place, changes)| format!("{} {}", name(place), count(changes, "time")));
        let by_writes = study.changes() - study.unexplained_changes();
        findings.push(format!(
            "In {}, these changed: {}. Writes explain {} of {}.",
            count(study.comparisons(), "comparison"),
            list(fields),
            number(by_writes as f64),
            count(study.changes(), "change"),
        ));
    }
    if !study.fixed_times.is_empty() {
        findings.push(format!("Replies changed at {}.", show_times(study)));
    }
    let mut add_noise = |places: &BTreeSet<PlaceId>, what: &str| {
        if !places.is_empty() {
            findings.push(format!(
                "{what}, and so no change: {}.",
                list(places.iter().copied().map(name))
            ));
        }
    };
    add_noise(&study.noise.echoes, "An echo");
    add_noise(&study.noise.time_stamps, "The reply's own time stamp");
    findings
}
