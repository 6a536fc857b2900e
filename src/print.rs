//! Writes to the terminal. Text from files and callers cannot steer it, and a closed pipe is no error.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::Write;

use serde::Serialize;

macro_rules! say {
    ($($format:tt)*) => { $crate::print::line(&format!($($format)*)) };
}
pub(crate) use say;

pub fn line(text: &str) {
    let _ = writeln!(std::io::stdout(), "{}", harmless(text));
}

pub fn json(value: &impl Serialize) {
    let _ = writeln!(
        std::io::stdout(),
        "{}",
        serde_json::to_string_pretty(value).unwrap_or_default()
    );
}

pub fn error(text: &impl Display) {
    let _ = writeln!(std::io::stderr(), "error: {}", harmless(&text.to_string()));
}

pub fn warning(text: &impl Display) {
    let _ = writeln!(
        std::io::stderr(),
        "warning: {}",
        harmless(&text.to_string())
    );
}

fn harmless(text: &str) -> Cow<'_, str> {
    let steers = |c: char| c.is_control() && !matches!(c, '\n' | '\r' | '\t');
    if text.contains(steers) {
        text.replace(steers, "\u{FFFD}").into()
    } else {
        text.into()
    }
}

/// The first row is the heading. A column of figures is set to the right.
pub fn table(rows: &[Vec<String>]) {
    let columns = rows.first().map_or(0, Vec::len);
    let cells = |column: usize| rows.iter().filter_map(move |row| row.get(column));
    let is_figure = |cell: &String| cell == "-" || cell.starts_with(|c: char| c.is_ascii_digit());
    let layout = |column| {
        (
            cells(column)
                .map(|cell| cell.chars().count())
                .max()
                .unwrap_or(0),
            column > 0 && cells(column).skip(1).all(is_figure),
        )
    };
    let layouts: Vec<(usize, bool)> = (0..columns).map(layout).collect();
    for row in rows {
        let set = |(cell, &(width, is_right)): (&String, &(usize, bool))| {
            if is_right {
                format!("{cell:>width$}")
            } else {
                format!("{cell:width$}")
            }
        };
        say!(
            "  {}",
            row.iter()
                .zip(&layouts)
                .map(set)
                .collect::<Vec<_>>()
                .join("  ")
                .trim_end()
        );
    }
}

macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}
pub(crate) use row;

pub fn count(number: impl TryInto<u64>, thing: &str) -> String {
    match (number.try_into().unwrap_or(u64::MAX), thing) {
        (1, _) => format!("1 {thing}"),
        (number, "entry") => format!("{number} entries"),
        (number, _) if thing.ends_with(['s', 'h']) => format!("{number} {thing}es"),
        (number, _) => format!("{number} {thing}s"),
    }
}

pub fn milliseconds(length: f64) -> String {
    match length {
        ..10.0 => format!("{length:.1} ms"),
        ..10_000.0 => format!("{length:.0} ms"),
        ..120_000.0 => format!("{:.0} s", length / 1000.0),
        ..7_200_000.0 => format!("{:.0} min", length / 60_000.0),
        _ => format!("{:.1} h", length / 3_600_000.0),
    }
}
