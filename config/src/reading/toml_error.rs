//! Adds a fix to the TOML parser's errors.

use crate::problem::closest;
use crate::value::mistake::Mistake;

pub fn explain(error: &toml::de::Error) -> Mistake {
    let message = error.message().trim();
    if let Some(rest) = message.strip_prefix("unknown field `")
        && let Some((key, expected)) = rest.split_once("`, expected")
    {
        return unknown_key(key, expected);
    }
    Mistake::new(format!("not valid here: {message}"), fix_for(message))
}

/// `expected` names the known keys, each between backticks.
fn unknown_key(key: &str, expected: &str) -> Mistake {
    let known: Vec<&str> = expected.split('`').skip(1).step_by(2).collect();
    let fix = match closest(key, known.iter().copied()) {
        // It is close to `expires_at`, which a service may have.
        _ if key == "expires_from" => {
            "move it to a read's table, such as [services.rates.operations.GetRate]".to_owned()
        }
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!(
            "remove it, or move it to its own table; the keys here are {}",
            known.join(", ")
        ),
    };
    Mistake::new(format!("unknown key `{key}`"), fix)
}

fn fix_for(message: &str) -> String {
    if message.starts_with("invalid type")
        && let Some((_, expected)) = message.split_once(", expected ")
    {
        return format!("write {expected}");
    }
    let fix = if message.contains("duplicate") {
        "keep one of the two"
    } else if message.contains("escape") || message.contains("unicode") {
        "write paths with `/`, or put a value with backslashes in single quotes"
    } else {
        "write `key = \"value\"` with straight quotes, and close every quote and bracket"
    };
    fix.to_owned()
}
