//! The recorded rewrite of each sample.

use crate::folder::Folder;
use crate::paths::repository;

/// Checks a sample's rewrite against its snapshot. The engine suite does so too, before it deploys
/// one.
pub fn assert_rewrite_is_as_recorded(sample: &str) {
    let folder = Folder::with_samples();
    let diff = folder
        .run(&[
            "--config",
            &format!("{sample}/presoak.toml"),
            "rewrite",
            sample,
            "--diff",
        ])
        .ok();
    insta::with_settings!({ snapshot_path => repository().join("tests/rewritten"), prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(sample, diff);
    });
}
