//! Where the repository and the public files are.

use std::path::PathBuf;

pub fn repository() -> PathBuf {
    presoak_config::tidy(&PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../.."))
}

/// A file or folder of the public projects and schemas, which are not part of the repository.
pub fn shared(path: &str) -> PathBuf {
    let folder = std::env::var_os("PRESOAK_SHARED")
        .map_or_else(|| repository().join("../shared"), PathBuf::from);
    let path = presoak_config::tidy(&folder.join(path));
    assert!(
        path.exists(),
        "this suite needs {}; set PRESOAK_SHARED to the folder with corpus/ and schemas/",
        path.display()
    );
    path
}
