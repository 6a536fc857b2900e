//! The commands and configs that the docs show, and the files that describe them.

use std::collections::BTreeSet;

use presoak_cache::Reason;
use presoak_test_support::{Folder, repository};

fn pages(folder: &Folder) -> Vec<String> {
    let docs = folder
        .tree(repository().join("docs"))
        .into_iter()
        .filter(|(name, _)| name.ends_with(".md"));
    let readme = std::fs::read(repository().join("README.md")).unwrap();
    [readme]
        .into_iter()
        .chain(docs.map(|(_, text)| text))
        .map(|text| String::from_utf8(text).unwrap())
        .collect()
}

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

#[test]
fn every_config_is_valid_and_every_command_runs() {
    let (folder, mut shown) = (Folder::new(), 0);
    presoak_samples::write_all(&folder.path().join("samples"), presoak_samples::PARTNERS).unwrap();
    folder.copy("samples/loan", "my-project");
    for page in pages(&folder) {
        for config in blocks(&page, "toml") {
            folder
                .write("shown.toml", config)
                .run(&["check", "--config", "shown.toml"])
                .ok();
        }
        let _ = std::fs::remove_dir_all(folder.path().join("rewritten"));
        for line in blocks(&page, "sh")
            .flat_map(str::lines)
            .filter_map(|line| line.trim().strip_prefix("presoak "))
        {
            let words: Vec<&str> = line
                .split_whitespace()
                .take_while(|word| !matches!(*word, "#" | ">"))
                .collect();
            if words[0] == "serve" {
                drop(
                    folder
                        .write(
                            "presoak.toml",
                            folder.read("presoak.toml")
                                + "[server]\nlisten = '127.0.0.1:0'\nadmin = '127.0.0.1:0'",
                        )
                        .serve(&words),
                );
            } else {
                assert!(!folder.run(&words).ok().is_empty(), "{line}");
            }
            shown += 1;
        }
    }
    assert!(shown >= 10);
}

#[test]
fn the_schema_and_the_docs_have_every_setting_and_every_reason() {
    let folder = Folder::new();
    let schema: serde_json::Value = serde_json::from_slice(
        &std::fs::read(repository().join("packaging/presoak.schema.json")).unwrap(),
    )
    .unwrap();
    let (docs, service) = (
        pages(&folder).concat(),
        &schema["properties"]["services"]["additionalProperties"],
    );
    let tables = ["server", "cache", "prefetch", "parent", "edges"]
        .map(|table| (table, &schema["properties"][table]));
    for (table, described) in tables.into_iter().chain([
        ("services.a", service),
        (
            "services.a.operations.b",
            &service["properties"]["operations"]["additionalProperties"],
        ),
    ]) {
        let error = folder
            .write("presoak.toml", format!("[{table}]\nzzzz = 1"))
            .run(&["check"])
            .error();
        let known: BTreeSet<&str> = error
            .split("the keys here are ")
            .nth(1)
            .unwrap()
            .trim()
            .split(", ")
            .collect();
        assert_eq!(
            described["properties"]
                .as_object()
                .unwrap()
                .keys()
                .map(String::as_str)
                .collect::<BTreeSet<_>>(),
            known
        );
        assert_eq!(
            known
                .iter()
                .find(|key| **key != "operations" && !docs.contains(&format!("`{key}`"))),
            None
        );
    }
    assert_eq!(
        Reason::ALL
            .iter()
            .map(|reason| reason.word())
            .find(|word| !docs.contains(&format!("{word}`"))),
        None
    );
}
