//! When a read's entries expire, and when they are refreshed.

use jiff::civil::Time;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use crate::problem::Problem;
use crate::reading::reader::Reader;
use crate::value::calendar::local_time;
use crate::value::cron::Cron;
use crate::value::cron_dialects::ambiguities;
use crate::value::mistake::Mistake;
use crate::value::mode::Mode;
use crate::value::quantity::{duration, duration_or_zero};
use crate::value::text::any_text;
use crate::written::setting::{List, Setting};

const HIGHEST_PRIORITY: f64 = 1e6;

#[derive(Debug, Clone, Default)]
pub struct Timing {
    /// As it is written. `Service::mode_of` has the one that is in force.
    pub mode: Mode,
    /// `None` is "never".
    pub expiry: Option<SignedDuration>,
    /// Local times, in order.
    pub expires_at: Vec<Time>,
    pub refresh: Refresh,
    keep_warm: Option<KeepWarm>,
    pub stale_if_error: SignedDuration,
    pub stale_while_revalidate: SignedDuration,
    priority: Option<f64>,
    /// Whether the owner said how old an answer may be.
    pub has_expiry: bool,
}

#[derive(Debug, Clone, Default)]
pub enum Refresh {
    #[default]
    BeforeExpiry,
    Cron(Cron),
    Off,
}

/// The cache stores a hash of this type's `Debug` output, so its variants must keep their names.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeepWarm {
    For(SignedDuration),
    Forever,
}

/// The settings that a service has and an operation may override.
pub struct WrittenTiming<'a> {
    pub mode: &'a Option<Setting>,
    pub expiry: &'a Option<Setting>,
    pub expires_at: &'a Option<List>,
    pub refresh: &'a Option<Setting>,
    pub keep_warm: &'a Option<Setting>,
    pub stale_if_error: &'a Option<Setting>,
    pub stale_while_revalidate: &'a Option<Setting>,
    pub priority: &'a Option<Setting>,
}

impl Timing {
    pub fn priority(&self) -> f64 {
        self.priority.unwrap_or(1.0)
    }

    /// Whether it is left to Presoak which entries are refreshed.
    pub fn refreshes_by_worth(&self) -> bool {
        matches!(self.refresh, Refresh::BeforeExpiry) && self.keep_warm.is_none()
    }

    /// As it is written, or else what holds while there is no evidence.
    pub fn keep_warm(&self) -> KeepWarm {
        if let Some(written) = self.keep_warm {
            return written;
        }
        match self.expiry {
            Some(expiry) => KeepWarm::For(expiry * 3),
            None if self.expires_at.is_empty() => KeepWarm::Forever,
            None => KeepWarm::For(SignedDuration::from_hours(3 * 24)),
        }
    }

    /// A copy in which each setting that is written replaces this one's.
    pub(crate) fn overridden(
        &self,
        reader: &Reader<'_>,
        written: &WrittenTiming<'_>,
    ) -> Result<Self, Problem> {
        let mut timing = self.clone();
        if let Some(setting) = written.mode {
            timing.mode = reader.value(setting, Mode::parse)?;
        }
        if let Some(setting) = written.expiry {
            timing.expiry = reader.value(setting, expiry)?;
            timing.has_expiry = true;
        }
        if written.expires_at.is_some() {
            timing.expires_at = reader.list(written.expires_at, local_time)?;
            timing.expires_at.sort();
        }
        if !timing.expires_at.is_empty() {
            timing.has_expiry = true;
        }
        if let Some(setting) = written.refresh {
            timing.refresh = reader.value(setting, refresh)?;
            warn_of_ambiguous_cron(reader, setting, &timing.refresh)?;
        }
        if let Some(setting) = written.keep_warm {
            timing.keep_warm = Some(reader.value(setting, keep_warm)?);
        }
        if let Some(setting) = written.stale_if_error {
            timing.stale_if_error = reader.value(setting, duration_or_zero)?;
        }
        if let Some(setting) = written.stale_while_revalidate {
            timing.stale_while_revalidate = reader.value(setting, duration_or_zero)?;
        }
        if let Some(setting) = written.priority {
            timing.priority = Some(reader.value(setting, priority)?);
        }
        Ok(timing)
    }
}

fn warn_of_ambiguous_cron(
    reader: &Reader<'_>,
    setting: &Setting,
    refresh: &Refresh,
) -> Result<(), Problem> {
    if let Refresh::Cron(cron) = refresh {
        for mistake in ambiguities(&reader.value(setting, any_text)?, cron) {
            reader.add_warning(reader.problem(setting.span(), mistake.cause, mistake.fix));
        }
    }
    Ok(())
}

fn expiry(text: &str) -> Result<Option<SignedDuration>, Mistake> {
    if text.eq_ignore_ascii_case("never") {
        return Ok(None);
    }
    let expiry = duration(text).map_err(|mistake| mistake.or_write("never"))?;
    Ok(Some(expiry))
}

fn keep_warm(text: &str) -> Result<KeepWarm, Mistake> {
    if text.eq_ignore_ascii_case("forever") {
        return Ok(KeepWarm::Forever);
    }
    let length = duration_or_zero(text).map_err(|mistake| mistake.or_write("forever"))?;
    Ok(KeepWarm::For(length))
}

fn priority(text: &str) -> Result<f64, Mistake> {
    match text.parse() {
        Ok(priority) if (0.0..=HIGHEST_PRIORITY).contains(&priority) => Ok(priority),
        _ => Err(Mistake::new(
            format!("`{text}` is not a priority"),
            "write a number from 0 to a million, such as 2 or 0.5; the default is 1",
        )),
    }
}

fn refresh(text: &str) -> Result<Refresh, Mistake> {
    if text.eq_ignore_ascii_case("true") {
        return Ok(Refresh::BeforeExpiry);
    }
    if text.eq_ignore_ascii_case("false") {
        return Ok(Refresh::Off);
    }
    let fix = "write true, false, or a cron expression such as \"*/15 9-17 * * Mon-Fri\"";
    let cron = Cron::parse(text).map_err(|error| {
        Mistake::new(format!("`{text}` is not a cron expression: {error}"), fix)
    })?;
    match cron.next_after(Timestamp::UNIX_EPOCH, &TimeZone::UTC) {
        Some(_) => Ok(Refresh::Cron(cron)),
        None => Err(Mistake::new(format!("`{text}` never comes round"), fix)),
    }
}
