//! Where `rewrite` writes, and rewriting again, as in a pipeline.

use presoak_test_support::{Folder, assert_contains, assert_lacks};

use crate::fixtures::{CONFIG, ode_project, rewrite};

#[test]
fn check_fails_on_a_project_that_is_not_rewritten() {
    let error = ode_project().run(&["rewrite", "in", "--check"]).error();
    assert_contains(&error, "still to be rewritten");
}

#[test]
fn check_passes_only_with_the_url_that_a_project_was_rewritten_for() {
    let folder = ode_project();
    let first = rewrite(&folder, &["--url", "https://test.example/"]);
    assert_eq!(first["invokes"][0]["line"], 7);
    let url = "https://test.example";
    let again = folder
        .run(&["rewrite", "out", "--check", "--url", url, "--json"])
        .json();
    assert_eq!(again["invokes"][0]["line"], 8);
    assert_eq!(folder.run(&["rewrite", "out", "--check"]).status, 1);
}

#[test]
fn a_rewritten_project_can_be_aimed_at_another_url() {
    let folder = ode_project();
    rewrite(&folder, &["--url", "https://test.example/"]);
    folder.run(&["rewrite", "out", "--out", "live"]).ok();
    folder.run(&["rewrite", "in", "--out", "out"]).ok();
    assert!(folder.tree("live") == folder.tree("out"));
    assert_contains(
        &folder.read("live/CachingScheduler_Quote_Rates.wsdl"),
        "127.0.0.1:8470",
    );
}

#[test]
fn a_twin_that_is_no_longer_wanted_leaves_the_output_but_the_owners_file_stays() {
    let folder = ode_project();
    folder.run(&["rewrite", "in", "--out", "out"]).ok();
    folder.write("presoak.toml", "");
    folder.write("out/mine.txt", "kept");
    folder.run(&["rewrite", "in", "--out", "out"]).ok();
    assert!(folder.has("out/mine.txt"));
    assert!(!folder.has("out/CachingScheduler_Quote_Rates.wsdl"));
}

#[test]
fn a_rewritten_process_whose_original_is_gone_leaves_the_output() {
    let folder = ode_project();
    folder.run(&["rewrite", "in", "--out", "out"]).ok();
    folder.write("out/Gone.bpel", folder.read("out/Quote.bpel"));
    folder.run(&["rewrite", "in", "--out", "out"]).ok();
    assert!(!folder.has("out/Gone.bpel"));
}

#[test]
fn the_input_is_never_the_output() {
    let error = ode_project()
        .run(&["rewrite", "in", "--out", "./in/"])
        .error();
    assert_contains(&error, "would overwrite the input");
}

#[test]
fn the_secret_and_the_database_are_never_deployed() {
    let folder = ode_project();
    folder
        .write("in/presoak.toml", CONFIG)
        .write("in/presoak.secret", "x")
        .write("in/presoak.db", "x");
    let config = "in/presoak.toml";
    for _ in 0..2 {
        folder
            .run(&["rewrite", "in", "--config", config, "--out", "in/deployed"])
            .ok();
    }
    assert_eq!(folder.tree("in/deployed").len(), 5);
}

#[test]
fn an_output_within_the_input_never_replaces_its_files() {
    let folder = ode_project();
    folder.write("in/wsdl/Rates.wsdl", "<schema/>");
    let error = folder.run(&["rewrite", "in", "--out", "in/wsdl"]).error();
    assert_contains(&error, "would overwrite the input");
    for _ in 0..2 {
        folder.run(&["rewrite", "in", "--out", "in/made"]).ok();
    }
}

#[test]
fn an_earlier_output_within_the_input_is_warned_of() {
    let folder = Folder::new();
    presoak_samples::write_all(&folder.path().join("samples"), presoak_samples::PARTNERS).unwrap();
    folder.run(&["init", "samples/loan"]).ok();
    let warnings = |out: &str| folder.run(&["rewrite", "samples/loan", "--out", out]).err;
    assert_lacks(&warnings("samples/loan/first"), "a rewritten copy");
    assert_lacks(&warnings("samples/loan/first"), "a rewritten copy");
    assert_contains(&warnings("second"), "a rewritten copy");
}

#[test]
fn a_project_that_has_left_its_path_keeps_its_service_when_it_is_aimed_again() {
    let folder = ode_project();
    folder
        .copy("in", "all/app")
        .copy("in", "all/test/app")
        .edit("all/test/app/Rates.wsdl", "bank.example", "test.example");
    folder.write("presoak.toml", "").run(&["init", "all"]).ok();
    for (from, to) in [
        ("all/test/app", "made/app"),
        ("made/app", "live"),
        ("live", "again"),
    ] {
        let report = folder.run(&["rewrite", from, "--out", to, "--json"]).json();
        assert_eq!(report["invokes"][0]["service"], "rates-2", "{from}");
    }
}

#[test]
fn a_rewritten_link_that_the_config_no_longer_lists_is_warned_of() {
    let folder = ode_project();
    folder.run(&["rewrite", "in", "--out", "live"]).ok();
    folder.write("presoak.toml", "");
    let ran = folder.run(&["rewrite", "live", "--diff"]);
    assert_contains(&ran.err, "was rewritten before");
}
