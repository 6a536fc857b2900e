//! `check`.

mod describe;
mod missing_endpoints;
mod probe;
mod projects;

use presoak_cache::{HttpClient, ServiceFiles};
use presoak_config::{Config, Need, Problem, point_to_setting, show_size};
use serde_json::json;

use crate::arguments::Check;
use crate::commands::check::describe::DescribedService;
use crate::commands::check::missing_endpoints::probe_wsdls;
use crate::commands::check::probe::{Probed, probe_all};
use crate::context::Context;
use crate::failed::{Done, Failed};
use crate::print::{self, say};
use crate::runtime::block_on;
use crate::words::count;

struct Checked {
    config: Config,
    services: Vec<DescribedService>,
    warnings: Vec<Problem>,
    probes: Vec<Probed>,
}

pub fn run(context: &Context, arguments: &Check) -> Done {
    let checked = check(context, arguments)
        .map_err(|problem| point_to_setting(problem, &context.config_path))?;
    let report = json!({
        "services": checked.services,
        "warnings": checked.warnings,
        "probes": checked.probes,
    });
    context.report(&report, || show(&checked));
    for warning in &checked.warnings {
        print::warning(warning);
    }
    let mut done = Ok(());
    for probe in &checked.probes {
        if !probe.ok {
            print::error(probe);
            done = Err(Failed::Reported);
        }
    }
    done
}

/// Loads all that `serve` would, apart from the database.
fn check(context: &Context, arguments: &Check) -> Result<Checked, Problem> {
    let config = context.load_config()?;
    config.require(&[Need::Database, Need::Partners])?;
    presoak_scheduler::check_tls(&config)?;
    presoak_daemon::Plans::load(&config)?;

    let mut warnings = config.warnings.clone();
    warnings.extend(config.unmet(Need::Endpoints).cloned());
    warnings.extend(config.likely_mistakes());
    let mut services = Vec::new();
    for service in config.services.values() {
        warnings.extend(ServiceFiles::load(service)?.warnings(&config.path));
        if service.transport.endpoint.is_some() {
            HttpClient::new(&config.path, service, config.server.max_reply)?;
        }
        services.push(DescribedService::of(&config, service));
    }
    let surveys = projects::survey_all(&config, &arguments.projects)?;
    warnings.extend(projects::warnings(&surveys));
    let mut probes = Vec::new();
    if arguments.probe {
        probes = block_on(probe_all(&config))??;
        probes.extend(probe_wsdls(&config, &surveys));
    }
    Ok(Checked {
        config,
        services,
        warnings,
        probes,
    })
}

fn show(checked: &Checked) {
    for service in &checked.services {
        show_service(service);
    }
    let path = checked.config.path.display();
    let services = count(checked.services.len(), "service");
    let size = show_size(checked.config.cache.max_size);
    say!("{path} is valid: {services}, and up to {size} of entries.");
    for probe in &checked.probes {
        if probe.ok {
            say!("{probe}");
        }
    }
}

fn show_service(service: &DescribedService) {
    let endpoint = service.endpoint.as_deref().unwrap_or("no endpoint yet");
    say!("{}: {} -> {endpoint}", service.name, service.url);
    for described in service.reads.iter().chain(&service.writes) {
        say!("  {}: {}", described.operation, described.policy);
        if let Some(times) = &described.refresh_times {
            say!("    Its refreshes: {times}.");
        }
    }
    if service.reads.is_empty() {
        say!("  It has no `reads`, so every call passes through.");
    } else {
        say!("  Any other operation is a write, and passes through.");
        say!("  {}", service.window);
        for limit in &service.refresh_limits {
            say!("  {limit}");
        }
    }
    say!("");
}
