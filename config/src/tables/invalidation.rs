//! What a write invalidates.

use toml::{Table, Value};

use crate::problem::Problem;
use crate::reading::reader::Reader;
use crate::value::path::{FieldPath, field_path};
use crate::value::text::any_text;
use crate::written::setting::Setting;

/// The entries that a write removes.
#[derive(Debug, Clone)]
pub struct Invalidation {
    pub service: String,
    /// `None` is every operation.
    pub operation: Option<String>,
    /// An entry is removed if the read and the write have equal values at each pair of paths.
    /// Without any pair, every entry is removed.
    pub matches: Vec<FieldMatch>,
    /// Where it is written.
    pub(crate) place: Problem,
}

/// A field of a read, and the field of a write that must have the same value.
#[derive(Debug, Clone)]
pub struct FieldMatch {
    pub in_read: FieldPath,
    pub in_write: FieldPath,
}

impl Invalidation {
    /// Reads an item of `invalidates`: a name, or a table with `operation` and `match`.
    pub(crate) fn read(
        reader: &Reader<'_>,
        own_service: &str,
        item: &Setting,
    ) -> Result<Self, Problem> {
        let mut target = item.clone();
        let mut matches = Vec::new();
        if let Value::Table(table) = item.value() {
            target = operation_in(reader, item, table)?;
            matches = matches_in(reader, item, table)?;
        }
        let target = reader.value(&target, any_text)?;
        let (service, operation) = target.split_once('/').unwrap_or((own_service, &target));
        Ok(Self {
            service: service.to_owned(),
            operation: match operation {
                "*" => None,
                name => Some(name.to_owned()),
            },
            matches,
            place: reader.place(item.span()),
        })
    }
}

fn operation_in(reader: &Reader<'_>, item: &Setting, table: &Table) -> Result<Setting, Problem> {
    let has_other_key = table.keys().any(|key| key != "operation" && key != "match");
    match table.get("operation") {
        Some(operation) if !has_other_key => Ok(Setting::new(item.span(), operation.clone())),
        _ => Err(malformed_table(reader, item)),
    }
}

fn matches_in(
    reader: &Reader<'_>,
    item: &Setting,
    table: &Table,
) -> Result<Vec<FieldMatch>, Problem> {
    let pairs = match table.get("match") {
        None => return Ok(Vec::new()),
        Some(Value::Table(pairs)) => pairs,
        Some(_) => return Err(malformed_table(reader, item)),
    };
    let mut matches = Vec::new();
    for (key, value) in pairs {
        let in_read = reader.value(&Setting::new(item.span(), key.as_str()), field_path)?;
        let in_write = reader.value(&Setting::new(item.span(), value.clone()), field_path)?;
        matches.push(FieldMatch { in_read, in_write });
    }
    matches.sort_by_key(|pair| pair.in_read.to_string());
    Ok(matches)
}

fn malformed_table(reader: &Reader<'_>, item: &Setting) -> Problem {
    reader.problem(
        item.span(),
        "this item has an `operation`, a table to `match`, and no other key",
        "write { operation = \"GetRate\", match = { Code = \"Rate/Code\" } }",
    )
}
