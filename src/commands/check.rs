//! `check`.

use presoak_cache::{Policy, Upstream};
use presoak_config::{
    Invalidation, KeepWarm, Need, Operation, Refresh, Service, Timing, WhenClosed, at_its_setting,
    show_duration, show_size,
};
use serde::Serialize;
use serde_json::json;

use super::Context;
use crate::print::{self, count, say};
use crate::{Done, Failed};

#[derive(Serialize)]
struct Checked {
    name: String,
    url: String,
    endpoint: Option<String>,
    reads: Vec<Described>,
    writes: Vec<Described>,
    window: String,
}

#[derive(Serialize)]
struct Described {
    operation: String,
    policy: String,
}

pub fn run(context: &Context, probe: bool) -> Done {
    check(context, probe).map_err(|failed| match failed {
        Failed::Problem(problem) => at_its_setting(problem, &context.config).into(),
        Failed::Reported => failed,
    })
}

fn check(context: &Context, probe: bool) -> Done {
    let config = context.load()?;
    config.require(&[Need::Database, Need::Partners])?;
    presoak_scheduler::check_tls(&config)?;
    presoak_daemon::Plans::load(&config)?;
    let mut warnings: Vec<_> = config
        .warnings
        .iter()
        .chain(config.unmet(Need::Endpoints))
        .cloned()
        .collect();
    warnings.extend(config.doubts());
    let mut services = Vec::new();
    for service in config.services.values() {
        warnings.extend(Policy::load(service)?.warnings(&config.path));
        if service.transport.endpoint.is_some() {
            Upstream::new(&config.path, service, config.server.max_reply)?;
        }
        services.push(Checked {
            name: service.name.clone(),
            url: presoak_config::service_url(&config.server.public_url(), &service.name, ""),
            endpoint: service.transport.shown_endpoint(),
            reads: reads(service),
            writes: writes(service),
            window: window(service),
        });
    }
    let probes = if probe {
        super::block_on(super::probe::all(&config))??
    } else {
        Vec::new()
    };
    context.report(
        &json!({ "services": services, "warnings": warnings, "probes": probes }),
        |_| {
            services.iter().for_each(show);
            let (path, size) = (config.path.display(), show_size(config.cache.max_size));
            say!(
                "{path} is valid: {}, and up to {size} of entries.",
                count(services.len(), "service")
            );
            probes.iter().filter(|probe| probe.ok).for_each(|probe| {
                say!("{} at {}: {}", probe.service, probe.endpoint, probe.finding)
            });
        },
    );
    warnings.iter().for_each(print::warning);
    let failed = probes.iter().filter(|probe| !probe.ok).inspect(|probe| {
        print::error(&format!(
            "{} at {}: {}",
            probe.service, probe.endpoint, probe.finding
        ))
    });
    if failed.count() == 0 {
        Ok(())
    } else {
        Err(Failed::Reported)
    }
}

fn show(service: &Checked) {
    say!(
        "{}: {} -> {}",
        service.name,
        service.url,
        service.endpoint.as_deref().unwrap_or("no endpoint yet")
    );
    service
        .reads
        .iter()
        .chain(&service.writes)
        .for_each(|read| say!("  {}: {}", read.operation, read.policy));
    match service.reads.is_empty() {
        true => say!("  It has no `reads`, so every call passes through.\n"),
        false => say!(
            "  Any other operation is a write, and passes through.\n  {}\n",
            service.window
        ),
    }
}

fn reads(service: &Service) -> Vec<Described> {
    let own = service
        .operations
        .keys()
        .filter(|name| service.is_read(name))
        .cloned();
    let shared = service
        .reads
        .iter()
        .map(ToString::to_string)
        .filter(|name| !service.operations.contains_key(name));
    let describe = |operation: String| {
        let has_default = service
            .operations
            .get(&operation)
            .is_some_and(|settings| settings.default_reply.is_some());
        let default = if has_default {
            "; its default reply in an outage"
        } else {
            ""
        };
        let prefetched = if service.prefetch { "; prefetched" } else { "" };
        Described {
            policy: policy(service.timing_of(&operation)) + prefetched + default,
            operation,
        }
    };
    own.chain(shared).map(describe).collect()
}

/// Those that have settings of their own.
fn writes(service: &Service) -> Vec<Described> {
    let target = |target: &Invalidation| {
        let paths: Vec<String> = target
            .matches
            .iter()
            .map(|(read, _)| read.to_string())
            .collect();
        let by = if paths.is_empty() {
            String::new()
        } else {
            format!(" by {}", paths.join(" and "))
        };
        format!(
            "{}/{}{by}",
            target.service,
            target.operation.as_deref().unwrap_or("*")
        )
    };
    let describe = |(name, write): (&String, &Operation)| {
        let removed = match write.invalidates.as_deref() {
            None => "the whole service".to_owned(),
            Some([]) => "nothing".to_owned(),
            Some(targets) => targets.iter().map(target).collect::<Vec<_>>().join(", "),
        };
        let queued = match (&write.replay, &write.default_reply) {
            (None, _) => "",
            (_, Some(_)) => "; queued in an outage, and answered with its default reply",
            (_, None) => "; queued in an outage, and answered as a one-way call",
        };
        Described {
            operation: name.clone(),
            policy: format!("a write that invalidates {removed}{queued}"),
        }
    };
    service
        .operations
        .iter()
        .filter(|(name, _)| !service.is_read(name))
        .map(describe)
        .collect()
}

fn policy(timing: &Timing) -> String {
    let mut text = timing
        .expiry
        .map_or("cached with no expiry".to_owned(), |expiry| {
            format!("cached for {}", show_duration(expiry))
        });
    if !timing.expires_at.is_empty() {
        let times: Vec<String> = timing
            .expires_at
            .iter()
            .map(|time| time.strftime("%H:%M").to_string())
            .collect();
        text += &format!(", at most until {}", times.join(" or "));
    }
    let how_long = match timing.keep_warm() {
        KeepWarm::Forever => "for ever".to_owned(),
        KeepWarm::For(length) => format!("for {} after its last call", show_duration(length)),
    };
    text += &match &timing.refresh {
        Refresh::Cron(cron) => format!("; refreshed at \"{}\", {how_long}", cron.as_str()),
        Refresh::BeforeExpiry if timing.expiry.is_some() || !timing.expires_at.is_empty() => {
            format!("; kept fresh {how_long}")
        }
        _ => "; not refreshed".to_owned(),
    };
    if timing.stale_if_error.is_positive() {
        text += &format!(
            "; up to {} stale in an outage",
            show_duration(timing.stale_if_error)
        );
    }
    text
}

fn window(service: &Service) -> String {
    let zone = service.window.timezone.iana_name().unwrap_or("UTC");
    match service.when_closed {
        _ if service.window.is_always_open() => "It is always open.".to_owned(),
        WhenClosed::Hold => format!("It has closed hours ({zone}), which entries outlast."),
        WhenClosed::Ask => {
            format!("It has closed hours ({zone}), in which entries expire as ever.")
        }
    }
}
