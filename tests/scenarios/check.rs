//! `presoak check`: mistakes in the config, and what it says of a good one.

use presoak_test_support::{Folder, Ran, assert_contains};

const SERVICE: &str = "[services.a]\nendpoint = 'http://127.0.0.1:1/soap/a'\n";

fn check(config: &str) -> Ran {
    Folder::new().write("presoak.toml", config).run(&["check"])
}

/// What `check` warns of in a config that it accepts.
#[track_caller]
fn warnings(config: &str) -> String {
    let ran = check(config);
    assert_eq!(ran.status, 0, "{config}: {ran:?}");
    ran.err
}

#[test]
fn a_mistake_in_the_config_shows_its_line_cause_and_fix() {
    let mistakes = [
        "exipry = '5m'",
        "expiry = '5m'",
        "reads = ['GetRate']",
        "reads = ['GetRate']\nexpiry = 30",
        "reads = ['GetRate, GetName']",
        "endpoint = 'bank.example'",
        "endpoint = '${NO_SUCH_VARIABLE}'",
        "available = ['Mon-Fry 9-5']",
        "timezone = 'Mars/Olympus'",
        "refresh = '* * *'",
        "timeout = \"30s",
        "reads = ['GetRate']\nexpiry = '5m'\noperations.GetRtae.expiry = '1m'",
        "operations.SetRate.invalidates = ['GetRate']",
        "ignore_headers = ['Authorization']",
        "warm = ['missing.xml']",
        "[server]\nadmin = '0.0.0.0:8471'",
    ];

    let errors = mistakes.map(|mistake| check(&format!("[services.rates]\n{mistake}\n")).error());
    insta::assert_snapshot!(errors.join("\n"));
}

#[test]
fn check_says_what_will_be_cached() {
    let folder = Folder::with_samples();
    folder.write(
        "all.toml",
        presoak_samples::services(presoak_samples::PARTNERS),
    );
    let checked = Ran::of(folder.command(&["check"]).env("PRESOAK_CONFIG", "all.toml"));
    assert_eq!(checked.err, "");
    insta::assert_snapshot!(checked.ok());
}

#[test]
fn an_empty_config_points_to_init() {
    assert_contains(&warnings(""), "presoak init");
}

#[test]
fn listening_on_every_address_without_a_url_is_warned_of() {
    let config = format!("[server]\nlisten = '0.0.0.0:2'\n{SERVICE}");
    assert_contains(&warnings(&config), "`url` is not set");
}

#[test]
fn an_endpoint_that_is_presoak_itself_is_warned_of() {
    let config = format!("[server]\nlisten = '127.0.0.1:1'\n{SERVICE}");
    assert_contains(&warnings(&config), "Presoak itself");
}

#[test]
fn a_database_in_a_missing_folder_is_warned_of() {
    let config = format!("[cache]\ndatabase = 'sqlite:no/a.db'\n{SERVICE}");
    assert_contains(&warnings(&config), "its folder does not exist");
}

#[test]
fn two_listeners_on_one_port_are_an_error() {
    let config = format!("[server]\nlisten = '0.0.0.0:2'\nadmin = '127.0.0.1:2'\n{SERVICE}");
    assert_contains(&check(&config).error(), "both have port 2");
}

#[test]
fn a_missing_wsdl_is_an_error_on_its_line() {
    let error = check(&format!("{SERVICE}wsdl = 'no.wsdl'")).error();
    assert_contains(&error, "presoak.toml:3: no.wsdl: cannot be read");
}

#[test]
fn a_missing_plan_is_an_error_on_its_line() {
    let error = check(&format!("[prefetch]\nplans = ['no']\n{SERVICE}")).error();
    assert_contains(&error, "presoak.toml:2: no: cannot be read: No such");
}

const READ: &str = "reads = 'Get*'\nexpiry = '1h'\n";

fn with_refresh(cron: &str) -> String {
    format!("{SERVICE}{READ}refresh = '{cron}'")
}

#[test]
fn weekdays_that_quartz_numbers_otherwise_are_warned_of() {
    let warned = warnings(&with_refresh("0 0 12 ? * 2-6"));
    assert_contains(&warned, "presoak.toml:5:");
    assert_contains(&warned, "\"0 0 12 ? * Mon-Fri\"");
    assert_contains(&warned, "\"0 0 12 ? * Tue-Sat\"");
    assert_eq!(warnings(&with_refresh("0 0 12 ? * Mon-Fri")), "");
}

#[test]
fn check_says_a_cron_expression_in_words() {
    let said = check(&with_refresh("0 0 12 ? * 2-3")).ok();
    assert_contains(&said, "At 12:00, on Tuesday and Wednesday (UTC)");
}

fn with_replay(settings: &str) -> String {
    let other = "[services.b]\nendpoint = 'http://127.0.0.1:1'\n";
    format!("{SERVICE}{READ}[services.a.operations.Set]\nreplay = true\n{settings}\n{other}{READ}")
}

#[test]
fn a_replayed_write_that_invalidates_a_whole_service_is_warned_of() {
    for (settings, line, held) in [
        ("", 6, "every read of `a`"),
        ("invalidates = ['a/*']", 7, "every read of `a`"),
        ("invalidates = ['*']", 7, "every read of `a`"),
        ("invalidates = ['GetRate', 'b']", 7, "every read of `b`"),
    ] {
        let warned = warnings(&with_replay(settings));
        assert_contains(&warned, &format!("presoak.toml:{line}:"));
        assert_contains(&warned, held);
        assert_contains(&warned, "while_queued = \"ask\"");
    }
}

#[test]
fn a_replayed_write_that_holds_only_some_reads_is_not_warned_of() {
    assert_eq!(warnings(&with_replay("invalidates = []")), "");
    assert_eq!(warnings(&with_replay("invalidates = ['b/GetRate']")), "");
    let without_reads = format!("{SERVICE}operations.Set.replay = true");
    assert_eq!(warnings(&without_reads), "");
}
