//! The settings of one operation.

use std::path::PathBuf;

use crate::problem::{Problem, closest};
use crate::reading::reader::Reader;
use crate::tables::invalidation::Invalidation;
use crate::tables::timing::{Timing, WrittenTiming};
use crate::value::credential::{ignored_credential, is_credential_name};
use crate::value::mistake::Mistake;
use crate::value::name::local_part;
use crate::value::path::{FieldPath, field_path};
use crate::value::pattern::Pattern;
use crate::value::text::any_text;
use crate::written::service::Operation as WrittenOperation;
use crate::written::setting::{List, Setting, is_true, items, span_if_true};

#[derive(Debug, Clone)]
pub struct Operation {
    pub timing: Timing,
    pub has_own_mode: bool,
    /// The local name of the Body's first child; empty for an empty Body.
    pub element: Option<String>,
    pub action: Option<String>,
    pub ignore: Vec<FieldPath>,
    pub key: Option<Vec<FieldPath>>,
    pub unless: Vec<FieldPath>,
    pub volatile: Vec<FieldPath>,
    pub expires_from: Option<FieldPath>,
    /// `None` is the default: the whole service.
    pub invalidates: Option<Vec<Invalidation>>,
    pub default_reply: Option<PathBuf>,
    /// Where `replay = true` is written, if it is.
    pub replay: Option<Problem>,
    pub is_idempotent: bool,
    /// Whether one edge's requests may go to another.
    pub is_shared: bool,
}

/// What an operation is read with from the service that it is in.
pub struct ServiceContext<'a> {
    pub name: &'a str,
    pub reads: &'a [Pattern],
    pub timing: &'a Timing,
}

impl Operation {
    pub(crate) fn read(
        reader: &Reader<'_>,
        service: &ServiceContext<'_>,
        name: &str,
        written: &WrittenOperation,
    ) -> Result<Self, Problem> {
        // A read's setting on a write, or the reverse, most often comes from a misspelt name.
        if service.reads.iter().any(|pattern| pattern.matches(name)) {
            refuse_write_settings(reader, name, written)?;
        } else {
            refuse_read_settings(reader, service, name, written)?;
            warn_of_unused_default_reply(reader, name, written);
        }
        refuse_key_with_ignore(reader, written)?;
        let timing = WrittenTiming {
            mode: &written.mode,
            expiry: &written.expiry,
            expires_at: &written.expires_at,
            refresh: &written.refresh,
            keep_warm: &written.keep_warm,
            stale_if_error: &written.stale_if_error,
            stale_while_revalidate: &written.stale_while_revalidate,
            priority: &written.priority,
        };
        Ok(Self {
            timing: service.timing.overridden(reader, &timing)?,
            has_own_mode: written.mode.is_some(),
            element: reader.optional(&written.element, |text| any_text(local_part(text)))?,
            action: reader.optional(&written.action, any_text)?,
            ignore: reader.list(&written.ignore, ignored_field)?,
            key: match written.key {
                Some(_) => Some(reader.list(&written.key, field_path)?),
                None => None,
            },
            unless: reader.list(&written.unless, field_path)?,
            volatile: reader.list(&written.volatile, volatile_field)?,
            expires_from: reader.optional(&written.expires_from, field_path)?,
            invalidates: read_invalidations(reader, service, written)?,
            default_reply: reader
                .optional(&written.default_reply, |path| reader.file_path(path))?,
            replay: span_if_true(&written.replay).map(|span| reader.place(span)),
            is_shared: is_true(&written.shared),
            is_idempotent: is_true(&written.idempotent),
        })
    }
}

fn read_invalidations(
    reader: &Reader<'_>,
    service: &ServiceContext<'_>,
    written: &WrittenOperation,
) -> Result<Option<Vec<Invalidation>>, Problem> {
    if written.invalidates.is_none() {
        return Ok(None);
    }
    let mut invalidations = Vec::new();
    for item in items(&written.invalidates) {
        invalidations.push(Invalidation::read(reader, service.name, &item)?);
    }
    Ok(Some(invalidations))
}

fn refuse_write_settings(
    reader: &Reader<'_>,
    name: &str,
    written: &WrittenOperation,
) -> Result<(), Problem> {
    let spans = [
        written.invalidates.as_ref().map(List::span),
        span_if_true(&written.replay),
        span_if_true(&written.idempotent),
    ];
    let Some(span) = spans.into_iter().flatten().next() else {
        return Ok(());
    };
    let cause = format!("this setting is for writes, and `{name}` matches `reads`");
    let fix = "take it out of `reads`, or remove this setting";
    Err(reader.problem(span, cause, fix))
}

fn refuse_read_settings(
    reader: &Reader<'_>,
    service: &ServiceContext<'_>,
    name: &str,
    written: &WrittenOperation,
) -> Result<(), Problem> {
    let spans = [
        written.mode.as_ref().map(Setting::span),
        written.expiry.as_ref().map(Setting::span),
        written.refresh.as_ref().map(Setting::span),
        written.keep_warm.as_ref().map(Setting::span),
        written.stale_if_error.as_ref().map(Setting::span),
        written.stale_while_revalidate.as_ref().map(Setting::span),
        written.priority.as_ref().map(Setting::span),
        written.expires_from.as_ref().map(Setting::span),
        written.expires_at.as_ref().map(List::span),
        written.ignore.as_ref().map(List::span),
        written.key.as_ref().map(List::span),
        written.unless.as_ref().map(List::span),
        written.volatile.as_ref().map(List::span),
    ];
    let Some(first) = spans.into_iter().flatten().min_by_key(|span| span.start) else {
        return Ok(());
    };
    let cause = format!("this setting is for reads, and `{name}` is not in `reads`");
    let fix = match closest(name, service.reads.iter().filter_map(Pattern::literal)) {
        Some(meant) => format!("did you mean `{meant}`? If not, add \"{name}\" to `reads`"),
        None => format!("add \"{name}\" to `reads`, or remove this setting"),
    };
    Err(reader.problem(first, cause, fix))
}

fn refuse_key_with_ignore(reader: &Reader<'_>, written: &WrittenOperation) -> Result<(), Problem> {
    if let Some(key) = &written.key
        && written.ignore.is_some()
    {
        let cause = "an operation has either `key` or `ignore`";
        let fix = "keep `key` for the only fields in the key, or `ignore` for those left out";
        return Err(reader.problem(key.span(), cause, fix));
    }
    Ok(())
}

fn warn_of_unused_default_reply(reader: &Reader<'_>, write: &str, written: &WrittenOperation) {
    if let Some(reply) = &written.default_reply
        && !is_true(&written.replay)
    {
        let cause = format!(
            "`{write}` is not in `reads`, and a write gets its `default_reply` only when it is queued"
        );
        let fix = "add it to `reads`, or add replay = true";
        reader.add_warning(reader.problem(reply.span(), cause, fix));
    }
}

/// Replies are compared by path, so a predicate would hide the changes of all fields beside it.
fn volatile_field(text: &str) -> Result<FieldPath, Mistake> {
    let path = field_path(text)?;
    if path.has_predicate() {
        let cause = format!("`{text}` has a part in brackets, which `volatile` cannot follow");
        return Err(Mistake::new(
            cause,
            "name the field by its path alone, as in \"Result/Receipt\"",
        ));
    }
    Ok(path)
}

fn ignored_field(text: &str) -> Result<FieldPath, Mistake> {
    let path = field_path(text)?;
    if path.last_name().is_some_and(is_credential_name) {
        return Err(ignored_credential(text, "ignore"));
    }
    Ok(path)
}
