//! Generates `packaging/presoak.schema.json`, and checks that the file is up to date.

use std::path::Path;

use schemars::Schema;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use serde_json::Value;

use crate::written::file::File;

fn generate() -> Schema {
    let mut settings = SchemaSettings::draft07().with_transform(RecursiveTransform(remove_null));
    settings.inline_subschemas = true;
    settings.into_generator().into_root_schema_for::<File>()
}

/// schemars lets an `Option` be `null`, which TOML does not have.
fn remove_null(schema: &mut Schema) {
    let Some(Value::Array(types)) = schema.get_mut("type") else {
        return;
    };
    types.retain(|name| name != "null");
    if let [only] = types.as_slice() {
        let only = only.clone();
        schema.insert("type".to_owned(), only);
    }
}

#[test]
fn the_schema_file_is_up_to_date() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../packaging/presoak.schema.json");
    let generated = generate();
    if std::env::var_os("PRESOAK_UPDATE").is_some() {
        let text = serde_json::to_string_pretty(&generated).unwrap();
        std::fs::write(&path, text + "\n").unwrap();
    }
    let saved: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    assert!(
        saved == generated.to_value(),
        "packaging/presoak.schema.json is out of date; renew it with \
         `PRESOAK_UPDATE=1 cargo test --workspace the_schema_file_is_up_to_date`"
    );
}
