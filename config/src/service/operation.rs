//! The settings of one operation.

use std::collections::BTreeMap;

use toml::{Spanned, Value};

use crate::file::{self, Name, Setting};
use crate::path::field_path;
use crate::reader::{Mistake, Reader, plain};
use crate::{FieldPath, Problem, Service, Timing, closest, is_credential_name, timing};

#[derive(Debug, Clone)]
pub struct Operation {
    pub timing: Timing,
    /// The local name of the Body's first child; empty for an empty Body.
    pub element: Option<String>,
    pub action: Option<String>,
    pub ignore: Vec<FieldPath>,
    pub key: Option<Vec<FieldPath>>,
    pub unless: Vec<FieldPath>,
    /// `None` is the default: the whole service.
    pub invalidates: Option<Vec<Invalidation>>,
}

/// The entries that a write removes.
#[derive(Debug, Clone)]
pub struct Invalidation {
    pub service: String,
    /// `None` is every operation.
    pub operation: Option<String>,
    place: Problem,
}

impl Operation {
    pub(super) fn read(
        reader: &Reader<'_>,
        service: &Service,
        name: &Name,
        written: &file::Operation,
    ) -> Result<Self, Problem> {
        check_role(reader, service, name, written)?;
        let timing = timing::Written {
            expiry: written.expiry.as_ref(),
            expires_at: written.expires_at.as_ref(),
            refresh: written.refresh.as_ref(),
            keep_warm: written.keep_warm.as_ref(),
            stale_if_error: written.stale_if_error.as_ref(),
        };
        if let (Some(_), Some(key)) = (&written.ignore, &written.key) {
            let fix = "keep `key` for the only fields in the key, or `ignore` for those left out";
            return Err(reader.problem(key.span(), "an operation has either `key` or `ignore`", fix));
        }
        if let Some(reply) = &written.default_reply {
            reader.warn(
                reply.span(),
                "`default_reply` has no effect in this version",
                "use `stale_if_error` to outlast outages",
            );
        }
        if let Some(replay) = written.replay.as_ref().filter(|replay| *replay.get_ref()) {
            reader.warn(
                replay.span(),
                "`replay` has no effect in this version",
                "expect this write to fail during an outage",
            );
        }
        let invalidations = file::items(written.invalidates.as_ref());
        let invalidations = invalidations.iter().map(|item| invalidation(reader, &service.name, item));
        Ok(Self {
            timing: service.timing.overridden(reader, &timing)?,
            element: reader
                .get(written.element.as_ref(), |text| plain(text.rsplit([':', '}']).next().unwrap_or(text)))?,
            action: reader.get(written.action.as_ref(), plain)?,
            ignore: reader.list(written.ignore.as_ref(), ignored_field)?,
            key: written.key.as_ref().map(|key| reader.list(Some(key), field_path)).transpose()?,
            unless: reader.list(written.unless.as_ref(), field_path)?,
            invalidates: written.invalidates.as_ref().map(|_| invalidations.collect()).transpose()?,
        })
    }
}

/// A read's setting on a write, or the reverse, is most often a misspelt name.
fn check_role(reader: &Reader<'_>, service: &Service, name: &Name, written: &file::Operation) -> Result<(), Problem> {
    let name = name.get_ref();
    if service.is_read(name) {
        return written.invalidates.as_ref().map_or(Ok(()), |invalidates| {
            let cause = format!("`{name}` matches `reads`, and only a write invalidates");
            Err(reader.problem(invalidates.span(), cause, "take it out of `reads`, or remove `invalidates`"))
        });
    }
    let values = [&written.expiry, &written.refresh, &written.keep_warm, &written.stale_if_error];
    let lists = [&written.expires_at, &written.ignore, &written.key, &written.unless];
    let spans = values.into_iter().flatten().map(Spanned::span).chain(lists.into_iter().flatten().map(Spanned::span));
    spans.min_by_key(|span| span.start).map_or(Ok(()), |span| {
        let fix = match closest(name, service.reads.iter().filter_map(|read| read.literal())) {
            Some(meant) => format!("did you mean `{meant}`? If not, add \"{name}\" to `reads`"),
            None => format!("add \"{name}\" to `reads`, or remove this setting"),
        };
        Err(reader.problem(span, format!("this setting is for reads, and `{name}` is not in `reads`"), fix))
    })
}

fn ignored_field(text: &str) -> Result<FieldPath, Mistake> {
    let path = field_path(text)?;
    if path.last_name().is_some_and(is_credential_name) {
        let cause = format!(
            "`{text}` is named like a credential: without it in the key, callers would get each other's answers"
        );
        return Err(Mistake::new(cause, "remove it from `ignore`"));
    }
    Ok(path)
}

fn invalidation(reader: &Reader<'_>, own_service: &str, item: &Setting) -> Result<Invalidation, Problem> {
    let target = match item.get_ref() {
        Value::Table(table) => {
            let operation =
                table.get("operation").filter(|_| table.keys().all(|key| key == "operation" || key == "match"));
            let operation = operation.ok_or_else(|| {
                reader.problem(
                    item.span(),
                    "this item has `operation` and `match`, and no other key",
                    "write { operation = \"GetRate\" }",
                )
            })?;
            if table.contains_key("match") {
                let fix = "expect all entries of that operation to go";
                reader.warn(item.span(), "`match` has no effect in this version", fix);
            }
            Spanned::new(item.span(), operation.clone())
        }
        _ => item.clone(),
    };
    reader.parse(&target, |text| {
        let (service, operation) = text.split_once('/').unwrap_or((own_service, text));
        let operation = (operation != "*").then(|| operation.to_owned());
        Ok(Invalidation { service: service.to_owned(), operation, place: reader.problem(item.span(), "", "") })
    })
}

/// A misspelt target would leave the entries that it meant in place.
pub(super) fn check_invalidations(services: &BTreeMap<String, Service>) -> Result<(), Problem> {
    let operations = services.values().flat_map(|service| service.operations.values());
    for target in operations.flat_map(|operation| operation.invalidates.iter().flatten()) {
        let cause = match (services.get(&target.service), &target.operation) {
            (None, _) => format!("there is no service `{}`", target.service),
            (Some(service), Some(read)) if read.contains('*') || !service.is_read(read) => {
                format!("`{read}` is not a read of `{}`", service.name)
            }
            _ => continue,
        };
        let fix = "name one read, as \"Operation\" or \"service/Operation\", or all as \"service/*\"";
        return Err(target.place.with(cause, fix));
    }
    Ok(())
}
