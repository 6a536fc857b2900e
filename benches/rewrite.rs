//! How long `presoak rewrite` takes, beside `xmllint` merely parsing the same files.

use std::process::Command;

use presoak_cache::Clock;
use presoak_test_support::{Folder, Ran, median};

const ROUNDS: usize = 5;

/// How long a command takes to succeed.
fn seconds(command: &mut Command) -> f64 {
    let began = Clock::ticks();
    Ran::of(command).ok();
    (Clock::ticks() - began).as_secs_f64()
}

/// Times the folder's `in/`, in interleaved rounds, and prints the medians.
fn measure(name: &str, folder: &Folder) {
    folder.run(&["init", "in"]).ok();
    let mut files = folder.tree("in");
    files.retain(|file, _| {
        file.ends_with(".bpel") || file.ends_with(".wsdl") || file.ends_with("deploy.xml")
    });
    let mut xmllint = Command::new("xmllint");
    xmllint.current_dir(folder.path().join("in"));
    xmllint.arg("--noout").args(files.keys());
    let mut own_times = Vec::new();
    let mut peer_times = Vec::new();
    for round in 0..ROUNDS {
        let mut rewrite = folder.command(&["rewrite", "in", "--out", &format!("out{round}")]);
        own_times.push(seconds(&mut rewrite));
        peer_times.push(seconds(&mut xmllint));
    }
    let own = median(own_times);
    let peer = median(peer_times);
    let megabytes = files.values().map(Vec::len).sum::<usize>() as f64 / 1e6;
    println!(
        "| {name} | {megabytes:.2} | {own:.3} | {peer:.3} | {:.1} |",
        own / peer
    );
}

/// From the first `start` up to the first `end`.
fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    &text[text.find(start).unwrap()..text.find(end).unwrap()]
}

fn many_projects() -> Folder {
    let folder = Folder::with_samples();
    for file in ["Quote.bpel", "Quote.wsdl", "Currency.wsdl", "deploy.xml"] {
        let text = folder.read(&format!("currency/{file}"));
        for number in 0..1000 {
            let renamed = text.replace("Quote\"", &format!("Quote{number}\""));
            folder.write(&format!("in/{number}/{file}"), renamed);
        }
    }
    folder
}

fn many_processes() -> Folder {
    let folder = Folder::with_samples();
    folder.copy("currency", "in");
    let process = folder.read("in/Quote.bpel");
    let deploy = folder.read("in/deploy.xml");
    let entry = between(&deploy, "<process", "</deploy>");
    let mut entries = entry.to_owned();
    for number in 0..1000 {
        entries += &entry.replace("tns:Quote\"", &format!("tns:Quote{number}\""));
        let renamed = process.replace("name=\"Quote\"", &format!("name=\"Quote{number}\""));
        folder.write(&format!("in/Quote{number}.bpel"), renamed);
    }
    folder.edit("in/deploy.xml", entry, &entries);
    folder
}

fn many_invokes(invokes: usize) -> Folder {
    let folder = Folder::with_samples();
    folder.copy("currency", "in");
    let process = folder.read("in/Quote.bpel");
    let scope = between(&process, "<scope>", "<reply");
    folder.edit("in/Quote.bpel", scope, &scope.repeat(invokes));
    folder
}

fn main() {
    println!("| Input | MB | rewrite, s | xmllint, s | Ratio |\n|---|--:|--:|--:|--:|");
    measure("1,000 projects of one process", &many_projects());
    measure("One project of 1,000 processes", &many_processes());
    for invokes in [20, 200, 2000, 20_000] {
        measure(
            &format!("One process of {invokes} invokes"),
            &many_invokes(invokes),
        );
    }
}
