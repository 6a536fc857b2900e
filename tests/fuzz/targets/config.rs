//! An input is the value of every setting that has a parser of Presoak's own.
#![no_main]

use presoak_config::{Config, Refresh};

const SETTINGS: [&str; 12] = [
    "expiry",
    "expires_at",
    "available",
    "closed",
    "timezone",
    "refresh",
    "keep_warm",
    "background_limit",
    "partner_links",
    "endpoint",
    "operations.Get.unless",
    "operations.Set.invalidates",
];

libfuzzer_sys::fuzz_target!(|value: &str| {
    let _ = Config::parse("presoak.toml".as_ref(), value, &|_| None)
        .map_err(|problem| problem.to_string());
    for setting in SETTINGS {
        let expiry = if setting == "expiry" {
            ""
        } else {
            "expiry = '1m'"
        };
        let text = format!("[services.s]\nreads = 'Get'\n{expiry}\n{setting} = '${{V}}'");
        let Ok(config) = Config::parse("presoak.toml".as_ref(), &text, &|_| Some(value.to_owned()))
        else {
            continue;
        };
        let (service, now) = (
            &config.services["s"],
            jiff::Timestamp::from_second(1_800_000_000).unwrap(),
        );
        assert!(service.window.is_open(service.window.next_open(now)));
        let _ = service.timing.keep_warm();
        if let Refresh::Cron(cron) = &service.timing.refresh {
            cron.next_after(now, &service.window.timezone);
        }
    }
});
