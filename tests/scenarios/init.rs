//! `presoak init`.

use presoak_test_support::{Folder, Partner, Scripted, assert_contains, assert_lacks};

use crate::fixtures::{ADDRESS, INVOKE, LINK, ode_project, outcomes, process, wsdl};

fn unconfigured() -> Folder {
    let folder = ode_project();
    folder.remove("presoak.toml");
    folder
}

#[test]
fn it_says_what_it_chose() {
    let folder = unconfigured();
    let said = folder.run(&["init", "in"]).ok();
    insta::assert_snapshot!(said + "\n" + &folder.read("presoak.toml"));
}

#[test]
fn it_writes_a_config_that_rewrite_can_use() {
    let folder = unconfigured();
    folder.run(&["init", "in"]).ok();
    folder.run(&["check"]).ok();
    assert_eq!(outcomes(&folder), ["rewritten"]);
}

#[test]
fn reads_can_be_named_but_never_a_one_way_operation() {
    let chosen = |pattern: &str| {
        unconfigured()
            .run(&["init", "in", "--reads", pattern, "--json"])
            .json()["services"][0]["reads"]
            .to_string()
    };
    assert_eq!(chosen("*"), r#"["GetRate","SetRate","getNextId"]"#);
    assert_eq!(chosen("getN*,Nothing"), r#"["getNextId"]"#);
    assert_eq!(chosen("Nothing"), "[]");
}

/// A config that its owner has changed: a new name, comments, and Windows line ends.
const EDITED: &str = "# ours\r\n[services.bank]  # renamed\r\nendpoint = 'http://127.0.0.1:1/'\r\npartner_links = 'Quote/Rates'  # one\r\n\r\n\
                      [services.bank.operations.GetRate]\r\nelement = 'Mine'\r\n";

#[test]
fn a_config_that_lacks_nothing_is_left_as_it_is() {
    let folder = ode_project();
    folder.write("presoak.toml", EDITED);
    folder.run(&["init", "in"]).ok();
    assert_eq!(folder.read("presoak.toml"), EDITED);
}

#[test]
fn new_links_are_added_once_around_the_owners_edits() {
    let folder = ode_project();
    folder.write("presoak.toml", EDITED);
    folder
        .copy("in", "in/more")
        .edit("in/more/Quote.bpel", "'Quote'", "'Order'")
        .edit("in/more/deploy.xml", "q:Quote", "q:Order");
    folder.write(
        "loose/Ship.bpel",
        process(LINK, INVOKE).replace("'Quote'", "'Ship'"),
    );
    folder.run(&["init", "."]).ok();
    let merged = folder.read("presoak.toml");
    let start = EDITED.replace("'Quote/Rates'", "['Quote/Rates', \"Order/Rates\"]");
    assert!(merged.starts_with(&start), "{merged}");
    assert_contains(&merged, "partner_links = [\"Ship/Rates\"]\r\n");
    assert_lacks(&merged.replace("\r\n", ""), "\n");

    folder.run(&["init", "."]).ok();
    assert_eq!(folder.read("presoak.toml"), merged);
}

/// It runs `init` twice, and the second run must add nothing.
async fn assert_init_takes_wsdl(folder: &Folder, source: &str) {
    for _ in 0..2 {
        folder.run_beside(&["init", source]).await.ok();
    }
    let config = folder.read("presoak.toml");
    let service = format!("endpoint = \"{ADDRESS}\"\nwsdl = \"{source}\"\nreads = [\"GetRate\"]");
    assert_contains(&config, &service);
    assert_eq!(config.matches("element = \"RateQuery\"").count(), 1);
}

#[tokio::test]
async fn it_takes_a_wsdl_as_a_file() {
    let folder = Folder::new();
    folder.write("Rates.wsdl", wsdl(ADDRESS));
    assert_init_takes_wsdl(&folder, "Rates.wsdl").await;
}

#[tokio::test]
async fn it_takes_a_wsdl_as_a_url() {
    let partner = Partner::start();
    partner.script(|_| Scripted::new(200, wsdl(ADDRESS)));
    assert_init_takes_wsdl(&Folder::new(), &(partner.url() + "?wsdl")).await;
}

#[tokio::test]
async fn a_url_that_cannot_be_fetched_is_an_error() {
    let partner = Partner::start();
    partner.stop().await;
    let ran = Folder::new().run_beside(&["init", &partner.url()]).await;
    assert_contains(&ran.error(), "cannot be fetched");
}
