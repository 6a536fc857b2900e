//! The commands and configs that the docs show, and the files that describe them.

use std::collections::BTreeSet;

use presoak_cache::Reason;
use presoak_test_support::{Folder, Ran, repository};
use serde_json::Value;

/// The README, and then each page under `docs/`.
fn pages() -> Vec<String> {
    let readme = std::fs::read_to_string(repository().join("README.md")).unwrap();
    let mut pages = vec![readme];
    for (name, text) in Folder::new().tree(repository().join("docs")) {
        if name.ends_with(".md") {
            pages.push(String::from_utf8(text).unwrap());
        }
    }
    pages
}

/// The content of each code block in this language.
fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let first_line = format!("{language}\n");
    let fenced = page.split("```").skip(1).step_by(2);
    fenced
        .filter_map(|block| block.strip_prefix(&first_line))
        .collect()
}

/// The arguments of each `presoak` command on a page, up to any comment or redirection.
fn commands(page: &str) -> Vec<Vec<&str>> {
    let mut commands = Vec::new();
    for line in blocks(page, "sh").into_iter().flat_map(str::lines) {
        if let Some(arguments) = line.trim().strip_prefix("presoak ") {
            let words = arguments.split_whitespace();
            commands.push(
                words
                    .take_while(|word| !matches!(*word, "#" | ">"))
                    .collect(),
            );
        }
    }
    commands
}

/// Has the files that the docs take for granted.
fn readers_folder() -> Folder {
    let folder = Folder::new();
    presoak_samples::write_all(&folder.path().join("samples"), presoak_samples::PARTNERS).unwrap();
    folder.copy("samples/loan", "my-project");
    folder
}

#[test]
fn every_config_in_the_docs_is_valid() {
    let folder = readers_folder();
    folder.write("bank-ca.cer", include_bytes!("../keys/ca.der"));
    folder.write("client.p12", include_bytes!("../keys/legacy.p12"));
    for page in pages() {
        for config in blocks(&page, "toml") {
            folder.write("shown.toml", config);
            let mut check = folder.command(&["check", "--config", "shown.toml"]);
            Ran::of(check.env("KEY_PASSWORD", "sesame")).ok();
        }
    }
}

#[test]
fn every_command_in_the_docs_runs() {
    let folder = readers_folder();
    let mut shown = 0;
    for page in pages() {
        let _ = std::fs::remove_dir_all(folder.path().join("rewritten"));
        for arguments in commands(&page) {
            if arguments[0] == "serve" {
                let free_ports = "[server]\nlisten = '127.0.0.1:0'\nadmin = '127.0.0.1:0'";
                let config = folder.read("presoak.toml").replace(free_ports, "");
                folder.write("presoak.toml", config + free_ports);
                let _served = folder.serve(&arguments);
            } else {
                assert_ne!(folder.run(&arguments).ok(), "", "{arguments:?}");
            }
            shown += 1;
        }
    }
    assert!(shown >= 10);
}

/// Each table of the config, and where the JSON Schema describes it.
const TABLES: [(&str, &str); 7] = [
    ("server", "/properties/server"),
    ("cache", "/properties/cache"),
    ("prefetch", "/properties/prefetch"),
    ("parent", "/properties/parent"),
    ("edges", "/properties/edges"),
    ("services.a", "/properties/services/additionalProperties"),
    (
        "services.a.operations.b",
        "/properties/services/additionalProperties/properties/operations/additionalProperties",
    ),
];

/// The keys that the binary accepts in a table, which it lists when it meets an unknown one.
fn accepted_keys(table: &str) -> BTreeSet<String> {
    let folder = Folder::new();
    folder.write("presoak.toml", format!("[{table}]\nzzzz = 1"));
    let error = folder.run(&["check"]).error();
    let (_, keys) = error.split_once("the keys here are ").unwrap();
    keys.trim().split(", ").map(str::to_owned).collect()
}

#[test]
fn the_schema_has_every_setting() {
    let file = std::fs::read(repository().join("packaging/presoak.schema.json")).unwrap();
    let schema: Value = serde_json::from_slice(&file).unwrap();
    for (table, pointer) in TABLES {
        let properties = &schema.pointer(pointer).unwrap()["properties"];
        let described: BTreeSet<String> = properties.as_object().unwrap().keys().cloned().collect();
        assert_eq!(described, accepted_keys(table), "{table}");
    }
}

#[test]
fn the_docs_have_every_setting() {
    let docs = pages().concat();
    for (table, _) in TABLES {
        for key in accepted_keys(table) {
            let is_documented = key == "operations" || docs.contains(&format!("`{key}`"));
            assert!(is_documented, "`{key}` of [{table}] is not in the docs");
        }
    }
}

#[test]
fn the_docs_have_every_reason() {
    let docs = pages().concat();
    for reason in Reason::ALL {
        let word = reason.word();
        assert!(
            docs.contains(&format!("{word}`")),
            "`{word}` is not in the docs"
        );
    }
}
