//! How many background calls a partner may get in a period.

use std::fmt;

use jiff::SignedDuration;

use crate::value::mistake::Mistake;
use crate::value::quantity::{duration_or_zero, show_duration, split_rate};
use crate::value::text::single_spaced;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Budget {
    pub calls: u32,
    pub period: SignedDuration,
}

impl Budget {
    pub(crate) fn parse(text: &str) -> Result<Self, Mistake> {
        let rate = single_spaced(text);
        if let Some((calls, period)) = split_rate(&rate)
            && !has_period_of_zero(&rate)
            && let Ok(calls) = calls.parse()
        {
            return Ok(Self { calls, period });
        }
        Err(Mistake::new(
            format!("`{text}` is not a budget"),
            "write a whole number of calls per period, such as \"1000/day\", \"60/h\" or, for a month, \"9000/30d\"",
        ))
    }
}

/// `split_rate` takes `0s` for a bare unit, and so for `10s`.
fn has_period_of_zero(rate: &str) -> bool {
    let period = rate.rsplit(['/', ' ']).next().unwrap_or_default();
    duration_or_zero(period).is_ok_and(|period| period.is_zero())
}

/// As it can be written in the config.
impl fmt::Display for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let period = match self.period.as_millis() {
            1000 => "s".to_owned(),
            60_000 => "min".to_owned(),
            3_600_000 => "h".to_owned(),
            86_400_000 => "day".to_owned(),
            _ => show_duration(self.period),
        };
        write!(f, "{}/{period}", self.calls)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_is_shown_as_it_can_be_written() {
        for (written, shown) in [
            ("1000/day", "1000/day"),
            ("60 per Hour", "60/h"),
            ("0 / min", "0/min"),
            ("9000/30d", "9000/720h"),
        ] {
            let budget = Budget::parse(written).unwrap();
            assert_eq!(budget.to_string(), shown);
            assert_eq!(Budget::parse(shown), Ok(budget));
        }
    }

    #[test]
    fn a_budget_needs_whole_calls_and_a_period() {
        for text in [
            "1000",
            "1.5/day",
            "-1/day",
            "1,000/day",
            "5/month",
            "5/0s",
            "5/",
        ] {
            assert!(Budget::parse(text).is_err(), "{text}");
        }
    }
}
