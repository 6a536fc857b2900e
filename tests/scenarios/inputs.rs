//! Many projects, packed units, bad files, and a rewrite in a pipeline.

use std::io::{Read, Write};

use crate::fixtures::{CONFIG, INVOKE, LINK, ode_project, process, rewrite};

#[test]
fn a_malformed_file_gets_its_place_cause_and_fix_and_no_output() {
    let mistakes = [
        ("Quote.bpel", "</sequence>", "</flow>"),
        ("Quote.bpel", "</process>", ""),
        ("Quote.bpel", "process/executable", "process/exe"),
        ("Quote.bpel", "'r:Rates'", "'x:Rates'"),
        ("Quote.bpel", "<sequence>", &"<sequence>".repeat(100_000)),
        ("Rates.wsdl", "/rates'", "/rates?a&b'"),
        ("deploy.xml", " name='q:Quote'", ""),
    ];
    let errors = mistakes.map(|(file, old, new)| {
        let folder = ode_project();
        let error = folder
            .edit(&format!("in/{file}"), old, new)
            .run(&["rewrite", "in", "--out", "out"])
            .error();
        assert_eq!(
            folder.run(&["init", "in", "--config", "new.toml"]).error(),
            error
        );
        assert!(!folder.has("out") && !folder.has("new.toml"));
        error
    });
    insta::assert_snapshot!(errors.join("\n"));
}

#[test]
fn a_bad_project_is_reported_and_the_rest_are_done() {
    let folder = ode_project();
    folder
        .copy("in", "all/good")
        .copy("in", "all/bad/src")
        .write("all/bad/pom.xml", "<project/>")
        .write("all/README", "text");
    folder
        .write("all/loose/a.bpel", process(LINK, INVOKE))
        .write("all/loose/b.bpel", "<process")
        .edit("all/bad/src/Rates.wsdl", "</service>", "");
    let ran = folder.run(&["rewrite", "all", "--out", "out", "--json"]);
    let report: serde_json::Value = serde_json::from_str(&ran.out).unwrap();
    assert_eq!(
        (
            ran.status,
            report["problems"].as_array().unwrap().len(),
            &report["invokes"][0]["file"]
        ),
        (1, 2, &"good/Quote.bpel".into())
    );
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
    assert!(
        folder.run(&["init", "all", "--config", "new.toml"]).status == 1
            && folder.read("new.toml").contains("Quote")
    );
}

#[test]
fn one_item_cannot_stand_for_two_partners() {
    let folder = ode_project();
    folder.copy("in", "all/one").copy("in", "all/two").edit(
        "all/two/Rates.wsdl",
        "bank.example",
        "other.example",
    );
    for config in [CONFIG.replace("Quote/", ""), CONFIG.to_owned()] {
        let error = folder
            .write("presoak.toml", config)
            .run(&["rewrite", "all", "--out", "out"])
            .error();
        assert!(
            error.contains("presoak.toml:2: `Rates` matches links with different addresses")
                && !folder.has("out"),
            "{error}"
        );
    }
    folder.run(&["init", "all", "--config", "new.toml"]).ok();
    let report = folder
        .run(&["rewrite", "all", "--diff", "--json", "--config", "new.toml"])
        .json();
    assert_eq!(
        [
            &report["invokes"][0]["service"],
            &report["invokes"][1]["service"]
        ],
        ["rates", "rates-2"]
    );
}

#[test]
fn a_packed_unit_comes_out_packed() {
    let folder = ode_project();
    let mut writer =
        zip::ZipWriter::new(std::fs::File::create(folder.path().join("unit.jar")).unwrap());
    for (name, content) in folder.write("in/lib/code.class", [0xCA, 0xFE]).tree("in") {
        writer
            .start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        writer.write_all(&content).unwrap();
    }
    writer.finish().unwrap();
    let unpacked = |file: &str| {
        let mut archive =
            zip::ZipArchive::new(std::fs::File::open(folder.path().join(file)).unwrap()).unwrap();
        let entry = |index| {
            let (mut entry, mut content) = (archive.by_index(index).unwrap(), Vec::new());
            entry.read_to_end(&mut content).unwrap();
            (entry.name().unwrap().into_owned(), content)
        };
        (0..folder
            .tree(if file.starts_with("packed") {
                "out"
            } else {
                "in"
            })
            .len())
            .map(entry)
            .collect::<std::collections::BTreeMap<_, _>>()
    };
    rewrite(&folder, &[]);
    folder.run(&["rewrite", "unit.jar", "--out", "packed"]).ok();
    folder
        .run(&["restore", "packed/unit.jar", "--out", "back.jar"])
        .ok();
    assert!(
        unpacked("packed/unit.jar") == folder.tree("out")
            && unpacked("back.jar") == folder.tree("in")
    );
    assert!(
        folder
            .write("bad.zip", "PK")
            .run(&["rewrite", "bad.zip", "--out", "none"])
            .error()
            .contains("cannot be unpacked")
    );
}

#[test]
fn a_pipeline_can_check_and_re_aim() {
    let folder = ode_project();
    let first = rewrite(&folder, &["--url", "https://test.example/"]);
    assert!(
        folder
            .run(&["rewrite", "in", "--check"])
            .error()
            .contains("still to be rewritten")
    );
    let again = folder
        .run(&[
            "rewrite",
            "out",
            "--check",
            "--url",
            "https://test.example",
            "--json",
        ])
        .json();
    assert_eq!(
        (&first["invokes"][0]["line"], &again["invokes"][0]["line"]),
        (&7.into(), &8.into())
    );
    assert_eq!(folder.run(&["rewrite", "out", "--check"]).status, 1);
    folder.run(&["rewrite", "out", "--out", "live"]).ok();
    folder.run(&["rewrite", "in", "--out", "out"]).ok();
    assert!(
        folder.tree("live") == folder.tree("out")
            && folder
                .read("live/CachingScheduler_Quote_Rates.wsdl")
                .contains("127.0.0.1:8470")
    );
    folder
        .write("presoak.toml", "")
        .write("out/mine.txt", "kept")
        .run(&["rewrite", "in", "--out", "out"])
        .ok();
    assert!(folder.has("out/mine.txt") && !folder.has("out/CachingScheduler_Quote_Rates.wsdl"));
}

#[test]
fn the_input_is_never_the_output_and_the_secret_is_never_deployed() {
    let folder = ode_project();
    assert!(
        folder
            .run(&["rewrite", "in", "--out", "./in/"])
            .error()
            .contains("would overwrite the input")
    );
    folder
        .write("in/presoak.toml", CONFIG)
        .write("in/presoak.secret", "x")
        .write("in/presoak.db", "x");
    for _ in 0..2 {
        folder
            .run(&[
                "rewrite",
                "in",
                "--config",
                "in/presoak.toml",
                "--out",
                "in/deployed",
            ])
            .ok();
    }
    assert_eq!(folder.tree("in/deployed").len(), 5);
}

#[test]
fn an_output_within_the_input_never_replaces_its_files() {
    let folder = ode_project();
    folder.write("in/wsdl/Rates.wsdl", "<schema/>");
    assert!(
        folder
            .run(&["rewrite", "in", "--out", "in/wsdl"])
            .error()
            .contains("would overwrite the input")
    );
    for _ in 0..2 {
        folder.run(&["rewrite", "in", "--out", "in/made"]).ok();
    }
}

#[test]
fn a_project_that_has_left_its_path_keeps_its_service_when_it_is_aimed_again() {
    let folder = ode_project();
    folder
        .copy("in", "all/app")
        .copy("in", "all/test/app")
        .edit("all/test/app/Rates.wsdl", "bank.example", "test.example");
    folder.write("presoak.toml", "").run(&["init", "all"]).ok();
    let service = |from: &str, to: &str| {
        folder.run(&["rewrite", from, "--out", to, "--json"]).json()["invokes"][0]["service"]
            .clone()
    };
    assert_eq!(
        [
            service("all/test/app", "made/app"),
            service("made/app", "live"),
            service("live", "again")
        ],
        ["rates-2"; 3]
    );
    assert!(
        folder
            .write("presoak.toml", "")
            .run(&["rewrite", "live", "--diff"])
            .err
            .contains("was rewritten before")
    );
}

#[test]
fn odd_neighbours_do_not_disturb_a_rewrite() {
    let folder = ode_project();
    folder
        .write("in/output/Rates.wsdl", folder.read("in/Rates.wsdl"))
        .write("in/Rates.wsdl", "<description/>");
    folder.edit(
        "in/Quote.bpel",
        "<partnerLinks>",
        "<import location='output/Rates.wsdl'/><partnerLinks>",
    );
    folder.edit(
        "in/deploy.xml",
        "</process>",
        "<invoke partnerLink='CachingScheduler_Rates'/></process>",
    );
    folder
        .write("in/ant/deploy.xml", "<project>&common;</project>")
        .write("in/own.endpoint", "# urn:presoak:added");
    assert_eq!(rewrite(&folder, &[])["invokes"][0]["outcome"], "rewritten");
    assert!(
        folder
            .read("out/Quote.bpel")
            .contains("CachingScheduler_Rates_2")
    );
    folder
        .write("out/Gone.bpel", folder.read("out/Quote.bpel"))
        .run(&["rewrite", "in", "--out", "out"])
        .ok();
    assert!(!folder.has("out/Gone.bpel"));
}

#[test]
fn an_earlier_output_within_the_input_is_warned_of() {
    let folder = presoak_test_support::Folder::new();
    presoak_samples::write_all(&folder.path().join("samples"), presoak_samples::PARTNERS).unwrap();
    folder.run(&["init", "samples/loan"]).ok();
    let rewrite = |out: &str| {
        folder
            .run(&["rewrite", "samples/loan", "--out", out])
            .err
            .contains("a rewritten copy")
    };
    assert_eq!(
        ["samples/loan/first", "samples/loan/first", "second"].map(rewrite),
        [false, false, true]
    );
}
