//! Asks whether an operation that the config treats as a write is a read.

use crate::advice::edit::literal;
use crate::advice::expiries::Curve;
use crate::advice::invalidates::WriteEffects;
use crate::advice::key_trials::own_id_places;
use crate::advice::proposal::{Edit, ItemKind, Proposal, service_table};
use crate::advice::words::{count, length};
use crate::evidence::noise::only_acknowledges;
use crate::evidence::observed::Observed;
use crate::evidence::study::{FEWEST_COMPARISONS, Study};

pub fn question(
    observed: Observed<'_>,
    effects: &WriteEffects,
    tolerance: f64,
) -> Option<Proposal> {
    if !may_be_read(observed, effects) {
        return None;
    }
    // Once it is a read, its own ids get their advice.
    let own_ids = own_id_places(&Study::of(observed));
    // Other operations that are not yet listed as reads would empty the service all the time.
    let links = Study::without(observed, &own_ids).causes.links;
    let changing: Vec<usize> = links.iter().map(|link| link.suspect.write).collect();
    let as_read = Observed {
        only_invalidated_by: Some(&changing),
        ..observed
    };
    let study = Study::without(as_read, &own_ids);
    if study.comparisons() < FEWEST_COMPARISONS || !study.new_fields.is_empty() {
        return None;
    }
    let start = Curve::of(&study).start(&study, tolerance)?;
    let evidence = format!(
        "It is not in `reads`, but in {}, {} of its replies showed {}, and no read was seen to change \
         after it. If only the writes that change it invalidated it, {}. \
         Traffic cannot show what else a call does: a write that always \
         answers the same looks just like this.",
        length(study.span),
        count(study.comparisons(), "comparison"),
        count(study.changes(), "change"),
        start.outcome,
    );
    let name = observed.name;
    let edit = Edit::add(
        &service_table(name),
        "reads",
        vec![literal(&name.operation).into()],
    );
    Some(Proposal {
        name: name.clone(),
        further_edits: Vec::from_iter(start.expiry),
        ..Proposal::new(ItemKind::Question, edit, evidence)
    })
}

fn may_be_read(observed: Observed<'_>, effects: &WriteEffects) -> bool {
    let has_write_settings = observed
        .settings()
        .is_some_and(|it| it.invalidates.is_some() || it.replay.is_some() || it.is_idempotent);
    let says_too_little = only_acknowledges(observed.log) && !observed.is_named_like_a_query();
    // In `reads`, such a name would be refused, or would be a pattern.
    let can_be_listed = !observed.name.operation.contains(['*', ',', ' ', ';', '|']);
    can_be_listed
        && !has_write_settings
        && !says_too_little
        && !observed.is_named_like_a_write()
        && effects.made_by(observed.name).next().is_none()
}
