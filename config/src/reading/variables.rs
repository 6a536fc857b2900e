//! Environment variables in values.

use crate::reading::login::encode_login;
use crate::value::mistake::Mistake;

/// Gives a variable's value, if it is set.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Replaces each `${NAME}` with that variable's value. `$${` stands for a literal `${`.
/// A value in the login of an address is percent-encoded if it needs that.
pub fn expand(text: &str, environment: Environment<'_>) -> Result<String, Mistake> {
    let mut expanded = String::new();
    let mut values = Vec::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("${") {
        expanded.push_str(before);
        if before.ends_with('$') {
            expanded.push('{');
            rest = after;
            continue;
        }
        let Some((name, after_name)) = after.split_once('}') else {
            return Err(Mistake::new(
                "`${` is never closed",
                "write `${NAME}`, or `$${` for the characters alone",
            ));
        };
        let Some(value) = environment(name) else {
            return Err(Mistake::new(
                format!("the environment variable {name} is not set"),
                format!("set {name}, or write its value here"),
            ));
        };
        values.push(expanded.len()..expanded.len() + value.len());
        expanded.push_str(&value);
        rest = after_name;
    }
    expanded.push_str(rest);
    Ok(encode_login(expanded, &values))
}
