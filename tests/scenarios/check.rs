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
