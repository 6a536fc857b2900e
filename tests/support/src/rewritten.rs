//! The recorded rewrite of each sample. The engine suite checks it too, before it deploys one.

use presoak_samples::PARTNERS;

use crate::designer::{DesignerUnit, Variant};
use crate::folder::Folder;
use crate::paths::repository;

pub fn assert_rewrite_is_as_recorded(sample: &str) {
    let folder = Folder::with_samples();
    assert_snapshot("ode", sample, &diff(&folder, sample, sample));
}

pub fn assert_designer_rewrite_is_as_recorded(sample: &str, variant: Variant) {
    let folder = Folder::with_samples();
    let unit = DesignerUnit::of(&folder.tree(sample), sample).vary(variant, PARTNERS);
    folder.write("unit.bpr", unit.packed());
    let name = match variant {
        Variant::Plain => sample.to_owned(),
        _ => format!("{sample}-{variant:?}"),
    };
    assert_snapshot("active-bpel", &name, &diff(&folder, sample, "unit.bpr"));
}

fn diff(folder: &Folder, sample: &str, input: &str) -> String {
    let config = format!("{sample}/presoak.toml");
    folder
        .run(&["--config", &config, "rewrite", input, "--diff"])
        .ok()
}

fn assert_snapshot(engine: &str, name: &str, diff: &str) {
    let folder = repository().join("tests/rewritten").join(engine);
    insta::with_settings!({ snapshot_path => folder, prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(name, diff);
    });
}
