//! An input is read as a whole config,
//! and as the value of each setting that has a parser of Presoak's own.
#![no_main]

use std::path::Path;

use jiff::Timestamp;
use presoak_config::{Config, Refresh, Service};

const SETTINGS: [&str; 14] = [
    "expiry",
    "expires_at",
    "available",
    "closed",
    "timezone",
    "refresh",
    "keep_warm",
    "background_limit",
    "budget",
    "priority",
    "partner_links",
    "endpoint",
    "operations.Get.unless",
    "operations.Set.invalidates",
];

libfuzzer_sys::fuzz_target!(|input: &str| {
    read_as_config(input);
    for setting in SETTINGS {
        if let Some(config) = config_with(setting, input) {
            check_times(&config.services["s"]);
        }
    }
});

/// Neither reading a config nor showing its problem may panic.
fn read_as_config(text: &str) {
    if let Err(problem) = Config::parse(Path::new("presoak.toml"), text, &|_| None) {
        assert!(!problem.to_string().is_empty());
    }
}

/// The value goes in through a variable, so that it needs no quoting.
fn config_with(setting: &str, value: &str) -> Option<Config> {
    let mut text = format!("[services.s]\nreads = 'Get'\n{setting} = '${{V}}'\n");
    if setting != "expiry" {
        text.push_str("expiry = '1m'");
    }
    let environment = |_: &str| Some(value.to_owned());
    Config::parse(Path::new("presoak.toml"), &text, &environment).ok()
}

/// No accepted value may make a calculation with times panic.
fn check_times(service: &Service) {
    let now = Timestamp::from_second(1_800_000_000).unwrap();
    assert!(service.window.is_open(service.window.next_open(now)));
    service.timing.keep_warm();
    if let Refresh::Cron(cron) = &service.timing.refresh {
        cron.next_after(now, &service.window.timezone);
    }
}
