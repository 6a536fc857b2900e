//! A service: a partner's endpoint with its policy.

use std::collections::BTreeMap;
use std::path::PathBuf;

use jiff::SignedDuration;
use jiff::tz::TimeZone;
use url::Url;

use crate::problem::Problem;
use crate::reading::need::Need;
use crate::reading::reader::Reader;
use crate::tables::link_name::LinkName;
use crate::tables::operation::{Operation, ServiceContext};
use crate::tables::timing::{Timing, WrittenTiming};
use crate::tables::transport::Transport;
use crate::value::address::http_url;
use crate::value::budget::Budget;
use crate::value::calendar;
use crate::value::ignored_header::IgnoredHeader;
use crate::value::mistake::Mistake;
use crate::value::mode::Mode;
use crate::value::path::FieldPath;
use crate::value::pattern::Pattern;
use crate::value::quantity::call_gap;
use crate::value::text::not_empty;
use crate::value::window::Window;
use crate::written::service::Service as WrittenService;
use crate::written::setting::{List, Name, Setting, is_true, items};

#[derive(Debug, Clone)]
pub struct Service {
    pub name: String,
    pub transport: Transport,
    pub wsdl: Option<WsdlSource>,
    pub partner_links: Vec<LinkName>,
    pub projects: Vec<PathBuf>,
    pub reads: Vec<Pattern>,
    pub timing: Timing,
    /// Set by `--observe`, which overrules every `mode`.
    pub(crate) is_made_to_observe: bool,
    pub window: Window,
    pub when_closed: WhenClosed,
    pub while_queued: WhileQueued,
    pub warm: Vec<PathBuf>,
    /// The least time between two background calls, from `background_limit`.
    pub background_gap: SignedDuration,
    pub budget: Option<Budget>,
    pub cache_control: bool,
    pub prefetch: bool,
    pub outage_faults: Vec<String>,
    pub ignore_headers: Vec<IgnoredHeader>,
    pub operations: BTreeMap<String, Operation>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum WsdlSource {
    File(PathBuf),
    Url(Url),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WhenClosed {
    Ask,
    Hold,
}

/// What a read does while a queued write affects it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WhileQueued {
    Wait,
    Ask,
}

impl Service {
    pub fn is_read(&self, operation: &str) -> bool {
        self.reads.iter().any(|pattern| pattern.matches(operation))
    }

    pub fn timing_of(&self, operation: &str) -> &Timing {
        match self.operations.get(operation) {
            Some(operation) => &operation.timing,
            None => &self.timing,
        }
    }

    pub fn expires_from(&self, operation: &str) -> Option<&FieldPath> {
        self.operations.get(operation)?.expires_from.as_ref()
    }

    /// A write has its service's mode.
    pub fn mode_of(&self, operation: &str) -> Mode {
        self.mode_under(self.timing_of(operation))
    }

    pub fn mode_under(&self, timing: &Timing) -> Mode {
        if self.is_made_to_observe {
            Mode::Observe
        } else {
            timing.mode
        }
    }

    /// Whether all of its operations are observed.
    pub fn only_observes(&self) -> bool {
        let own_timings = self.operations.values().map(|operation| &operation.timing);
        let mut timings = own_timings.chain([&self.timing]);
        timings.all(|timing| self.mode_under(timing) == Mode::Observe)
    }

    /// Whether `ignore_headers` takes this whole HTTP or SOAP header out of the key.
    pub fn ignores_header(&self, name: &str) -> bool {
        let mut ignored = self.ignore_headers.iter();
        ignored.any(|ignored| ignored.matches_header(name))
    }

    pub fn ignores_cookie(&self, name: &str) -> bool {
        let mut ignored = self.ignore_headers.iter();
        ignored.any(|ignored| ignored.matches_cookie(name))
    }

    /// The timing of each read that has its own table, and of all other reads under `None`.
    pub fn read_timings(&self) -> Vec<(Option<&str>, &Timing)> {
        let mut timings = Vec::new();
        if self.has_read_without_table() {
            timings.push((None, &self.timing));
        }
        for (name, operation) in &self.operations {
            if self.is_read(name) {
                timings.push((Some(name.as_str()), &operation.timing));
            }
        }
        timings
    }

    fn has_read_without_table(&self) -> bool {
        self.reads.iter().any(|read| match read.literal() {
            Some(name) => !self.operations.contains_key(name),
            None => true,
        })
    }

    pub(crate) fn read(
        reader: &Reader<'_>,
        name: &Name,
        written: &WrittenService,
    ) -> Result<Self, Problem> {
        check_name(reader, name)?;
        let parse_wsdl = |text: &str| wsdl_source(reader, text);
        let mut service = Self {
            name: name.as_str().to_owned(),
            transport: Transport::read(reader, written)?,
            wsdl: reader.optional_for(Need::Partners, &written.wsdl, parse_wsdl)?,
            partner_links: read_partner_links(reader, written)?,
            projects: reader.list(&written.projects, |path| reader.file_path(path))?,
            reads: reader.list(&written.reads, operation_pattern)?,
            timing: read_timing(reader, written)?,
            is_made_to_observe: false,
            window: read_window(reader, written)?,
            when_closed: reader
                .optional(&written.when_closed, when_closed)?
                .unwrap_or(WhenClosed::Ask),
            while_queued: reader
                .optional(&written.while_queued, while_queued)?
                .unwrap_or(WhileQueued::Wait),
            warm: reader.list(&written.warm, |path| reader.file_path(path))?,
            background_gap: reader
                .optional(&written.background_limit, call_gap)?
                .unwrap_or(SignedDuration::from_millis(200)),
            budget: reader.optional(&written.budget, Budget::parse)?,
            cache_control: is_true(&written.cache_control),
            prefetch: is_true(&written.prefetch),
            outage_faults: reader.list(&written.outage_faults, not_empty)?,
            ignore_headers: read_ignored_headers(reader, written)?,
            operations: BTreeMap::new(),
        };
        service.read_operations(reader, written)?;
        service.refuse_expiry_without_reads(reader, written)?;
        service.refuse_reads_without_expiry(reader, written)?;
        if written.endpoint.is_none() {
            reader.add_unmet(Need::Endpoints, missing_endpoint(reader, name));
        }
        Ok(service)
    }

    fn read_operations(
        &mut self,
        reader: &Reader<'_>,
        written: &WrittenService,
    ) -> Result<(), Problem> {
        let context = ServiceContext {
            name: &self.name,
            reads: &self.reads,
            timing: &self.timing,
        };
        for (name, table) in &written.operations {
            let operation = Operation::read(reader, &context, name.as_str(), table)?;
            self.operations.insert(name.as_str().to_owned(), operation);
        }
        Ok(())
    }

    fn refuse_expiry_without_reads(
        &self,
        reader: &Reader<'_>,
        written: &WrittenService,
    ) -> Result<(), Problem> {
        let expiry = written.expiry.as_ref().map(Setting::span);
        let expires_at = written.expires_at.as_ref().map(List::span);
        if let Some(span) = expiry.or(expires_at)
            && self.reads.is_empty()
        {
            let cause = format!(
                "service `{}` has an expiry but no `reads`, so nothing would be cached",
                self.name
            );
            let fix = "add reads = [\"GetRate\"] with the operations that are safe to cache";
            return Err(reader.problem(span, cause, fix));
        }
        Ok(())
    }

    fn refuse_reads_without_expiry(
        &self,
        reader: &Reader<'_>,
        written: &WrittenService,
    ) -> Result<(), Problem> {
        let timings = self.read_timings();
        let lacks_expiry = |timing: &Timing| !timing.has_expiry && timing.mode != Mode::Observe;
        if let Some(reads) = &written.reads
            && timings.iter().any(|(_, timing)| lacks_expiry(timing))
        {
            let cause = format!("service `{}` has `reads` but no `expiry`", self.name);
            let fix = "add expiry = \"30m\", or however old an answer may be";
            return Err(reader.problem(reads.span(), cause, fix));
        }
        Ok(())
    }
}

fn check_name(reader: &Reader<'_>, name: &Name) -> Result<(), Problem> {
    let text = name.as_str();
    let is_allowed = |c: char| c.is_alphanumeric() || "-_.".contains(c);
    if text.starts_with(char::is_alphanumeric) && text.chars().all(is_allowed) {
        return Ok(());
    }
    let cause = format!("{text:?} cannot be a service's name, which is part of its address");
    let fix = "start with a letter or digit, and use only those, `-`, `_` and `.`";
    Err(reader.problem(name.span(), cause, fix))
}

fn missing_endpoint(reader: &Reader<'_>, name: &Name) -> Problem {
    let cause = format!("service `{}` has no `endpoint`", name.as_str());
    let fix = "add endpoint = \"https://…\" with the partner's address";
    reader.problem(name.span(), cause, fix)
}

fn read_partner_links(
    reader: &Reader<'_>,
    written: &WrittenService,
) -> Result<Vec<LinkName>, Problem> {
    let links = items(&written.partner_links);
    links
        .iter()
        .map(|link| LinkName::read(reader, link))
        .collect()
}

fn read_timing(reader: &Reader<'_>, written: &WrittenService) -> Result<Timing, Problem> {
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
    Timing::default().overridden(reader, &timing)
}

fn read_window(reader: &Reader<'_>, written: &WrittenService) -> Result<Window, Problem> {
    let hours = reader.list(&written.available, calendar::hours)?.concat();
    let closed = reader.list(&written.closed, calendar::date)?;
    let timezone = reader.optional(&written.timezone, calendar::timezone)?;
    Ok(Window::new(
        hours,
        closed,
        timezone.unwrap_or(TimeZone::UTC),
    ))
}

fn operation_pattern(text: &str) -> Result<Pattern, Mistake> {
    if text.is_empty() || text.contains([',', ' ', ';', '|']) {
        return Err(Mistake::new(
            format!("`{text}` is not the name of one operation"),
            "give each operation its own quotes, as in [\"GetRate\", \"List*\"]",
        ));
    }
    Ok(Pattern::new(text))
}

fn wsdl_source(reader: &Reader<'_>, text: &str) -> Result<WsdlSource, Mistake> {
    if text.contains("://") {
        http_url(text).map(WsdlSource::Url)
    } else {
        reader.file_path(text).map(WsdlSource::File)
    }
}

fn when_closed(text: &str) -> Result<WhenClosed, Mistake> {
    match text.to_ascii_lowercase().as_str() {
        "ask" => Ok(WhenClosed::Ask),
        "hold" => Ok(WhenClosed::Hold),
        _ => Err(Mistake::new(
            format!("`{text}` is not a choice of `when_closed`"),
            "write \"ask\" or \"hold\"",
        )),
    }
}

fn while_queued(text: &str) -> Result<WhileQueued, Mistake> {
    match text.to_ascii_lowercase().as_str() {
        "wait" => Ok(WhileQueued::Wait),
        "ask" => Ok(WhileQueued::Ask),
        _ => Err(Mistake::new(
            format!("`{text}` is not a choice of `while_queued`"),
            "write \"wait\" or \"ask\"",
        )),
    }
}

fn read_ignored_headers(
    reader: &Reader<'_>,
    written: &WrittenService,
) -> Result<Vec<IgnoredHeader>, Problem> {
    let mut all = Vec::new();
    for item in items(&written.ignore_headers) {
        let ignored = reader.value(&item, IgnoredHeader::parse)?;
        if let Some(mistake) = ignored.likely_mistake() {
            reader.add_warning(reader.problem(item.span(), mistake.cause, mistake.fix));
        }
        all.push(ignored);
    }
    Ok(all)
}
