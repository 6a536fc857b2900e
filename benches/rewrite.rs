//! How long `presoak rewrite` takes, beside `xmllint` merely parsing the same files.

use std::process::Command;

use presoak_cache::Clock;
use presoak_test_support::{Folder, Ran, median};

const ROUNDS: usize = 5;

fn seconds(work: impl FnOnce()) -> f64 {
    let (clock, began) = (Clock::system(), Clock::system().now());
    work();
    clock.since(began).as_secs_f64()
}

/// Times the folder's `in/`, in interleaved rounds, and prints the medians.
fn measure(name: &str, folder: &Folder) {
    folder.run(&["init", "in"]).ok();
    let mut files = folder.tree("in");
    files.retain(|file, _| {
        [".bpel", ".wsdl", "deploy.xml"]
            .iter()
            .any(|kind| file.ends_with(kind))
    });
    let (mut own, mut peer) = (Vec::new(), Vec::new());
    for round in 0..ROUNDS {
        own.push(seconds(|| {
            drop(
                folder
                    .run(&["rewrite", "in", "--out", &format!("out{round}")])
                    .ok(),
            )
        }));
        let mut xmllint = Command::new("xmllint");
        peer.push(seconds(|| {
            drop(
                Ran::of(
                    xmllint
                        .current_dir(folder.path().join("in"))
                        .arg("--noout")
                        .args(files.keys()),
                )
                .ok(),
            )
        }));
    }
    let [own, peer] = [own, peer].map(median);
    let megabytes = files.values().map(Vec::len).sum::<usize>() as f64 / 1e6;
    println!(
        "| {name} | {megabytes:.2} | {own:.3} | {peer:.3} | {:.1} |",
        own / peer
    );
}

fn with_samples() -> Folder {
    let folder = Folder::new();
    presoak_samples::write_all(folder.path(), presoak_samples::PARTNERS).unwrap();
    folder
}

fn main() {
    println!("| Input | MB | rewrite, s | xmllint, s | Ratio |\n|---|--:|--:|--:|--:|");
    let folder = with_samples();
    let project = ["Quote.bpel", "Quote.wsdl", "Currency.wsdl", "deploy.xml"]
        .map(|file| (file, folder.read(&format!("currency/{file}"))));
    for number in 0..1000 {
        for (file, text) in &project {
            folder.write(
                &format!("in/{number}/{file}"),
                text.replace("Quote\"", &format!("Quote{number}\"")),
            );
        }
    }
    measure("1,000 projects of one process", &folder);

    let (folder, deploy) = (with_samples(), &project[3].1);
    let entry = &deploy[deploy.find("<process").unwrap()..deploy.find("</deploy>").unwrap()];
    let entries: String = (0..1000)
        .map(|number| entry.replace("tns:Quote\"", &format!("tns:Quote{number}\"")))
        .collect();
    folder
        .copy("currency", "in")
        .edit("in/deploy.xml", entry, &(entry.to_owned() + &entries));
    for number in 0..1000 {
        folder.write(
            &format!("in/Quote{number}.bpel"),
            project[0]
                .1
                .replace("name=\"Quote\"", &format!("name=\"Quote{number}\"")),
        );
    }
    measure("One project of 1,000 processes", &folder);

    let process = &project[0].1;
    let scope = &process[process.find("<scope>").unwrap()..process.find("<reply").unwrap()];
    for invokes in [20, 200, 2000, 20_000] {
        let folder = with_samples();
        folder
            .copy("currency", "in")
            .edit("in/Quote.bpel", scope, &scope.repeat(invokes));
        measure(&format!("One process of {invokes} invokes"), &folder);
    }
}
