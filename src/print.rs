//! Writes to the terminal. A closed pipe is no error.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::Write;

use serde::Serialize;

/// Takes the place of `println!`.
macro_rules! say {
    ($($format:tt)*) => { $crate::print::line(&format!($($format)*)) };
}
pub(crate) use say;

pub fn line(text: &str) {
    let _ = writeln!(std::io::stdout(), "{}", without_controls(text));
}

pub fn json(value: &impl Serialize) {
    let text = serde_json::to_string_pretty(value).unwrap_or_default();
    let _ = writeln!(std::io::stdout(), "{text}");
}

pub fn error(message: &impl Display) {
    let text = message.to_string();
    let _ = writeln!(std::io::stderr(), "error: {}", without_controls(&text));
}

pub fn warning(message: &impl Display) {
    let text = message.to_string();
    let _ = writeln!(std::io::stderr(), "warning: {}", without_controls(&text));
}

/// Text from files and callers may hold escape sequences, which a terminal would obey.
fn without_controls(text: &str) -> Cow<'_, str> {
    let is_control = |c: char| c.is_control() && !matches!(c, '\n' | '\r' | '\t');
    if text.contains(is_control) {
        text.replace(is_control, "\u{FFFD}").into()
    } else {
        text.into()
    }
}
