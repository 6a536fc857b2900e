//! Compares today's JSON with the release's. An object may have gained fields, and nothing else may
//! differ.

use std::collections::BTreeMap;

use presoak_test_support::{Folder, Ran};
use serde_json::Value;

use crate::fixtures;

/// A sum of fractions depends on the order of its terms.
const ROUNDING: f64 = 1e-6;

/// `file` has what the release printed for each command line.
pub fn assert_commands_print(folder: &Folder, file: &str) {
    let printed: BTreeMap<String, Value> = fixtures::json(file);
    assert!(!printed.is_empty(), "{file} has no commands");
    for (line, released) in printed {
        let arguments: Vec<&str> = line.split(' ').collect();
        let mut command = folder.command(&arguments);
        command.arg("--json");
        command.env("TEST_ONLY_TOKEN", "test-only-token");
        assert_includes(&Ran::of(&mut command).json(), &released, &line);
    }
}

pub fn assert_includes(today: &Value, released: &Value, place: &str) {
    match (today, released) {
        (Value::Object(today), Value::Object(released)) => {
            for (name, released) in released {
                let place = format!("{place}.{name}");
                let today = today.get(name).unwrap_or_else(|| panic!("{place} is gone"));
                assert_includes(today, released, &place);
            }
        }
        (Value::Array(today), Value::Array(released)) => {
            assert_eq!(today.len(), released.len(), "the length of {place}");
            for (index, (today, released)) in today.iter().zip(released).enumerate() {
                assert_includes(today, released, &format!("{place}[{index}]"));
            }
        }
        (Value::Number(today), Value::Number(released)) if today.is_f64() && released.is_f64() => {
            let difference = today.as_f64().unwrap() - released.as_f64().unwrap();
            assert!(
                difference.abs() < ROUNDING,
                "{place} is {today}, and was {released}"
            );
        }
        _ => assert_eq!(today, released, "{place}"),
    }
}
