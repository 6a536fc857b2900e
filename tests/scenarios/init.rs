//! `presoak init`.

use presoak_test_support::{Folder, Partner, Scripted};

use crate::fixtures::{ADDRESS, INVOKE, LINK, ode_project, outcomes, process, wsdl};

fn unconfigured() -> Folder {
    let folder = ode_project();
    std::fs::remove_file(folder.path().join("presoak.toml")).unwrap();
    folder
}

#[test]
fn it_writes_a_config_that_rewrite_can_use_and_says_what_it_chose() {
    let folder = unconfigured();
    let said = folder.run(&["init", "in"]).ok();
    insta::assert_snapshot!(said + "\n" + &folder.read("presoak.toml"));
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

#[test]
fn a_second_run_adds_what_is_new_and_keeps_edits_and_comments() {
    let folder = ode_project();
    let edited = "# ours\r\n[services.bank]  # renamed\r\nendpoint = 'http://127.0.0.1:1/'\r\npartner_links = 'Quote/Rates'  # one\r\n\r\n\
                  [services.bank.operations.GetRate]\r\nelement = 'Mine'\r\n";
    folder
        .write("presoak.toml", edited)
        .run(&["init", "in"])
        .ok();
    assert_eq!(folder.read("presoak.toml"), edited);
    folder
        .copy("in", "in/more")
        .edit("in/more/Quote.bpel", "'Quote'", "'Order'")
        .edit("in/more/deploy.xml", "q:Quote", "q:Order");
    folder
        .write(
            "in/loose/Ship.bpel",
            process(LINK, INVOKE).replace("'Quote'", "'Ship'"),
        )
        .run(&["init", "in"])
        .ok();
    let merged = folder.read("presoak.toml");
    assert!(
        merged.starts_with(&edited.replace("'Quote/Rates'", "['Quote/Rates', \"Order/Rates\"]")),
        "{merged}"
    );
    assert!(
        merged.contains("partner_links = [\"Ship/Rates\"]\r\n")
            && !merged.replace("\r\n", "").contains('\n')
    );
    folder.run(&["init", "in"]).ok();
    assert_eq!(folder.read("presoak.toml"), merged);
}

#[tokio::test]
async fn it_takes_a_wsdl_as_a_file_or_a_url() {
    let (folder, partner) = (Folder::new(), Partner::start());
    partner.script(|_| Scripted::new(200, wsdl(ADDRESS)));
    folder.write("Rates.wsdl", wsdl(ADDRESS));
    for source in ["Rates.wsdl".to_owned(), partner.url() + "?wsdl"] {
        for _ in 0..2 {
            folder.run_beside(&["init", &source]).await.ok();
        }
        let config = folder.read("presoak.toml");
        assert!(
            config.contains(&format!(
                "endpoint = \"{ADDRESS}\"\nwsdl = \"{source}\"\nreads = [\"GetRate\"]"
            )),
            "{config}"
        );
        assert_eq!(config.matches("element = \"RateQuery\"").count(), 1);
        std::fs::remove_file(folder.path().join("presoak.toml")).unwrap();
    }
    partner.stop().await;
    assert!(
        folder
            .run_beside(&["init", &partner.url()])
            .await
            .error()
            .contains("cannot be fetched")
    );
}
