//! Public projects and Presoak's samples, rewritten, and checked with `xmllint`.

use std::path::{Path, PathBuf};
use std::process::Command;

use presoak_test_support::{Folder, shared};

/// `None` for a kind of file that has no schema.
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
    command.arg(shared("schemas").join(schema)).arg(file);
    let output = command.output().expect("this suite needs xmllint");
    Some(output.status.success())
}

/// Without the twins' prefix, every line of the original is still there, in order.
fn keeps_every_line(original: &[u8], rewritten: &[u8]) -> bool {
    let rewritten = String::from_utf8_lossy(rewritten).replace("CachingScheduler_", "");
    let mut lines = rewritten.split_inclusive('\n');
    String::from_utf8_lossy(original)
        .split_inclusive('\n')
        .all(|line| lines.any(|other| other == line))
}

#[derive(Default)]
struct Counts {
    rewritten_invokes: usize,
    /// Of those that are changed or new.
    valid_files: usize,
}

/// Checks that what `rewrite` changed or added in `out/` is valid, unless it was not valid in `in/`
/// either. Returns how many files it found valid.
fn check_changed_files(folder: &Folder, project: &Path, flags: &[&str]) -> usize {
    let original = folder.tree("in");
    let mut valid_files = 0;
    for (file, content) in folder.tree("out") {
        let before = original.get(&file);
        if before == Some(&content) {
            continue;
        }
        let path_before = folder.path().join("in").join(&file);
        if let Some(before) = before {
            // The process counter may split a line.
            if flags.is_empty() {
                assert!(keeps_every_line(before, &content), "{project:?}: {file}");
            }
            if is_valid(&path_before) != Some(true) {
                continue;
            }
        }
        match is_valid(&folder.path().join("out").join(&file)) {
            Some(true) => valid_files += 1,
            Some(false) => {
                // Beside Oracle 10g's `bpel.xml`, a new file is a copy of a WSDL, and only as valid
                // as that.
                let is_copy = before.is_none() && path_before.with_file_name("bpel.xml").exists();
                assert!(is_copy, "{project:?}: {file} is not valid");
            }
            None => {}
        }
    }
    valid_files
}

/// Rewrites a project, rewrites the result again, and restores it.
fn check(project: &Path, flags: &[&str]) -> Counts {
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
    assert!(
        folder.tree("again") == folder.tree("out"),
        "{project:?}: a second run changed something"
    );
    assert!(
        folder.tree("back") == original,
        "{project:?}: it was not restored"
    );
    assert!(
        folder.tree("in") == original,
        "{project:?}: the input changed"
    );
    let invokes = report["invokes"].as_array().unwrap();
    let rewritten = invokes
        .iter()
        .filter(|invoke| invoke["outcome"] == "rewritten");
    Counts {
        rewritten_invokes: rewritten.count(),
        valid_files: check_changed_files(&folder, project, flags),
    }
}

fn folders_in(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir())
        .collect()
}

/// Each folder of the corpus holds projects, except that betsy's is one.
fn public_projects() -> Vec<PathBuf> {
    let mut projects = vec![shared("corpus/betsy")];
    for source in folders_in(&shared("corpus")) {
        if !source.ends_with("betsy") {
            projects.extend(folders_in(&source));
        }
    }
    projects
}

fn check_public_projects(flags: &[&str]) {
    let projects = public_projects();
    let mut total = Counts::default();
    for project in &projects {
        let counts = check(project, flags);
        total.rewritten_invokes += counts.rewritten_invokes;
        total.valid_files += counts.valid_files;
    }
    println!(
        "{} projects {flags:?}: {} invokes rewritten, {} changed or new files valid",
        projects.len(),
        total.rewritten_invokes,
        total.valid_files
    );
    assert!(total.rewritten_invokes >= 40);
    assert!(total.valid_files >= 40);
    let as_one_folder = check(&shared("corpus"), flags);
    assert_eq!(as_one_folder.rewritten_invokes, total.rewritten_invokes);
}

#[test]
fn every_public_project_is_rewritten_validly_and_reversibly() {
    check_public_projects(&[]);
}

#[test]
fn every_public_project_takes_the_process_counter_validly_and_reversibly() {
    check_public_projects(&["--process-counter"]);
}

#[test]
fn every_sample_is_valid_before_and_after() {
    let folder = Folder::with_samples();
    for sample in presoak_samples::names() {
        // The schemas have no BPEL 1.1.
        let expected = if sample == "weather" { 2 } else { 3 };
        let counts = check(&folder.path().join(sample), &[]);
        assert_eq!(counts.valid_files, expected, "{sample}");
    }
}
