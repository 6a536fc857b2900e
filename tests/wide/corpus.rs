//! Public projects and Presoak's samples, rewritten, and checked with `xmllint`.

use std::path::{Path, PathBuf};
use std::process::Command;

use presoak_test_support::{Folder, shared};

fn is_valid(file: &Path) -> Option<bool> {
    let schema = match file.file_name()?.to_str()? {
        "deploy.xml" => "dd.xsd",
        name if name.ends_with(".bpel") => "ws-bpel_executable.xsd",
        name if name.ends_with(".wsdl") => "wsdl.xsd",
        _ => return None,
    };
    let mut command = Command::new("xmllint");
    command
        .env("XML_CATALOG_FILES", shared("schemas/catalog.xml"))
        .args(["--nonet", "--noout", "--schema"]);
    Some(
        command
            .arg(shared("schemas").join(schema))
            .arg(file)
            .output()
            .expect("this suite needs xmllint")
            .status
            .success(),
    )
}

/// Without the twins' prefix, every line of the original is still there, in order.
fn keeps_every_line(original: &[u8], rewritten: &[u8]) -> bool {
    let rewritten = String::from_utf8_lossy(rewritten).replace("CachingScheduler_", "");
    let mut lines = rewritten.split_inclusive('\n');
    String::from_utf8_lossy(original)
        .split_inclusive('\n')
        .all(|line| lines.any(|other| other == line))
}

/// Returns how many invokes were rewritten, and how many changed or new files were found valid.
fn check(project: &Path, flags: &[&str]) -> (usize, usize) {
    let folder = Folder::new();
    let original = folder.copy(project, "in").tree("in");
    folder.run(&["init", "in", "--reads", "*"]).ok();
    let report = folder
        .run(&[&["rewrite", "in", "--out", "out", "--json"], flags].concat())
        .json();
    folder
        .run(&[&["rewrite", "out", "--out", "again"], flags].concat())
        .ok();
    folder.run(&["restore", "out", "--out", "back"]).ok();
    let (rewritten, mut valid) = (folder.tree("out"), 0);
    assert!(
        folder.tree("again") == rewritten
            && folder.tree("back") == original
            && folder.tree("in") == original,
        "{project:?}"
    );
    for (file, content) in rewritten
        .iter()
        .filter(|(file, content)| original.get(*file) != Some(content))
    {
        let was_valid = original.get(file).is_none_or(|before| {
            assert!(
                !flags.is_empty() || keeps_every_line(before, content),
                "{project:?}: {file}"
            );
            is_valid(&folder.path().join("in").join(file)) == Some(true)
        });
        // A copy of a WSDL is as valid as the WSDL.
        if let (true, Some(is_valid)) = (was_valid, is_valid(&folder.path().join("out").join(file)))
        {
            assert!(
                is_valid
                    || (!original.contains_key(file)
                        && folder
                            .path()
                            .join("in")
                            .join(file)
                            .with_file_name("bpel.xml")
                            .exists()),
                "{project:?}: {file} is not valid"
            );
            valid += usize::from(is_valid);
        }
    }
    (
        report["invokes"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|invoke| invoke["outcome"] == "rewritten")
            .count(),
        valid,
    )
}

fn folders_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir())
}

#[test]
fn every_public_project_stays_valid_and_is_restored_exactly() {
    let sets = folders_in(&shared("corpus")).filter(|set| !set.ends_with("betsy"));
    let projects: Vec<PathBuf> = sets
        .flat_map(|set| folders_in(&set))
        .chain([shared("corpus/betsy")])
        .collect();
    for flags in [&[][..], &["--process-counter"]] {
        let (rewritten, valid): (Vec<usize>, Vec<usize>) =
            projects.iter().map(|project| check(project, flags)).unzip();
        let (rewritten, valid): (usize, usize) = (rewritten.iter().sum(), valid.iter().sum());
        println!(
            "{} projects {flags:?}: {rewritten} invokes rewritten, {valid} changed or new files valid",
            projects.len()
        );
        assert!(rewritten >= 40 && valid >= 40);
        assert_eq!(
            check(&shared("corpus"), flags).0,
            rewritten,
            "as one folder of projects"
        );
    }
}

#[test]
fn every_sample_is_valid_before_and_after() {
    let folder = Folder::new();
    presoak_samples::write_all(folder.path(), presoak_samples::PARTNERS).unwrap();
    for sample in presoak_samples::names() {
        // The schemas have no BPEL 1.1.
        let expected = if sample == "weather" { 2 } else { 3 };
        assert_eq!(
            check(&folder.path().join(sample), &[]).1,
            expected,
            "{sample}"
        );
    }
}
