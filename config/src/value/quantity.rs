//! Durations, sizes, counts and rates, as people write them.

use bytesize::ByteSize;
use jiff::{SignedDuration, Span, SpanRelativeTo};

use crate::value::mistake::Mistake;
use crate::value::text::single_spaced;

pub const MIB: u64 = 1 << 20;
/// Keeps all sums of times far inside the range of a timestamp.
const LONGEST: SignedDuration = SignedDuration::from_hours(100 * 366 * 24);

pub fn duration(text: &str) -> Result<SignedDuration, Mistake> {
    let parsed = duration_or_zero(text)?;
    if parsed < SignedDuration::from_millis(1) {
        return Err(Mistake::new(
            format!("`{text}` is no time at all"),
            "write a longer time, such as \"30s\"",
        ));
    }
    Ok(parsed)
}

/// For a duration that is written outside the config.
pub fn parse_duration(text: &str) -> Result<SignedDuration, String> {
    duration(text).map_err(|mistake| mistake.to_string())
}

pub fn duration_or_zero(text: &str) -> Result<SignedDuration, Mistake> {
    if text == "0" {
        return Ok(SignedDuration::ZERO);
    }
    let fix =
        "write a number and a unit up to weeks, such as \"30m\", \"1h 30m\", \"7d\" or \"PT30M\"";
    let parsed = single_spaced(text)
        .to_lowercase()
        .parse::<Span>()
        .and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()))
        .map_err(|_| Mistake::new(format!("`{text}` is not a duration"), fix))?;
    if parsed.is_negative() || parsed > LONGEST {
        let cause = format!("`{text}` is not between zero and 100 years");
        return Err(Mistake::new(cause, fix));
    }
    Ok(parsed)
}

pub fn size(text: &str) -> Result<u64, Mistake> {
    match single_spaced(text).parse::<ByteSize>() {
        Ok(size) if i64::try_from(size.as_u64()).is_ok() => Ok(size.as_u64()),
        _ => Err(Mistake::new(
            format!("`{text}` is not a size"),
            "write a number and a unit, such as \"256 MiB\"",
        )),
    }
}

pub fn count(text: &str) -> Result<u32, Mistake> {
    match text.parse() {
        Ok(count) if count > 0 => Ok(count),
        _ => Err(Mistake::new(
            format!("`{text}` is not a count"),
            "write a whole number above zero",
        )),
    }
}

/// A part of a whole, such as `0.4` or `40%`.
pub fn share(text: &str) -> Result<f64, Mistake> {
    let parsed = match text.strip_suffix('%') {
        Some(percent) => percent.trim().parse().map(|percent: f64| percent / 100.0),
        None => text.parse(),
    };
    match parsed {
        Ok(share) if (0.0..=1.0).contains(&share) => Ok(share),
        _ => Err(Mistake::new(
            format!("`{text}` is not a share"),
            "write a number from 0 to 1, such as 0.4, or \"40%\"",
        )),
    }
}

/// For a share that is written outside the config.
pub fn parse_share(text: &str) -> Result<f64, String> {
    share(text).map_err(|mistake| mistake.to_string())
}

/// An amount of money.
pub fn amount(text: &str) -> Result<f64, Mistake> {
    match text.parse::<f64>() {
        Ok(amount) if amount.is_finite() && amount >= 0.0 => Ok(amount),
        _ => Err(Mistake::new(
            format!("`{text}` is not an amount"),
            "write a number such as 0.25, without a currency",
        )),
    }
}

/// The time between two calls at a rate such as `5/s`, `100 per minute` or `1/10s`.
pub fn call_gap(text: &str) -> Result<SignedDuration, Mistake> {
    match gap_at_rate(&single_spaced(text)) {
        Some(gap) if gap <= LONGEST => Ok(gap),
        _ => Err(Mistake::new(
            format!("`{text}` is not a rate"),
            "write calls above zero per period, such as \"5/s\" or \"100/min\"",
        )),
    }
}

fn gap_at_rate(rate: &str) -> Option<SignedDuration> {
    let (calls, period) = split_rate(rate)?;
    let calls: f64 = calls.parse().ok()?;
    if !calls.is_finite() || calls <= 0.0 {
        return None;
    }
    SignedDuration::try_from_secs_f64(period.as_secs_f64() / calls).ok()
}

/// The calls as they are written, and the period.
pub fn split_rate(rate: &str) -> Option<(&str, SignedDuration)> {
    let (calls, period) = rate.split_once('/').or_else(|| rate.split_once(" per "))?;
    let period = period.trim();
    // A bare unit, as in `5/s`, means one of that unit.
    let period = duration(period)
        .or_else(|_| duration(&format!("1{period}")))
        .ok()?;
    Some((calls.trim(), period))
}

pub fn show_duration(duration: SignedDuration) -> String {
    format!("{duration:#}")
}

pub fn show_size(bytes: u64) -> String {
    ByteSize(bytes).display().iec().to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_read_as_people_write_them() {
        for text in [
            "90m",
            "90 min",
            "1h 30m",
            "1h30m",
            "PT1H30M",
            "1.5h",
            "1 Hour, 30 Minutes",
            "5400s",
            "90\u{a0}min",
        ] {
            assert_eq!(duration(text), Ok(SignedDuration::from_mins(90)), "{text}");
        }
    }

    #[test]
    fn a_day_has_24_hours() {
        assert_eq!(duration("P1D"), Ok(SignedDuration::from_hours(24)));
        assert_eq!(duration("2 weeks"), Ok(SignedDuration::from_hours(14 * 24)));
    }

    #[test]
    fn a_duration_needs_a_unit_and_a_usable_length() {
        for text in [
            "30", "", "-5m", "5m ago", "0s", "1 month", "9999999d", "soon",
        ] {
            assert!(duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn rates_give_the_gap_between_calls() {
        assert_eq!(call_gap("5/s"), Ok(SignedDuration::from_millis(200)));
        assert_eq!(
            call_gap("120 per minute"),
            Ok(SignedDuration::from_millis(500))
        );
        assert_eq!(call_gap("1 / 10s"), Ok(SignedDuration::from_secs(10)));
    }

    #[test]
    fn a_rate_needs_calls_above_zero_and_a_period() {
        for text in ["5", "0/s", "-1/s", "NaN/s", "1e-300/s", "5/"] {
            assert!(call_gap(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_take_binary_and_decimal_units() {
        assert_eq!(size("16 MiB"), Ok(16 << 20));
        assert_eq!(size("2kb"), Ok(2000));
    }

    #[test]
    fn a_size_is_a_number_that_is_not_negative() {
        assert!(size("lots").is_err());
        assert!(size("-1 MiB").is_err());
    }
}
