//! What `rewrite` is given: many projects, packed units, bad files and odd neighbours.

use presoak_test_support::{Folder, assert_contains, packed, unpacked};

use crate::fixtures::{CONFIG, Edit, INVOKE, LINK, ode_project, process, rewrite};

#[test]
fn a_malformed_file_gets_its_place_cause_and_fix_and_no_output() {
    let too_deep = "<sequence>".repeat(100_000);
    let mistakes = [
        Edit::of("Quote.bpel", "</sequence>", "</flow>"),
        Edit::of("Quote.bpel", "</process>", ""),
        Edit::of("Quote.bpel", "process/executable", "process/exe"),
        Edit::of("Quote.bpel", "'r:Rates'", "'x:Rates'"),
        Edit::of("Quote.bpel", "<sequence>", &too_deep),
        Edit::of("Rates.wsdl", "/rates'", "/rates?a&b'"),
        Edit::of("deploy.xml", " name='q:Quote'", ""),
    ];
    let mut errors = Vec::new();
    for mistake in mistakes {
        let folder = ode_project();
        mistake.apply(&folder);
        let error = folder.run(&["rewrite", "in", "--out", "out"]).error();
        let init_error = folder.run(&["init", "in", "--config", "new.toml"]).error();
        assert_eq!(init_error, error);
        assert!(!folder.has("out"));
        assert!(!folder.has("new.toml"));
        errors.push(error);
    }
    insta::assert_snapshot!(errors.join("\n"));
}

/// In `all/`: a good project and a bad one, and a good loose process and a bad one.
fn good_and_bad_projects() -> Folder {
    let folder = ode_project();
    folder
        .copy("in", "all/good")
        .copy("in", "all/bad/src")
        .edit("all/bad/src/Rates.wsdl", "</service>", "")
        .write("all/bad/pom.xml", "<project/>")
        .write("all/README", "text")
        .write("all/loose/a.bpel", process(LINK, INVOKE))
        .write("all/loose/b.bpel", "<process");
    folder
}

#[test]
fn rewrite_goes_on_past_a_bad_project() {
    let folder = good_and_bad_projects();
    let ran = folder.run(&["rewrite", "all", "--out", "out", "--json"]);
    let report: serde_json::Value = serde_json::from_str(&ran.out).unwrap();
    assert_eq!(ran.status, 1);
    assert_eq!(report["problems"].as_array().unwrap().len(), 2);
    assert_eq!(report["invokes"][0]["file"], "good/Quote.bpel");
    let written: Vec<String> = folder.tree("out").into_keys().collect();
    assert_eq!(
        written,
        [
            "README",
            "good/CachingScheduler_Quote_Rates.wsdl",
            "good/Quote.bpel",
            "good/Rates.wsdl",
            "good/deploy.xml",
            "loose/a.bpel"
        ]
    );
}

#[test]
fn init_goes_on_past_a_bad_project() {
    let folder = good_and_bad_projects();
    let ran = folder.run(&["init", "all", "--config", "new.toml"]);
    assert_eq!(ran.status, 1);
    assert_contains(&folder.read("new.toml"), "Quote");
}

/// In `all/`: two projects that differ only in their partner's address.
fn one_link_with_two_addresses() -> Folder {
    let folder = ode_project();
    folder.copy("in", "all/one").copy("in", "all/two");
    folder.edit("all/two/Rates.wsdl", "bank.example", "other.example");
    folder
}

#[test]
fn one_item_cannot_stand_for_two_partners() {
    let folder = one_link_with_two_addresses();
    for config in [CONFIG.replace("Quote/", ""), CONFIG.to_owned()] {
        folder.write("presoak.toml", config);
        let error = folder.run(&["rewrite", "all", "--out", "out"]).error();
        assert_contains(
            &error,
            "presoak.toml:2: `Rates` matches links with different addresses",
        );
        assert!(!folder.has("out"), "{error}");
    }
}

#[test]
fn init_gives_two_partners_of_one_name_a_service_each() {
    let folder = one_link_with_two_addresses();
    folder.run(&["init", "all", "--config", "new.toml"]).ok();
    let report = folder
        .run(&["rewrite", "all", "--diff", "--json", "--config", "new.toml"])
        .json();
    assert_eq!(report["invokes"][0]["service"], "rates");
    assert_eq!(report["invokes"][1]["service"], "rates-2");
}

#[test]
fn a_packed_unit_comes_out_packed() {
    let folder = ode_project();
    folder.write("in/lib/code.class", [0xCA, 0xFE]);
    folder.write("unit.jar", packed(&folder.tree("in")));
    rewrite(&folder, &[]);
    folder.run(&["rewrite", "unit.jar", "--out", "packed"]).ok();
    assert!(unpacked(&folder.bytes("packed/unit.jar")) == folder.tree("out"));
    folder
        .run(&["restore", "packed/unit.jar", "--out", "back.jar"])
        .ok();
    assert!(unpacked(&folder.bytes("back.jar")) == folder.tree("in"));
}

#[test]
fn a_broken_archive_is_an_error() {
    let folder = ode_project();
    folder.write("bad.zip", "PK");
    let error = folder.run(&["rewrite", "bad.zip", "--out", "none"]).error();
    assert_contains(&error, "cannot be unpacked");
}

#[test]
fn odd_neighbours_do_not_disturb_a_rewrite() {
    let folder = ode_project();
    // The real WSDL is in a folder that looks like a build's output, and another file has its name.
    folder.write("in/output/Rates.wsdl", folder.read("in/Rates.wsdl"));
    folder.write("in/Rates.wsdl", "<description/>");
    folder.edit(
        "in/Quote.bpel",
        "<partnerLinks>",
        "<import location='output/Rates.wsdl'/><partnerLinks>",
    );
    // The twin's usual name is taken.
    folder.edit(
        "in/deploy.xml",
        "</process>",
        "<invoke partnerLink='CachingScheduler_Rates'/></process>",
    );
    // These only look like a descriptor, and like a file that `rewrite` added.
    folder.write("in/ant/deploy.xml", "<project>&common;</project>");
    folder.write("in/own.endpoint", "# urn:presoak:added");

    assert_eq!(rewrite(&folder, &[])["invokes"][0]["outcome"], "rewritten");
    assert_contains(&folder.read("out/Quote.bpel"), "CachingScheduler_Rates_2");
}
