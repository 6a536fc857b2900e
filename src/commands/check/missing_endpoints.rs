//! `check --probe`, for a service without an `endpoint`: reads its WSDL, and says which line to add.

use std::thread;

use presoak_config::{Config, hide_url_passwords};
use presoak_preprocessor::{EndpointSearch, Survey};

use crate::commands::check::probe::Probed;
use crate::download::download;

/// Reads all WSDLs at the same time, since a server that is gone takes a whole time-out.
pub fn probe_wsdls(config: &Config, surveys: &[Survey]) -> Vec<Probed> {
    thread::scope(|scope| {
        let mut threads = Vec::new();
        for service in config.services.values() {
            if service.transport.endpoint.is_none()
                && let Some(search) = EndpointSearch::for_service(service, surveys)
            {
                threads.push(scope.spawn(move || probe_wsdl(config, &service.name, &search)));
            }
        }
        let ended = threads.into_iter().map(|thread| thread.join());
        ended.flatten().collect()
    })
}

fn probe_wsdl(config: &Config, service: &str, search: &EndpointSearch) -> Probed {
    let lines = search.config_lines(&|url| download(Some(config), url));
    let finding = match &lines {
        Ok(lines) => lines_to_add(service, lines, search),
        Err(problem) => format!(
            "its WSDL {}; check that address and any login in it, or ask the partner for its `endpoint`",
            problem.cause
        ),
    };
    Probed {
        service: service.to_owned(),
        endpoint: hide_url_passwords(search.wsdl_url()),
        ok: lines.is_ok(),
        finding: hide_url_passwords(&finding),
    }
}

fn lines_to_add(service: &str, lines: &[String], search: &EndpointSearch) -> String {
    let choice = if lines.len() == 1 {
        "this line"
    } else {
        "one of these lines"
    };
    let mut text = String::new();
    if search.has_login() {
        text += "the WSDL's URL has a login, which the endpoint may need too; ";
    }
    text +=
        &format!("unless that is a development server, add {choice} under [services.{service}]:");
    for line in lines {
        text += &format!("\n  {line}");
    }
    text
}
