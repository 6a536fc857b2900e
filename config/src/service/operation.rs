//! The settings of one operation.

use std::path::PathBuf;

use toml::Spanned;

use crate::file::{self, Name};
use crate::path::field_path;
use crate::reader::{Mistake, Reader, plain};
use crate::{
    FieldPath, Invalidation, Problem, Service, Timing, closest, is_credential_name, timing,
};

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
    pub default_reply: Option<PathBuf>,
    /// Where `replay = true` is written, if it is.
    pub replay: Option<Problem>,
    pub is_idempotent: bool,
    /// Whether one edge's requests may go to another.
    pub is_shared: bool,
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
            return Err(reader.problem(
                key.span(),
                "an operation has either `key` or `ignore`",
                fix,
            ));
        }
        let is_set =
            |flag: &Option<Spanned<bool>>| flag.as_ref().is_some_and(|flag| *flag.get_ref());
        if let Some(reply) = written
            .default_reply
            .as_ref()
            .filter(|_| !service.is_read(name.get_ref()) && !is_set(&written.replay))
        {
            let cause = format!(
                "`{}` is not in `reads`, and a write gets its `default_reply` only when it is queued",
                name.get_ref()
            );
            reader.warn(
                reply.span(),
                cause,
                "add it to `reads`, or add replay = true",
            );
        }
        let invalidations = file::items(written.invalidates.as_ref());
        let invalidations = invalidations
            .iter()
            .map(|item| Invalidation::read(reader, &service.name, item));
        Ok(Self {
            timing: service.timing.overridden(reader, &timing)?,
            element: reader.get(written.element.as_ref(), |text| {
                plain(text.rsplit([':', '}']).next().unwrap_or(text))
            })?,
            action: reader.get(written.action.as_ref(), plain)?,
            ignore: reader.list(written.ignore.as_ref(), ignored_field)?,
            key: written
                .key
                .as_ref()
                .map(|key| reader.list(Some(key), field_path))
                .transpose()?,
            unless: reader.list(written.unless.as_ref(), field_path)?,
            invalidates: written
                .invalidates
                .as_ref()
                .map(|_| invalidations.collect())
                .transpose()?,
            default_reply: reader.get(written.default_reply.as_ref(), |path| {
                reader.file_path(path)
            })?,
            replay: written
                .replay
                .as_ref()
                .filter(|_| is_set(&written.replay))
                .map(|replay| reader.problem(replay.span(), "", "")),
            is_shared: is_set(&written.shared),
            is_idempotent: is_set(&written.idempotent),
        })
    }
}

/// A read's setting on a write, or the reverse, is most often a misspelt name.
fn check_role(
    reader: &Reader<'_>,
    service: &Service,
    name: &Name,
    written: &file::Operation,
) -> Result<(), Problem> {
    let name = name.get_ref();
    if service.is_read(name) {
        let flags = [&written.replay, &written.idempotent]
            .into_iter()
            .flatten()
            .filter(|flag| *flag.get_ref());
        return written
            .invalidates
            .iter()
            .map(Spanned::span)
            .chain(flags.map(Spanned::span))
            .next()
            .map_or(Ok(()), |span| {
                let cause = format!("this setting is for writes, and `{name}` matches `reads`");
                Err(reader.problem(
                    span,
                    cause,
                    "take it out of `reads`, or remove this setting",
                ))
            });
    }
    let values = [
        &written.expiry,
        &written.refresh,
        &written.keep_warm,
        &written.stale_if_error,
    ];
    let lists = [
        &written.expires_at,
        &written.ignore,
        &written.key,
        &written.unless,
    ];
    let spans = values
        .into_iter()
        .flatten()
        .map(Spanned::span)
        .chain(lists.into_iter().flatten().map(Spanned::span));
    spans.min_by_key(|span| span.start).map_or(Ok(()), |span| {
        let fix = match closest(name, service.reads.iter().filter_map(|read| read.literal())) {
            Some(meant) => format!("did you mean `{meant}`? If not, add \"{name}\" to `reads`"),
            None => format!("add \"{name}\" to `reads`, or remove this setting"),
        };
        Err(reader.problem(
            span,
            format!("this setting is for reads, and `{name}` is not in `reads`"),
            fix,
        ))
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
