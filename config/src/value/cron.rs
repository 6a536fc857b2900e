//! Cron expressions.

use croner::errors::CronError;
use croner::parser::{CronParser, Seconds};
use jiff::Timestamp;
use jiff::tz::TimeZone;

#[derive(Debug, Clone)]
pub struct Cron(Box<croner::Cron>);

impl Cron {
    pub(crate) fn parse(text: &str) -> Result<Self, CronError> {
        let parser = CronParser::builder()
            .seconds(Seconds::Optional)
            .sloppy_ranges(true)
            .build();
        Ok(Self(Box::new(parser.parse(text)?)))
    }

    pub fn next_after(&self, after: Timestamp, timezone: &TimeZone) -> Option<Timestamp> {
        let whole_second = Timestamp::from_second(after.as_second()).ok()?;
        let start = whole_second.to_zoned_datetime(timezone.clone());
        let includes_start = false;
        let next = self.0.find_next_occurrence(&start, includes_start).ok()?;
        if next.timestamp() <= after {
            return None;
        }
        Some(next.timestamp())
    }

    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }
}
