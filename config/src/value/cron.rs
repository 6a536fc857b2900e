//! Cron expressions.

use croner::CronPattern;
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

    /// Such as "At 12:00, on Monday".
    pub fn in_words(&self) -> String {
        let mut cron = self.0.clone();
        let pattern = &mut cron.pattern;
        // `*/45` is the minutes 0 and 45, which is not every 45 minutes. Without a step, the values
        // are listed.
        for field in [
            &mut pattern.seconds,
            &mut pattern.minutes,
            &mut pattern.hours,
        ] {
            if !(field.max + 1).is_multiple_of(field.step) {
                field.step = 1;
            }
        }
        pattern.months.step = 1;
        cron.describe().trim_end_matches('.').to_owned()
    }

    pub(crate) fn pattern(&self) -> &CronPattern {
        &self.0.pattern
    }

    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_say_when_it_runs() {
        for (text, words) in [
            ("0 0 12 ? * 2", "At 12:00, on Tuesday"),
            ("*/15 * * * *", "At every 15 minutes"),
            ("*/45 * * * *", "At minute 0 and 45 past every hour"),
            ("0 */9 * * *", "At minute 0, of hour 0, 9, and 18"),
            ("0 0 1 */6 *", "At 00:00, on day 1, in January and July"),
        ] {
            assert_eq!(Cron::parse(text).unwrap().in_words(), words);
        }
    }
}
