//! Warns of a write that holds every read of a service while it is in the queue.

use std::collections::BTreeMap;

use crate::problem::Problem;
use crate::reading::reader::Reader;
use crate::tables::operation::Operation;
use crate::tables::service::{Service, WhileQueued};

pub fn warn_of_held_services(reader: &Reader<'_>, services: &BTreeMap<String, Service>) {
    for service in services.values() {
        for (name, write) in &service.operations {
            for (target, place) in held_services(service, write) {
                if services.get(target).is_some_and(has_reads_that_wait) {
                    reader.add_warning(warning(place, name, target));
                }
            }
        }
    }
}

/// The services that a `replay` write invalidates whole, each with the place that says so.
fn held_services<'a>(own: &'a Service, write: &'a Operation) -> BTreeMap<&'a str, &'a Problem> {
    let Some(replay) = &write.replay else {
        return BTreeMap::new();
    };
    let Some(targets) = &write.invalidates else {
        return BTreeMap::from([(own.name.as_str(), replay)]);
    };
    let whole = targets.iter().filter(|target| target.operation.is_none());
    whole
        .map(|target| (target.service.as_str(), &target.place))
        .collect()
}

fn has_reads_that_wait(service: &Service) -> bool {
    !service.reads.is_empty() && service.while_queued == WhileQueued::Wait
}

fn warning(place: &Problem, write: &str, service: &str) -> Problem {
    let cause = format!(
        "`{write}` has `replay` and invalidates a whole service, so while it is queued or in doubt, \
         every read of `{service}` is held"
    );
    let fix = format!(
        "name in its `invalidates` only the reads that it changes, \
         or set while_queued = \"ask\" on service `{service}`"
    );
    place.with(cause, fix)
}
