//! Puts values into words.

/// Such as "1 entry" or "3 misses".
pub fn count(number: impl TryInto<u64>, thing: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    if number == 1 {
        format!("1 {thing}")
    } else {
        format!("{number} {}", plural(thing))
    }
}

fn plural(thing: &str) -> String {
    if thing == "entry" {
        "entries".to_owned()
    } else if thing.ends_with(['s', 'h']) {
        format!("{thing}es")
    } else {
        format!("{thing}s")
    }
}

/// A length of time, in the unit that suits it.
pub fn show_milliseconds(length: f64) -> String {
    match length {
        ..10.0 => format!("{length:.1} ms"),
        ..10_000.0 => format!("{length:.0} ms"),
        ..120_000.0 => format!("{:.0} s", length / 1000.0),
        ..7_200_000.0 => format!("{:.0} min", length / 60_000.0),
        _ => format!("{:.1} h", length / 3_600_000.0),
    }
}

pub fn or_dash(text: &str) -> &str {
    if text.is_empty() { "-" } else { text }
}

/// Lines that fit a terminal, each of which starts with `indent`.
pub fn wrapped(text: &str, indent: &str) -> String {
    const WIDTH: usize = 110;
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < WIDTH => *line += &format!(" {word}"),
            _ => lines.push(format!("{indent}{word}")),
        }
    }
    lines.join("\n")
}
