//! A list of what the product has, one thing on a line, and its check against the release's list.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value;

use crate::fixtures;

/// Objects whose keys are names from the config or from callers.
const KEYED_BY_NAME: [&str; 3] = [".services", ".operations", ".processes"];

#[derive(Default)]
pub struct List(BTreeSet<String>);

impl List {
    pub fn add(&mut self, line: String) {
        self.0.insert(line);
    }

    /// Adds the path and type of each field, such as `stats: .services.*.hits integer`.
    pub fn add_fields(&mut self, source: &str, json: &Value) {
        self.add_fields_at(source, "", json);
    }

    fn add_fields_at(&mut self, source: &str, path: &str, value: &Value) {
        let shown_path = if path.is_empty() { "." } else { path };
        self.add(format!("{source}: {shown_path} {}", type_of(value)));
        match value {
            Value::Array(items) => {
                for item in items {
                    self.add_fields_at(source, &format!("{path}[]"), item);
                }
            }
            Value::Object(fields) => {
                let is_keyed_by_name = KEYED_BY_NAME.iter().any(|end| path.ends_with(end));
                for (name, field) in fields {
                    let name = if is_keyed_by_name { "*" } else { name };
                    self.add_fields_at(source, &format!("{path}.{name}"), field);
                }
            }
            _ => {}
        }
    }

    /// Today's list may be longer. With `PRESOAK_SURFACE`, it is also written to that folder.
    pub fn assert_has_all_of(&self, file: &str) {
        if let Some(folder) = std::env::var_os("PRESOAK_SURFACE") {
            self.write(&Path::new(&folder).join(file));
        }
        let released = fixtures::text(&format!("surface/{file}"));
        assert!(!released.is_empty(), "{file} is empty");
        let gone: Vec<&str> = released
            .lines()
            .filter(|line| !self.0.contains(*line))
            .collect();
        let new: Vec<&String> = self
            .0
            .iter()
            .filter(|line| !released.lines().any(|old| old == *line))
            .collect();
        assert!(
            gone.is_empty(),
            "gone from {file}: {gone:#?}\nnew: {new:#?}"
        );
    }

    fn write(&self, path: &Path) {
        let lines: Vec<&str> = self.0.iter().map(String::as_str).collect();
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, lines.join("\n") + "\n").unwrap();
    }
}

fn type_of(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(number) if number.is_f64() => "number",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    }
}
