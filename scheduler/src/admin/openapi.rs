//! Makes `openapi.json` from the routes and their types, and checks that the file is up to date.

mod descriptions;
mod operation;

use std::path::Path;

use serde_json::{Value, json};

use crate::admin::error::ApiError;
use crate::admin::openapi::descriptions::describe;
use crate::admin::openapi::operation::schema_of;
use crate::admin::routes;

fn generate() -> Value {
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Presoak admin API", "version": "1" },
        "security": [{}, { "admin_token": [] }],
        "components": {
            "securitySchemes": { "admin_token": { "type": "http", "scheme": "bearer" } },
            "responses": {
                "Error": {
                    "description": "Refused or failed",
                    "content": { "application/json": { "schema": schema_of::<ApiError>() } },
                },
            },
        },
        "paths": paths(),
    })
}

fn paths() -> Value {
    let mut paths = json!({});
    for route in routes::open() {
        let method = route.method.as_str().to_lowercase();
        paths[route.path][method] = describe(route.path).without_security().into_json();
    }
    for route in routes::guarded() {
        let method = route.method.as_str().to_lowercase();
        paths[route.path][method] = describe(route.path).into_json();
    }
    paths
}

#[test]
fn the_file_is_up_to_date() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("openapi.json");
    let generated = generate();
    if std::env::var_os("PRESOAK_UPDATE").is_some() {
        let text = serde_json::to_string_pretty(&generated).unwrap();
        std::fs::write(&path, text + "\n").unwrap();
    }
    let saved: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    assert!(
        saved == generated,
        "scheduler/openapi.json is out of date; renew it with \
         `PRESOAK_UPDATE=1 cargo test --workspace --lib openapi`"
    );
}
