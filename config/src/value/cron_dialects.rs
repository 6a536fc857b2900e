//! What a cron expression would mean in another scheduler, where that differs.

use croner::CronComponent;
use croner::parser::CronParser;

use crate::value::cron::Cron;
use crate::value::mistake::Mistake;

/// By their numbers here, where Sunday is both 0 and 7.
const DAYS: [&str; 8] = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
/// By their numbers in Quartz, which has no 0.
const QUARTZ_DAYS: [&str; 8] = ["", "Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];

/// An expression's fields, as they are written.
struct Fields<'a> {
    all: Vec<&'a str>,
    weekday_index: usize,
}

/// `cron` is what `text` means here.
pub fn ambiguities(text: &str, cron: &Cron) -> Vec<Mistake> {
    let all: Vec<&str> = text.split_whitespace().collect();
    let weekday_index = match all.len() {
        5 => 4,
        6 | 7 => 5,
        _ => return Vec::new(),
    };
    let fields = Fields { all, weekday_index };
    let mut mistakes = Vec::new();
    mistakes.extend(numbered_weekdays(text, &fields, cron));
    mistakes.extend(both_kinds_of_day(text, &fields, cron));
    mistakes
}

fn numbered_weekdays(text: &str, fields: &Fields<'_>, cron: &Cron) -> Option<Mistake> {
    // Five fields without these signs are Unix's own form, which runs here as it does there.
    let is_unix = fields.all.len() == 5
        && !text.contains('?')
        && !cron.pattern().days_of_week.has_modifiers();
    if is_unix {
        return None;
    }
    let parser = CronParser::builder()
        .alternative_weekdays(true)
        .sloppy_ranges(true);
    let in_quartz = parser.build().parse(text).ok()?;
    let written = fields.weekdays();
    let own = named(written, &cron.pattern().days_of_week, DAYS);
    let quartz = named(written, &in_quartz.pattern.days_of_week, QUARTZ_DAYS);
    if own == quartz {
        return None;
    }
    let cause = format!(
        "the weekdays `{written}` are {own} here, where 1 is Monday, but {quartz} in Quartz, where 1 is Sunday"
    );
    let fix = format!(
        "name the days: \"{}\" for Quartz's meaning, or \"{}\" to keep it as it runs",
        fields.with_weekdays(&quartz),
        fields.with_weekdays(&own)
    );
    Some(Mistake::new(cause, fix))
}

fn both_kinds_of_day(text: &str, fields: &Fields<'_>, cron: &Cron) -> Option<Mistake> {
    let pattern = cron.pattern();
    if pattern.is_dom_wildcard() || pattern.is_dow_wildcard() || pattern.matches_dom_and_dow() {
        return None;
    }
    let cause = format!(
        "`{text}` has days of the month and weekdays: it runs on either here, but some schedulers need both"
    );
    let fix = format!(
        "write \"{}\" for the days that are both, or `*` for one of the two",
        fields.with_weekdays(&format!("+{}", fields.weekdays()))
    );
    Some(Mistake::new(cause, fix))
}

impl Fields<'_> {
    fn weekdays(&self) -> &str {
        self.all[self.weekday_index].trim_start_matches('+')
    }

    fn with_weekdays(&self, weekdays: &str) -> String {
        let mut all = self.all.clone();
        let field = all[self.weekday_index].replace(self.weekdays(), weekdays);
        all[self.weekday_index] = &field;
        all.join(" ")
    }
}

/// The weekday field with names for its numbers. `parsed` is what it means with these `names`.
fn named(written: &str, parsed: &CronComponent, names: [&str; 8]) -> String {
    if parsed.has_modifiers() {
        return replace_numbers(written, names);
    }
    let mut days = parsed.values();
    // A `*` can give Sunday twice, as 0 and as 7.
    days.retain(|day| *day < 7);
    let mut runs = Vec::new();
    for run in days.chunk_by(|day, next| day + 1 == *next) {
        let name = |day: &u16| DAYS[usize::from(*day)];
        match run {
            [first, .., last] => runs.push(format!("{}-{}", name(first), name(last))),
            single => runs.extend(single.iter().map(|day| name(day).to_owned())),
        }
    }
    runs.join(",")
}

/// For a field such as `6L` or `2#3`. A number after `#` or `/` is no day.
fn replace_numbers(written: &str, names: [&str; 8]) -> String {
    let mut replaced = String::new();
    for character in written.chars() {
        let name = character
            .to_digit(10)
            .and_then(|day| names.get(day as usize));
        match name {
            Some(name) if !replaced.ends_with(['#', '/']) => replaced.push_str(name),
            _ => replaced.push(character),
        }
    }
    replaced
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(text: &str) -> Vec<Mistake> {
        ambiguities(text, &Cron::parse(text).unwrap())
    }

    #[test]
    fn numbered_weekdays_get_a_line_for_each_meaning() {
        for (text, quartz, own) in [
            ("0 0 12 ? * 2-6", "0 0 12 ? * Mon-Fri", "0 0 12 ? * Tue-Sat"),
            ("0 0 12 * * 1", "0 0 12 * * Sun", "0 0 12 * * Mon"),
            (
                "0 0 1 ? * 1,7 *",
                "0 0 1 ? * Sun,Sat *",
                "0 0 1 ? * Sun-Mon *",
            ),
            ("0 0 12 ? * 6L", "0 0 12 ? * FriL", "0 0 12 ? * SatL"),
            ("0 12 ? * 6#3", "0 12 ? * Fri#3", "0 12 ? * Sat#3"),
            ("0 0 1 1 * +2", "0 0 1 1 * +Mon", "0 0 1 1 * +Tue"),
        ] {
            let fix = &of(text)[0].fix;
            assert!(fix.contains(&format!("\"{quartz}\" for Quartz")), "{fix}");
            assert!(fix.contains(&format!("\"{own}\" to keep")), "{fix}");
            assert_eq!(of(quartz), []);
            assert_eq!(of(own), []);
            let words = |text| Cron::parse(text).unwrap().in_words();
            assert_eq!(words(own), words(text));
        }
    }

    #[test]
    fn days_of_the_month_with_weekdays_are_ambiguous() {
        assert!(of("0 9 1-7 * Mon")[0].fix.contains("\"0 9 1-7 * +Mon\""));
    }

    #[test]
    fn what_has_one_meaning_is_not_ambiguous() {
        for text in [
            "0 9 * * 1-5",
            "0 0 9 * * 0-4",
            "0 0 9 ? * 1-7",
            "0 0 9 ? * */2",
            "0 0 9 1 * ?",
            "0 0 9 ? * SAT-SUN",
            "0 0 9 ? * MON#2",
            "0 9 1-7 * +Mon",
            "0 0 9 * * * 2030",
            "@daily",
        ] {
            assert_eq!(of(text), [], "{text}");
        }
    }
}
