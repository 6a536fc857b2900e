//! The files that the release made. They are only ever read.

use std::path::PathBuf;

use presoak_test_support::{Partner, repository};
use serde::de::DeserializeOwned;

const FOLDER: &str = "tests/released/format-1";

pub fn path(file: &str) -> PathBuf {
    repository().join(FOLDER).join(file)
}

pub fn bytes(file: &str) -> Vec<u8> {
    std::fs::read(path(file)).unwrap_or_else(|error| panic!("{file}: {error}"))
}

pub fn text(file: &str) -> String {
    String::from_utf8(bytes(file)).unwrap()
}

pub fn json<T: DeserializeOwned>(file: &str) -> T {
    serde_json::from_str(&text(file)).unwrap_or_else(|error| panic!("{file}: {error}"))
}

/// A config whose services have `partner` as their proxy, so that their endpoints can stay as
/// released.
pub fn config(file: &str, partner: &Partner) -> String {
    text(file).replace("{partner}", &format!("http://{}", partner.address))
}
