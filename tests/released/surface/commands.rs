//! Each command's exit status and JSON fields, and the fields of the log.

use presoak_test_support::{Folder, Served, envelope};

use crate::database::open::Database;
use crate::fixtures;
use crate::link::recorded_hub::RecordedHub;
use crate::soap::request;
use crate::surface::list::List;

/// It has no descriptor, a link that is skipped, and each kind of input that a plan knows.
const PROCESS: &str =
    "<process name='Quote' xmlns='http://docs.oasis-open.org/wsbpel/2.0/process/executable'>
  <partnerLinks>
    <partnerLink name='Rates' partnerRole='rates'/>
    <partnerLink name='Callback' partnerRole='caller' myRole='quote'/>
  </partnerLinks>
  <sequence>
    <receive variable='input'/>
    <assign><copy><from>$input.body/Key</from><to>$first.body/Code</to></copy></assign>
    <invoke partnerLink='Rates' operation='GetRate' inputVariable='first' outputVariable='rate'/>
    <while><condition>true()</condition><sequence>
      <assign>
        <copy><from>$rate.body/Next</from><to>$second.body/Code</to></copy>
        <copy><from>'en'</from><to>$second.body/Language</to></copy>
      </assign>
      <invoke partnerLink='Rates' operation='GetName' inputVariable='second' outputVariable='name'/>
    </sequence></while>
    <invoke partnerLink='Callback' operation='Done' inputVariable='name'/>
  </sequence>
</process>";

const PROJECT_CONFIG: &str = "[server]
listen = '0.0.0.0:8470'
[services.rates]
partner_links = ['Rates', 'Callback', 'Unused']
reads = ['Get*']
expiry = '5m'";

/// Runs each command line with `--json`, in order.
async fn run_all(folder: &Folder, lines: &[&str]) -> List {
    let mut list = List::default();
    for line in lines {
        let mut arguments: Vec<&str> = line.split(' ').collect();
        arguments.push("--json");
        let ran = folder.run_beside(&arguments).await;
        let json = serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{line}: {ran:?}"));
        list.add(format!("presoak {line}: exits with {}", ran.status));
        list.add_fields(arguments[0], &json);
    }
    list
}

#[tokio::test]
async fn commands_on_a_database_keep_their_fields() {
    let world = Database::Sqlite.unstarted().await;
    let lines = [
        "stats",
        "trace -n 1000",
        "queue list",
        "queue retry 4",
        "queue cancel 5",
        "prune --dry-run",
        "prune",
        "purge rates GetRate",
        "purge",
        "offline rates",
        "online rates",
    ];
    run_all(&world.folder, &lines)
        .await
        .assert_has_all_of("json/database-commands.txt");
}

#[tokio::test]
async fn commands_on_a_config_keep_their_fields() {
    let world = Database::Sqlite.empty();
    let folder = &world.folder;
    folder.write("usd.xml", request("GetRate", "USD"));
    folder.write(
        "other.xml",
        envelope("", "<GetRate xmlns='urn:test'><Day>1</Day></GetRate>"),
    );
    folder.write("write.xml", request("SetRate", "USD"));
    let lines = [
        "check",
        "check --probe",
        "schedule --date 2026-01-02",
        "explain usd.xml other.xml --service rates -H X-Desk:7",
        "explain write.xml --service rates",
    ];
    run_all(folder, &lines)
        .await
        .assert_has_all_of("json/config-commands.txt");
}

#[tokio::test]
async fn commands_on_a_project_keep_their_fields() {
    let folder = Folder::new();
    folder.write("presoak.toml", PROJECT_CONFIG);
    folder.write("quote/Quote.bpel", PROCESS);
    folder.write("broken/Broken.bpel", "<process>\n</broken>");
    folder.copy(fixtures::path("project/original"), "loan");
    let annotated = r#"<operation name="GetScore" xmlns:c="urn:presoak:cache:1" c:type="query" c:generateResponse="true">"#;
    folder.edit(
        "loan/Bank.wsdl",
        r#"<operation name="GetScore">"#,
        annotated,
    );
    let lines = [
        "init loan --config loan.toml",
        "init loan/Bank.wsdl --reads GetCustomer --config wsdl.toml",
        "init quote --config quote.toml",
        "init broken --config broken.toml",
        "plan quote",
        "plan quote --graphviz",
        "rewrite quote --check",
        "rewrite quote --out rewritten",
        "rewrite broken --diff",
        "restore rewritten --check",
        "restore rewritten --out restored",
    ];
    run_all(&folder, &lines)
        .await
        .assert_has_all_of("json/project-commands.txt");
}

#[tokio::test]
async fn commands_on_an_edge_keep_their_fields() {
    let hub = RecordedHub::start(Vec::new()).await;
    let edge = hub.new_edge();
    let lines = ["hoard --for 2h", "hoard --for 2h --in 30m"];
    run_all(&edge.folder, &lines)
        .await
        .assert_has_all_of("json/edge-commands.txt");
}

#[tokio::test]
async fn variables_choose_the_config_and_a_log_that_keeps_its_fields() {
    let world = Database::Sqlite.empty();
    let folder = &world.folder;
    std::fs::rename(
        folder.path().join("presoak.toml"),
        folder.path().join("other.toml"),
    )
    .unwrap();
    let mut command = folder.command(&["serve", "--no-daemon"]);
    command.env("PRESOAK_CONFIG", "other.toml");
    command.env("PRESOAK_LOG_FORMAT", "json");
    command.env("PRESOAK_LOG_LEVEL", "info");
    command.stderr(std::fs::File::create(folder.path().join("log.txt")).unwrap());
    let _served = Served::start(&mut command).unwrap();

    let mut list = List::default();
    for line in folder.read("log.txt").lines() {
        list.add_fields("log", &serde_json::from_str(line).unwrap());
    }
    list.assert_has_all_of("json/log.txt");
}
