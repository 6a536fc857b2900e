//! Real SOAP clients, from `?wsdl` through Presoak, to a server on Apache CXF.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use presoak_test_support::{Folder, Ran, repository};

/// What `.ci/run` has installed.
fn installed(path: &str) -> PathBuf {
    let path = repository().join("target/clients").join(path);
    assert!(
        path.exists(),
        "{} is missing; `.ci/install` makes it",
        path.display()
    );
    path
}

fn source(file: &str) -> PathBuf {
    repository().join("tests/wide/clients").join(file)
}

fn java(arguments: &[&str]) -> Command {
    let mut command = Command::new("java");
    command
        .arg("-cp")
        .arg(installed("jars").join("*"))
        .arg(source("Rates.java"))
        .args(arguments);
    command
}

#[test]
fn each_client_gets_a_hit_on_its_second_call() {
    let port = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port();
    let endpoint = format!("http://127.0.0.1:{port}/rates");
    // It ends when its input is closed.
    let mut server = java(&["serve", &endpoint])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    assert!(
        BufReader::new(server.stdout.as_mut().unwrap())
            .lines()
            .any(|line| line.unwrap() == "ready")
    );
    let folder = Folder::new();
    folder.run(&["init", &format!("{endpoint}?wsdl")]).ok();
    folder.edit(
        "presoak.toml",
        "# [server]",
        "[server]\nlisten = '127.0.0.1:0'\nadmin = '127.0.0.1:0'",
    );
    let served = folder.serve(&["serve"]);
    let wsdl = format!("{}/soap/rates?wsdl", served.url());

    let mut zeep = Command::new(installed("python/bin/python"));
    zeep.arg(source("with_zeep.py")).args([&wsdl, "USD"]);
    let mut node = Command::new("node");
    node.env("NODE_PATH", installed("node_modules"))
        .arg(source("with_soap.js"))
        .args([&wsdl, "GBP"]);
    let clients = [
        ("USD 1", zeep),
        ("GBP 2", node),
        ("CHF 3", java(&["call", &wsdl, "CHF"])),
    ];
    for (answer, mut client) in clients {
        let said = Ran::of(
            client
                .env("NO_PROXY", "127.0.0.1")
                .env("no_proxy", "127.0.0.1"),
        )
        .ok();
        let [first, second] = said.lines().collect::<Vec<_>>()[..] else {
            panic!("{said}")
        };
        assert_eq!(first, format!("{answer}: presoak; fwd=miss; stored"));
        assert!(
            second.starts_with(&format!("{answer}: presoak; hit")),
            "{said}"
        );
    }
    // Node sent no WS-Addressing, so that entry's reply has none, and CXF demands it.
    assert!(
        Ran::of(&mut java(&["call", &wsdl, "GBP"]))
            .ok()
            .lines()
            .last()
            .unwrap()
            .contains("presoak; hit")
    );
    drop(server.stdin.take());
    server.wait().unwrap();
}
