//! Turns written values into typed ones, and mistakes into problems that show their line.

use std::cell::RefCell;
use std::ops::Range;
use std::path::{Path, PathBuf};

use toml::Value;

use crate::file::{self, List, Setting};
use crate::files::named_by;
use crate::{Need, Problem, closest};

/// What is wrong with a value, and how to put it right.
#[derive(Debug, PartialEq, Eq)]
pub struct Mistake {
    pub cause: String,
    pub fix: String,
}

impl Mistake {
    pub fn new(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
            fix: fix.into(),
        }
    }
}

pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

pub struct Reader<'a> {
    pub path: &'a Path,
    pub text: &'a str,
    environment: Environment<'a>,
    pub unmet: RefCell<Vec<(Need, Problem)>>,
    pub warnings: RefCell<Vec<Problem>>,
}

impl<'a> Reader<'a> {
    pub fn new(path: &'a Path, text: &'a str, environment: Environment<'a>) -> Self {
        Self {
            path,
            text,
            environment,
            unmet: RefCell::default(),
            warnings: RefCell::default(),
        }
    }

    pub fn file(&self) -> Result<file::File, Problem> {
        toml::from_str(self.text).map_err(|error| {
            let mistake = explain_toml_error(error.message());
            self.problem(error.span().unwrap_or(0..0), mistake.cause, mistake.fix)
        })
    }

    pub fn problem(
        &self,
        span: Range<usize>,
        cause: impl Into<String>,
        fix: impl Into<String>,
    ) -> Problem {
        Problem::new(self.path, cause, fix).at(self.text, span.start)
    }

    pub fn warn(&self, span: Range<usize>, cause: impl Into<String>, fix: impl Into<String>) {
        self.warnings
            .borrow_mut()
            .push(self.problem(span, cause, fix));
    }

    pub fn get<T>(
        &self,
        setting: Option<&Setting>,
        parse: impl Fn(&str) -> Result<T, Mistake>,
    ) -> Result<Option<T>, Problem> {
        setting
            .map(|setting| self.parse(setting, parse))
            .transpose()
    }

    pub fn list<T>(
        &self,
        list: Option<&List>,
        parse: impl Fn(&str) -> Result<T, Mistake>,
    ) -> Result<Vec<T>, Problem> {
        file::items(list)
            .iter()
            .map(|item| self.parse(item, &parse))
            .collect()
    }

    /// Like `get`, but an unset variable stops only the commands that have this need.
    pub fn get_for<T>(
        &self,
        need: Need,
        setting: Option<&Setting>,
        parse: impl Fn(&str) -> Result<T, Mistake>,
    ) -> Result<Option<T>, Problem> {
        if let Some(setting) = setting
            && let Value::String(text) = setting.get_ref()
            && let Err(mistake) = expand(text, self.environment)
        {
            self.unmet.borrow_mut().push((
                need,
                self.problem(setting.span(), mistake.cause, mistake.fix),
            ));
            return Ok(None);
        }
        self.get(setting, parse)
    }

    pub fn parse<T>(
        &self,
        setting: &Setting,
        parse: impl Fn(&str) -> Result<T, Mistake>,
    ) -> Result<T, Problem> {
        let text = match setting.get_ref() {
            Value::String(text) => expand(text, self.environment),
            Value::Array(_) | Value::Table(_) => Err(Mistake::new(
                "a single value is expected here",
                "write one quoted value, without brackets",
            )),
            Value::Datetime(time) => Ok(time.to_string()),
            other => Ok(other.to_string()),
        };
        text.and_then(|text| parse(text.trim()))
            .map_err(|mistake| self.problem(setting.span(), mistake.cause, mistake.fix))
    }

    pub fn file_path(&self, written: &str) -> Result<PathBuf, Mistake> {
        if written.is_empty() {
            return Err(Mistake::new(
                "the path is empty",
                "name a file, or remove this line",
            ));
        }
        Ok(named_by(self.path, written))
    }
}

pub fn plain(text: &str) -> Result<String, Mistake> {
    Ok(text.to_owned())
}

pub fn not_empty(text: &str) -> Result<String, Mistake> {
    if text.is_empty() {
        Err(Mistake::new(
            "this value is empty",
            "fill it in, or remove it",
        ))
    } else {
        plain(text)
    }
}

/// Replaces each `${NAME}` with that variable's value. `$${` stands for a literal `${`.
fn expand(text: &str, environment: Environment<'_>) -> Result<String, Mistake> {
    let mut expanded = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("${") {
        expanded.push_str(before);
        if before.ends_with('$') {
            expanded.push('{');
            rest = after;
            continue;
        }
        let (name, after) = after.split_once('}').ok_or_else(|| {
            Mistake::new(
                "`${` is never closed",
                "write `${NAME}`, or `$${` for the characters alone",
            )
        })?;
        let value = environment(name).ok_or_else(|| {
            Mistake::new(
                format!("the environment variable {name} is not set"),
                format!("set {name}, or write its value here"),
            )
        })?;
        expanded.push_str(&value);
        rest = after;
    }
    Ok(expanded + rest)
}

fn explain_toml_error(message: &str) -> Mistake {
    let message = message.trim();
    if let Some((key, expected)) = message
        .strip_prefix("unknown field `")
        .and_then(|rest| rest.split_once("`, expected"))
    {
        let known: Vec<&str> = expected.split('`').skip(1).step_by(2).collect();
        let fix = match closest(key, known.iter().copied()) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!(
                "remove it, or move it to its own table; the keys here are {}",
                known.join(", ")
            ),
        };
        return Mistake::new(format!("unknown key `{key}`"), fix);
    }
    let fix = match message.split_once(", expected ") {
        Some((_, expected)) if message.starts_with("invalid type") => format!("write {expected}"),
        _ if message.contains("duplicate") => "keep one of the two".to_owned(),
        _ if message.contains("escape") || message.contains("unicode") => {
            "write paths with `/`, or put a value with backslashes in single quotes".to_owned()
        }
        _ => "write `key = \"value\"` with straight quotes, and close every quote and bracket"
            .to_owned(),
    };
    Mistake::new(format!("not valid here: {message}"), fix)
}
