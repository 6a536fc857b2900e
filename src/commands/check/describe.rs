//! Puts a service's settings into words.

use presoak_config::{
    Config, Invalidation, KeepWarm, Mode, Operation, Refresh, Service, Timing, WhenClosed,
    hide_url_passwords, service_url, show_duration,
};
use serde::Serialize;

#[derive(Serialize)]
pub struct DescribedService {
    pub name: String,
    pub url: String,
    pub endpoint: Option<String>,
    pub reads: Vec<DescribedOperation>,
    /// Those that have settings of their own.
    pub writes: Vec<DescribedOperation>,
    pub window: String,
    /// What narrows down the refreshes that `reads` tell of.
    pub refresh_limits: Vec<String>,
}

#[derive(Serialize)]
pub struct DescribedOperation {
    pub operation: String,
    pub policy: String,
    /// When a cron expression in its `refresh` runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refresh_times: Option<String>,
}

impl DescribedService {
    pub fn of(config: &Config, service: &Service) -> Self {
        Self {
            name: service.name.clone(),
            url: hide_url_passwords(&service_url(&config.server.public_url(), &service.name, "")),
            endpoint: service.transport.shown_endpoint(),
            reads: reads(service),
            writes: writes(service),
            window: window(service),
            refresh_limits: refresh_limits(service),
        }
    }
}

/// Those with settings of their own, and then the rest of `reads`.
fn reads(service: &Service) -> Vec<DescribedOperation> {
    let mut reads = Vec::new();
    for name in service.operations.keys() {
        if service.is_read(name) {
            reads.push(read(service, name));
        }
    }
    for pattern in &service.reads {
        let name = pattern.to_string();
        if !service.operations.contains_key(&name) {
            reads.push(read(service, &name));
        }
    }
    reads
}

fn read(service: &Service, name: &str) -> DescribedOperation {
    let timing = service.timing_of(name);
    let mut clauses = match timing.mode {
        Mode::Cache => vec![expiry(timing), refresh(service, name)],
        Mode::Fallback => vec![format!("always asked; for an outage, {}", expiry(timing))],
        Mode::Observe => {
            return DescribedOperation {
                operation: name.to_owned(),
                policy: "observed: always asked, and never stored".to_owned(),
                refresh_times: None,
            };
        }
    };
    if let Some(path) = service.expires_from(name) {
        clauses.push(format!("at most until its `{path}`"));
    }
    if service.cache_control {
        clauses.push("shortened by Cache-Control".to_owned());
    }
    if timing.stale_while_revalidate.is_positive() && timing.mode == Mode::Cache {
        let length = show_duration(timing.stale_while_revalidate);
        clauses.push(format!("up to {length} stale while it is fetched anew"));
    }
    if timing.priority() != 1.0 {
        clauses.push(format!("priority {}", timing.priority()));
    }
    if timing.stale_if_error.is_positive() {
        let length = show_duration(timing.stale_if_error);
        clauses.push(format!("up to {length} stale in an outage"));
    }
    if service.prefetch && timing.mode == Mode::Cache {
        clauses.push("prefetched".to_owned());
    }
    if let Some(settings) = service.operations.get(name)
        && settings.default_reply.is_some()
    {
        clauses.push("its default reply in an outage".to_owned());
    }
    DescribedOperation {
        operation: name.to_owned(),
        policy: clauses.join("; "),
        refresh_times: cron_in_words(service, timing),
    }
}

fn cron_in_words(service: &Service, timing: &Timing) -> Option<String> {
    let Refresh::Cron(cron) = &timing.refresh else {
        return None;
    };
    if timing.mode != Mode::Cache {
        return None;
    }
    let zone = service.window.timezone.iana_name().unwrap_or("UTC");
    let mut text = format!("{} ({zone})", cron.in_words());
    if !service.window.is_always_open() {
        text += ", except in closed hours";
    }
    Some(text)
}

fn expiry(timing: &Timing) -> String {
    let mut text = match timing.expiry {
        Some(expiry) => format!("cached for {}", show_duration(expiry)),
        None => "cached with no expiry".to_owned(),
    };
    if !timing.expires_at.is_empty() {
        let times: Vec<String> = timing
            .expires_at
            .iter()
            .map(|time| time.strftime("%H:%M").to_string())
            .collect();
        text += &format!(", at most until {}", times.join(" or "));
    }
    text
}

fn refresh(service: &Service, name: &str) -> String {
    let timing = service.timing_of(name);
    let how_long = match timing.keep_warm() {
        KeepWarm::Forever => "for ever".to_owned(),
        KeepWarm::For(length) => format!("for {} after its last call", show_duration(length)),
    };
    let may_state_end = service.cache_control || service.expires_from(name).is_some();
    let expires = timing.expiry.is_some() || !timing.expires_at.is_empty() || may_state_end;
    match &timing.refresh {
        _ if timing.refreshes_by_worth() && timing.priority() == 0.0 => "not refreshed".to_owned(),
        Refresh::Cron(cron) => format!("refreshed at \"{}\", {how_long}", cron.as_str()),
        Refresh::BeforeExpiry if expires => format!("kept fresh {how_long}"),
        _ => "not refreshed".to_owned(),
    }
}

fn refresh_limits(service: &Service) -> Vec<String> {
    let mut limits = Vec::new();
    let goes_by_worth = |timing: &Timing| timing.mode == Mode::Cache && timing.refreshes_by_worth();
    if service
        .read_timings()
        .iter()
        .any(|(_, timing)| goes_by_worth(timing))
    {
        let text = "Once traffic shows which keys come back, those are kept fresh, and no others.";
        limits.push(text.to_owned());
    }
    if let Some(budget) = service.budget {
        limits.push(format!(
            "Refreshes and prefetches keep to a budget of {budget}."
        ));
    }
    limits
}

fn writes(service: &Service) -> Vec<DescribedOperation> {
    let mut writes = Vec::new();
    for (name, settings) in &service.operations {
        if !service.is_read(name) {
            writes.push(write(name, settings));
        }
    }
    writes
}

fn write(name: &str, settings: &Operation) -> DescribedOperation {
    let invalidated = match settings.invalidates.as_deref() {
        None => "the whole service".to_owned(),
        Some([]) => "nothing".to_owned(),
        Some(targets) => {
            let targets: Vec<String> = targets.iter().map(invalidation).collect();
            targets.join(", ")
        }
    };
    let mut policy = format!("a write that invalidates {invalidated}");
    if settings.replay.is_some() {
        policy += match settings.default_reply {
            Some(_) => "; queued in an outage, and answered with its default reply",
            None => "; queued in an outage, and answered as a one-way call",
        };
    }
    DescribedOperation {
        operation: name.to_owned(),
        policy,
        refresh_times: None,
    }
}

fn invalidation(target: &Invalidation) -> String {
    let operation = target.operation.as_deref().unwrap_or("*");
    let mut text = format!("{}/{operation}", target.service);
    if !target.matches.is_empty() {
        let paths: Vec<String> = target
            .matches
            .iter()
            .map(|pair| pair.in_read.to_string())
            .collect();
        text += &format!(" by {}", paths.join(" and "));
    }
    text
}

fn window(service: &Service) -> String {
    if service.window.is_always_open() {
        return "It is always open.".to_owned();
    }
    let zone = service.window.timezone.iana_name().unwrap_or("UTC");
    match service.when_closed {
        WhenClosed::Hold => format!("It has closed hours ({zone}), which entries outlast."),
        WhenClosed::Ask => {
            format!("It has closed hours ({zone}), in which entries expire as ever.")
        }
    }
}
