//! A service: a partner's endpoint with its policy.

mod invalidation;
mod operation;

use std::collections::BTreeMap;
use std::path::PathBuf;

use jiff::SignedDuration;
use jiff::tz::TimeZone;
use url::Url;

pub use self::invalidation::Invalidation;
pub use self::operation::Operation;
use crate::file::{self, Name};
use crate::quantity::call_gap;
use crate::reader::{Mistake, Reader, not_empty};
use crate::transport::http_url;
use crate::{
    Need, Pattern, Problem, Timing, Transport, WhenClosed, Window, is_credential_name, timing,
    window,
};

#[derive(Debug, Clone)]
pub struct Service {
    pub name: String,
    pub transport: Transport,
    pub wsdl: Option<WsdlSource>,
    pub partner_links: Vec<LinkName>,
    pub reads: Vec<Pattern>,
    pub timing: Timing,
    pub window: Window,
    pub when_closed: WhenClosed,
    pub warm: Vec<PathBuf>,
    /// The least time between two background calls, from `background_limit`.
    pub background_gap: SignedDuration,
    pub prefetch: bool,
    pub outage_faults: Vec<String>,
    /// In lower case.
    pub ignore_headers: Vec<String>,
    pub operations: BTreeMap<String, Operation>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum WsdlSource {
    File(PathBuf),
    Url(Url),
}

/// An item of `partner_links`: `process/link`, or a bare link name.
#[derive(Debug, Clone)]
pub struct LinkName {
    pub process: Option<String>,
    pub link: String,
    /// Where it is written, for problems that only a project can reveal.
    pub place: Problem,
}

impl Service {
    pub fn is_read(&self, operation: &str) -> bool {
        self.reads.iter().any(|pattern| pattern.matches(operation))
    }

    pub fn timing_of(&self, operation: &str) -> &Timing {
        self.operations
            .get(operation)
            .map_or(&self.timing, |operation| &operation.timing)
    }

    /// The timing of each read that has its own, and of all others under `None`.
    pub fn read_timings(&self) -> Vec<(Option<&str>, &Timing)> {
        let own = self
            .operations
            .iter()
            .filter(|(name, _)| self.is_read(name));
        let shared = self.reads.iter().any(|read| {
            read.literal()
                .is_none_or(|name| !self.operations.contains_key(name))
        });
        let shared = shared.then_some((None, &self.timing));
        shared
            .into_iter()
            .chain(own.map(|(name, operation)| (Some(name.as_str()), &operation.timing)))
            .collect()
    }

    pub(crate) fn read_all(
        reader: &Reader<'_>,
        written: &BTreeMap<Name, file::Service>,
    ) -> Result<BTreeMap<String, Self>, Problem> {
        let mut services = BTreeMap::new();
        for (name, service) in written {
            services.insert(name.get_ref().clone(), Self::read(reader, name, service)?);
        }
        invalidation::resolve(&mut services)?;
        check_links_are_listed_once(&services)?;
        Ok(services)
    }

    fn read(reader: &Reader<'_>, name: &Name, written: &file::Service) -> Result<Self, Problem> {
        check_name(reader, name)?;
        let timing = timing::Written {
            expiry: written.expiry.as_ref(),
            expires_at: written.expires_at.as_ref(),
            refresh: written.refresh.as_ref(),
            keep_warm: written.keep_warm.as_ref(),
            stale_if_error: written.stale_if_error.as_ref(),
        };
        let links = file::items(written.partner_links.as_ref());
        let mut service = Self {
            name: name.get_ref().clone(),
            transport: Transport::read(reader, written)?,
            wsdl: reader.get_for(Need::Partners, written.wsdl.as_ref(), |text| {
                wsdl_source(reader, text)
            })?,
            partner_links: links
                .iter()
                .map(|link| link_name(reader, link))
                .collect::<Result<_, _>>()?,
            reads: reader.list(written.reads.as_ref(), read_pattern)?,
            timing: Timing::default().overridden(reader, &timing)?,
            window: Window::new(
                reader
                    .list(written.available.as_ref(), window::hours)?
                    .concat(),
                reader.list(written.closed.as_ref(), window::date)?,
                reader
                    .get(written.timezone.as_ref(), window::timezone)?
                    .unwrap_or(TimeZone::UTC),
            ),
            when_closed: reader
                .get(written.when_closed.as_ref(), timing::when_closed)?
                .unwrap_or(WhenClosed::Ask),
            warm: reader.list(written.warm.as_ref(), |path| reader.file_path(path))?,
            background_gap: reader
                .get(written.background_limit.as_ref(), call_gap)?
                .unwrap_or(SignedDuration::from_millis(200)),
            prefetch: written
                .prefetch
                .as_ref()
                .is_some_and(|prefetch| *prefetch.get_ref()),
            outage_faults: reader.list(written.outage_faults.as_ref(), not_empty)?,
            ignore_headers: reader.list(written.ignore_headers.as_ref(), ignored_header)?,
            operations: BTreeMap::new(),
        };
        for (name, operation) in &written.operations {
            let operation = Operation::read(reader, &service, name, operation)?;
            service.operations.insert(name.get_ref().clone(), operation);
        }
        service.check_reads_have_expiry(reader, written)?;
        note_missing_endpoint(reader, name, written);
        Ok(service)
    }

    fn check_reads_have_expiry(
        &self,
        reader: &Reader<'_>,
        written: &file::Service,
    ) -> Result<(), Problem> {
        let expiry = written.expiry.as_ref().map(|expiry| expiry.span());
        let expiry = expiry.or_else(|| written.expires_at.as_ref().map(|times| times.span()));
        if let Some(span) = expiry.filter(|_| self.reads.is_empty()) {
            let cause = format!(
                "service `{}` has an expiry but no `reads`, so nothing would be cached",
                self.name
            );
            return Err(reader.problem(
                span,
                cause,
                "add reads = [\"GetRate\"] with the operations that are safe to cache",
            ));
        }
        if let Some(reads) = &written.reads
            && self
                .read_timings()
                .iter()
                .any(|(_, timing)| !timing.has_expiry)
        {
            let cause = format!("service `{}` has `reads` but no `expiry`", self.name);
            return Err(reader.problem(
                reads.span(),
                cause,
                "add expiry = \"30m\", or however old an answer may be",
            ));
        }
        Ok(())
    }
}

fn note_missing_endpoint(reader: &Reader<'_>, name: &Name, written: &file::Service) {
    if written.endpoint.is_none() {
        let cause = format!("service `{}` has no `endpoint`", name.get_ref());
        let problem = reader.problem(
            name.span(),
            cause,
            "add endpoint = \"https://…\" with the partner's address",
        );
        reader.unmet.borrow_mut().push((Need::Endpoints, problem));
    }
}

fn check_name(reader: &Reader<'_>, name: &Name) -> Result<(), Problem> {
    let text = name.get_ref();
    if text.starts_with(char::is_alphanumeric)
        && text
            .chars()
            .all(|c| c.is_alphanumeric() || "-_.".contains(c))
    {
        return Ok(());
    }
    let cause = format!("{text:?} cannot be a service's name, which is part of its address");
    Err(reader.problem(
        name.span(),
        cause,
        "start with a letter or digit, and use only those, `-`, `_` and `.`",
    ))
}

fn check_links_are_listed_once(services: &BTreeMap<String, Service>) -> Result<(), Problem> {
    let mut owners = BTreeMap::new();
    for service in services.values() {
        for link in &service.partner_links {
            if let Some(other) = owners
                .insert((&link.process, &link.link), &service.name)
                .filter(|other| **other != service.name)
            {
                let cause = format!(
                    "the link `{}` is listed by both `{other}` and `{}`",
                    link.link, service.name
                );
                return Err(link.place.with(
                    cause,
                    "keep it in one service, or write each as \"process/link\"",
                ));
            }
        }
    }
    Ok(())
}

fn link_name(reader: &Reader<'_>, written: &file::Setting) -> Result<LinkName, Problem> {
    reader.parse(written, |text| {
        let (process, link) = text
            .rsplit_once('/')
            .map_or((None, text), |(process, link)| {
                (Some(process.trim()), link.trim())
            });
        if link.is_empty() || process == Some("") {
            return Err(Mistake::new(
                format!("`{text}` does not name a link"),
                "write \"process/link\", or the link's name",
            ));
        }
        Ok(LinkName {
            process: process.map(str::to_owned),
            link: link.to_owned(),
            place: reader.problem(written.span(), "", ""),
        })
    })
}

fn read_pattern(text: &str) -> Result<Pattern, Mistake> {
    if text.is_empty() || text.contains([',', ' ', ';', '|']) {
        let fix = "give each operation its own quotes, as in [\"GetRate\", \"List*\"]";
        return Err(Mistake::new(
            format!("`{text}` is not the name of one operation"),
            fix,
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

fn ignored_header(text: &str) -> Result<String, Mistake> {
    let name = not_empty(text.rsplit([':', '}']).next().unwrap_or(text))?;
    if is_credential_name(&name) {
        let cause = format!(
            "`{text}` is named like a credential: without it in the key, callers would get each other's answers"
        );
        return Err(Mistake::new(cause, "remove it from `ignore_headers`"));
    }
    Ok(name.to_lowercase())
}
