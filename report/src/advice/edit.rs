//! Makes an edit in a config's document, and leaves its comments as they are.

use presoak_store::OperationName;
use serde_json::Value as Json;
use toml_edit::{Array, DocumentMut, InlineTable, Item, RawString, Table, TableLike, Value};

use crate::advice::proposal::{Change, Edit};

/// Returns the setting's new value. `None` if the document has no table for it.
pub fn apply(document: &mut DocumentMut, edit: &Edit) -> Option<Json> {
    let table = table_of(document, &edit.table)?;
    let old = table.get(edit.setting).and_then(as_value);
    let mut new = match &edit.change {
        Change::Set(value) => to_toml(value),
        Change::Add(items) => {
            let mut list = as_list(old.clone());
            for item in items {
                if list.iter().all(|listed| to_json(listed) != *item) {
                    push(&mut list, to_toml(item));
                }
            }
            list.into()
        }
    };
    let json = to_json(&new);
    let Some(old) = old else {
        table.insert(edit.setting, new.into());
        return Some(json);
    };
    if let (Change::Set(_), Value::Array(old), Value::Array(new)) = (&edit.change, &old, &mut new) {
        keep_comments(old, new);
    }
    *new.decor_mut() = old.decor().clone();
    *table.get_mut(edit.setting)? = new.into();
    Some(json)
}

/// Text that stands for itself, though the config reads `${…}` from the environment.
pub fn literal(text: &str) -> String {
    text.replace("${", "$${")
}

pub fn to_toml(json: &Json) -> Value {
    match json {
        Json::Array(items) => items.iter().map(to_toml).collect::<Array>().into(),
        Json::Object(fields) => {
            // `operation` reads best before `match`.
            let fields = fields
                .iter()
                .filter(|(key, _)| *key != "match")
                .chain(fields.get_key_value("match"));
            fields
                .map(|(key, value)| (key, to_toml(value)))
                .collect::<InlineTable>()
                .into()
        }
        Json::String(text) => text.into(),
        other => other.to_string().into(),
    }
}

fn to_json(value: &Value) -> Json {
    match value {
        Value::Array(items) => items.iter().map(to_json).collect(),
        Value::InlineTable(fields) => fields
            .iter()
            .map(|(key, value)| (key, to_json(value)))
            .collect(),
        Value::String(text) => text.value().as_str().into(),
        other => other.clone().decorated("", "").to_string().into(),
    }
}

/// A list may be written as `[[tables]]`.
fn as_value(item: &Item) -> Option<Value> {
    item.clone().into_value().ok()
}

fn table_of<'a>(
    document: &'a mut DocumentMut,
    name: &OperationName,
) -> Option<&'a mut dyn TableLike> {
    let service = document.get("services")?.get(&name.service)?;
    let has_table = service
        .get("operations")
        .is_some_and(|it| it.get(&name.operation).is_some());
    let mut new_table = Table::new();
    let is_inline =
        service.is_inline_table() || service.get("operations").is_some_and(Item::is_inline_table);
    if !name.operation.is_empty() && !has_table && !is_inline {
        place_at_end(document, &mut new_table);
    }

    let service = document
        .get_mut("services")?
        .get_mut(&name.service)?
        .as_table_like_mut()?;
    if name.operation.is_empty() {
        return Some(service);
    }
    if !service.contains_key("operations") {
        let mut operations = Table::new();
        operations.set_implicit(true);
        service.insert("operations", operations.into());
    }
    let operations = service.get_mut("operations")?.as_table_like_mut()?;
    if !has_table {
        operations.insert(&name.operation, new_table.into());
    }
    operations.get_mut(&name.operation)?.as_table_like_mut()
}

/// Anywhere else, it would come between a table and the commented-out settings after it.
fn place_at_end(document: &mut DocumentMut, table: &mut Table) {
    let last_comments = document.trailing().as_str().unwrap_or_default().trim_end();
    let blank_line = if last_comments.is_empty() {
        "\n"
    } else {
        "\n\n"
    };
    table
        .decor_mut()
        .set_prefix(format!("{last_comments}{blank_line}"));
    table.set_position(Some(last_position(document.as_table()) + 1));
    document.set_trailing("");
}

fn last_position(table: &Table) -> isize {
    let mut last = table.position().unwrap_or_default();
    for (_, item) in table {
        let in_list = item.as_array_of_tables().into_iter().flatten();
        for inner in item.as_table().into_iter().chain(in_list) {
            last = last.max(last_position(inner));
        }
    }
    last
}

/// A list with one string may be written without its brackets.
fn as_list(written: Option<Value>) -> Array {
    match written {
        Some(Value::Array(items)) => items,
        other => other.into_iter().map(|it| it.decorated("", "")).collect(),
    }
}

fn push(items: &mut Array, item: Value) {
    let last_prefix = items
        .iter()
        .last()
        .and_then(|last| text_of(last.decor().prefix()).rsplit_once('\n'));
    let Some(indent) = last_prefix.map(|(_, indent)| indent.to_owned()) else {
        items.push(item);
        return;
    };
    // The comment beside the last item stays there.
    let mut after_last = text_of(Some(items.trailing())).to_owned();
    if let Some(last) = items.iter_mut().last() {
        after_last.insert_str(0, text_of(last.decor().suffix()));
        last.decor_mut().set_suffix("");
    }
    items.push_formatted(item.decorated(format!("{}\n{indent}", after_last.trim_end()), ""));
    items.set_trailing_comma(true);
    items.set_trailing("\n");
}

/// They go to the end of the new list.
fn keep_comments(old: &Array, new: &mut Array) {
    let around_items = old
        .iter()
        .flat_map(|item| [item.decor().prefix(), item.decor().suffix()]);
    let texts = around_items.chain([Some(old.trailing())]).map(text_of);
    let comments = texts
        .flat_map(str::lines)
        .map(str::trim)
        .filter(|line| !line.is_empty());
    let comments: String = comments.map(|comment| format!("\n    {comment}")).collect();
    if !comments.is_empty() {
        new.set_trailing(comments + "\n");
    }
}

fn text_of(raw: Option<&RawString>) -> &str {
    raw.and_then(RawString::as_str).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edited(text: &str, edit: &Edit) -> String {
        let mut document: DocumentMut = text.parse().unwrap();
        apply(&mut document, edit).unwrap();
        document.to_string()
    }

    fn add_header() -> Edit {
        Edit::add(
            &OperationName::new("s", ""),
            "ignore_headers",
            vec!["New".into()],
        )
    }

    fn set_expiry() -> Edit {
        Edit::set(&OperationName::new("s", "Get"), "expiry", "2m")
    }

    #[test]
    fn an_item_goes_on_its_own_line_in_a_list_of_lines() {
        let text = "[services.s]\nignore_headers = [\n  'A', # why\n] # all\n";
        let expected = "[services.s]\nignore_headers = [\n  'A', # why\n  \"New\",\n] # all\n";
        assert_eq!(edited(text, &add_header()), expected);
    }

    #[test]
    fn a_bare_string_becomes_a_list() {
        let text = "[services.s]\nignore_headers = 'A' # why\n";
        let expected = "[services.s]\nignore_headers = ['A', \"New\"] # why\n";
        assert_eq!(edited(text, &add_header()), expected);
    }

    #[test]
    fn a_new_table_comes_after_the_last_comment() {
        let text = "[services.s]\n# timeout = '5s'\n";
        let expected = format!("{text}\n[services.s.operations.Get]\nexpiry = \"2m\"\n");
        assert_eq!(edited(text, &set_expiry()), expected);
    }

    #[test]
    fn a_replaced_list_keeps_the_comments_within_it() {
        let text = "[services.s.operations.Set]\ninvalidates = [\n  'A', # why\n]\n";
        let edit = Edit::set(&OperationName::new("s", "Set"), "invalidates", vec!["B"]);
        assert!(edited(text, &edit).ends_with("[\"B\"\n    # why\n]\n"));
    }

    #[test]
    fn tables_are_found_however_they_are_written() {
        for text in [
            "services = { s = { reads = 'Get' } }",
            "[services]\ns.reads = 'Get'",
            "[services.s]\noperations = { Other = {} }",
            "[services.s]\noperations.Other.expiry = '1m'",
            "[services.s]\noperations.Get.expiry = '1m'",
        ] {
            let document: DocumentMut = edited(text, &set_expiry()).parse().unwrap();
            let expiry = &document["services"]["s"]["operations"]["Get"]["expiry"];
            assert_eq!(expiry.as_str(), Some("2m"), "{text}");
        }
    }
}
