//! Whether a read is unsafe to cache at any expiry.

use presoak_cache::PlaceKind;

use crate::advice::invalidates::WriteEffects;
use crate::advice::key_trials::{hiding_places, is_unsteady};
use crate::advice::words::{count, list, show_place};
use crate::evidence::noise::only_acknowledges;
use crate::evidence::observed::Observed;
use crate::evidence::study::Study;

/// Why it is unsafe, in sentences. `study` is under the advised key.
pub fn danger(study: &Study<'_>, today: Observed<'_>, effects: &WriteEffects) -> Option<String> {
    let observed = study.observed;
    if let Some(danger) = new_in_every_reply(study) {
        return Some(danger);
    }
    // What stays in the key may hide the repeats, but the daemon would still repeat each request.
    let hiding = hiding_places(study);
    if !hiding.is_empty()
        && !study.has_enough()
        && let Some(danger) = new_in_every_reply(&Study::without(observed, &hiding))
    {
        return Some(danger);
    }
    let fix = "If it is a write, take it out of `reads`.";
    if let Some(effect) = effects.made_by(observed.name).next() {
        return Some(format!(
            "It seems to change what another read answers. {} {fix}",
            effect.sentence()
        ));
    }
    let gets_new_key = observed.ignored_places() != today.ignored_places();
    if gets_new_key && is_unsteady(study) {
        let danger = "Under the advised key, replies differed from one call to the next, so \
                      they may depend on what that key leaves out.";
        return Some(danger.to_owned());
    }
    let has_parameter = observed
        .log
        .places()
        .any(|(_, place)| place.kind == PlaceKind::Field);
    if gets_new_key && !has_parameter && only_acknowledges(observed.log) {
        let danger = "It has no parameter, and its short reply was always the same. So nothing shows \
                      that it does not ask about the header that the advised key leaves out.";
        return Some(danger.to_owned());
    }
    let may_be_write =
        observed.is_named_like_a_write() || (gets_new_key && !observed.is_named_like_a_query());
    (may_be_write && only_acknowledges(observed.log)).then(|| {
        format!("Its replies only ever acknowledged the request, and it is not named like a query. {fix}")
    })
}

fn new_in_every_reply(study: &Study<'_>) -> Option<String> {
    let values = study.new_fields.iter().map(|field| field.values).max()?;
    let log = study.observed.log;
    let fields = list(
        study
            .new_fields
            .iter()
            .map(|field| show_place(log.place(field.place))),
    );
    let were = if study.new_fields.len() == 1 {
        "was"
    } else {
        "were"
    };
    Some(format!(
        "When a request was repeated, {fields} {were} new in every reply that had a value: {} came only once. \
         From a cache, callers would get such a value twice, or never. \
         If it means nothing to them, list it in `volatile` instead.",
        count(values, "value")
    ))
}
