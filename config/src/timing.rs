//! When a read's entries expire, and when they are refreshed.

use croner::parser::{CronParser, Seconds};
use jiff::civil::Time;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use crate::Problem;
use crate::file::{List, Setting};
use crate::quantity::{duration, duration_or_zero};
use crate::reader::{Mistake, Reader};

#[derive(Debug, Clone, Default)]
pub struct Timing {
    /// `None` is "never".
    pub expiry: Option<SignedDuration>,
    /// Local times, in order.
    pub expires_at: Vec<Time>,
    pub refresh: Refresh,
    keep_warm: Option<KeepWarm>,
    pub stale_if_error: SignedDuration,
    /// Whether the owner said how old an answer may be.
    pub(crate) has_expiry: bool,
}

#[derive(Debug, Clone, Default)]
pub enum Refresh {
    #[default]
    BeforeExpiry,
    Cron(Cron),
    Off,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeepWarm {
    For(SignedDuration),
    Forever,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WhenClosed {
    Ask,
    Hold,
}

#[derive(Debug, Clone)]
pub struct Cron(Box<croner::Cron>);

impl Cron {
    pub fn next_after(&self, after: Timestamp, timezone: &TimeZone) -> Option<Timestamp> {
        let whole_second = Timestamp::from_second(after.as_second()).ok()?;
        let next = self
            .0
            .find_next_occurrence(&whole_second.to_zoned_datetime(timezone.clone()), false)
            .ok()?;
        Some(next.timestamp()).filter(|next| *next > after)
    }

    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }
}

/// The settings that a service has and an operation may override.
pub(crate) struct Written<'a> {
    pub expiry: Option<&'a Setting>,
    pub expires_at: Option<&'a List>,
    pub refresh: Option<&'a Setting>,
    pub keep_warm: Option<&'a Setting>,
    pub stale_if_error: Option<&'a Setting>,
}

impl Timing {
    pub fn keep_warm(&self) -> KeepWarm {
        self.keep_warm.unwrap_or(match self.expiry {
            Some(expiry) => KeepWarm::For(expiry * 3),
            None if self.expires_at.is_empty() => KeepWarm::Forever,
            None => KeepWarm::For(SignedDuration::from_hours(3 * 24)),
        })
    }

    pub(crate) fn overridden(
        &self,
        reader: &Reader<'_>,
        written: &Written<'_>,
    ) -> Result<Self, Problem> {
        let expiry = reader.get(written.expiry, expiry)?;
        let mut expires_at = match written.expires_at {
            Some(_) => reader.list(written.expires_at, local_time)?,
            None => self.expires_at.clone(),
        };
        expires_at.sort();
        Ok(Self {
            has_expiry: self.has_expiry || expiry.is_some() || !expires_at.is_empty(),
            expiry: expiry.unwrap_or(self.expiry),
            expires_at,
            refresh: reader
                .get(written.refresh, refresh)?
                .unwrap_or_else(|| self.refresh.clone()),
            keep_warm: reader.get(written.keep_warm, keep_warm)?.or(self.keep_warm),
            stale_if_error: reader
                .get(written.stale_if_error, duration_or_zero)?
                .unwrap_or(self.stale_if_error),
        })
    }
}

fn expiry(text: &str) -> Result<Option<SignedDuration>, Mistake> {
    if text.eq_ignore_ascii_case("never") {
        return Ok(None);
    }
    duration(text)
        .map(Some)
        .map_err(|mistake| Mistake::new(mistake.cause, mistake.fix + ", or \"never\""))
}

fn keep_warm(text: &str) -> Result<KeepWarm, Mistake> {
    if text.eq_ignore_ascii_case("forever") {
        return Ok(KeepWarm::Forever);
    }
    duration_or_zero(text)
        .map(KeepWarm::For)
        .map_err(|mistake| Mistake::new(mistake.cause, mistake.fix + ", or \"forever\""))
}

fn local_time(text: &str) -> Result<Time, Mistake> {
    let padded = match text {
        "24:00" => "00:00".to_owned(),
        _ if text.find(':') == Some(1) => format!("0{text}"),
        _ => text.to_owned(),
    };
    let is_bare_time = padded.find(':') == Some(2)
        && padded
            .bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b':');
    padded.parse().ok().filter(|_| is_bare_time).ok_or_else(|| {
        Mistake::new(
            format!("`{text}` is not a time of day"),
            "write it as \"15:30\", in the service's `timezone`",
        )
    })
}

fn refresh(text: &str) -> Result<Refresh, Mistake> {
    let fix = "write true, false, or a cron expression such as \"*/15 9-17 * * Mon-Fri\"";
    match text.to_ascii_lowercase().as_str() {
        "true" => return Ok(Refresh::BeforeExpiry),
        "false" => return Ok(Refresh::Off),
        _ => {}
    }
    let parser = CronParser::builder()
        .seconds(Seconds::Optional)
        .sloppy_ranges(true)
        .build();
    let cron = parser.parse(text).map_err(|error| {
        Mistake::new(format!("`{text}` is not a cron expression: {error}"), fix)
    })?;
    let cron = Cron(Box::new(cron));
    match cron.next_after(Timestamp::UNIX_EPOCH, &TimeZone::UTC) {
        Some(_) => Ok(Refresh::Cron(cron)),
        None => Err(Mistake::new(format!("`{text}` never comes round"), fix)),
    }
}

pub(crate) fn when_closed(text: &str) -> Result<WhenClosed, Mistake> {
    match text.to_ascii_lowercase().as_str() {
        "ask" => Ok(WhenClosed::Ask),
        "hold" => Ok(WhenClosed::Hold),
        _ => Err(Mistake::new(
            format!("`{text}` is not a choice of `when_closed`"),
            "write \"ask\" or \"hold\"",
        )),
    }
}
