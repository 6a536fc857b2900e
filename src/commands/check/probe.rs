//! `check --probe`: tries each partner with a HEAD request, which calls no operation.

mod hello;
mod old_suites;
mod old_tls;

use std::fmt;

use http::StatusCode;
use presoak_cache::{Failure, HttpClient};
use presoak_config::{Config, Parent, Problem, shown_url};
use presoak_edge::probe_hub;
use presoak_store::Reason;
use serde::Serialize;
use url::Url;

use crate::commands::check::probe::old_tls::what_it_needs;

#[derive(Serialize)]
pub struct Probed {
    pub service: String,
    /// For a service that has none, its WSDL's URL.
    pub endpoint: String,
    pub ok: bool,
    pub finding: String,
}

enum Finding {
    Usable(String),
    Unusable(String),
}

/// Tries all endpoints and replicas at the same time.
pub async fn probe_all(config: &Config) -> Result<Vec<Probed>, Problem> {
    let mut tasks = Vec::new();
    for service in config.services.values() {
        let Some(endpoint) = &service.transport.endpoint else {
            continue;
        };
        for url in std::iter::once(endpoint).chain(&service.transport.replicas) {
            let client = HttpClient::new(&config.path, service, config.server.max_reply)?;
            let probe = probe(
                client,
                service.name.clone(),
                url.clone(),
                config.parent.clone(),
            );
            tasks.push(tokio::spawn(probe));
        }
    }
    let mut probes = Vec::new();
    for task in tasks {
        if let Ok(probed) = task.await {
            probes.push(probed);
        }
    }
    Ok(probes)
}

/// An edge calls only its hub, so there the hub is tried.
async fn probe(client: HttpClient, service: String, url: Url, parent: Option<Parent>) -> Probed {
    let answered = match &parent {
        Some(parent) => probe_hub(&client, parent).await.map(judge_hub),
        None => probe_partner(&client, &url).await,
    };
    let finding = answered.unwrap_or_else(|failure| judge_failure(&failure));
    Probed {
        service,
        endpoint: shown_url(&url),
        ok: matches!(finding, Finding::Usable(_)),
        finding: finding.into_text(),
    }
}

async fn probe_partner(client: &HttpClient, url: &Url) -> Result<Finding, Failure> {
    let status = client.head(url).await.map(|response| response.status);
    match what_it_needs(client, url, &status).await {
        Some(cause) => Ok(Finding::Unusable(format!(
            "{cause}, so Presoak cannot call it; have its operator change that, or put a front \
             before it as in docs/tls.md"
        ))),
        None => status.map(judge_partner),
    }
}

fn judge_hub(status: StatusCode) -> Finding {
    match status.as_u16() {
        // The probe is no valid message, and a hub looks at the token first.
        400 => Finding::Usable("the hub is up, and takes the token".into()),
        401 => Finding::Unusable("the hub refuses `token`; use the one under its [edges]".into()),
        status => Finding::Unusable(format!(
            "this is no hub; check `url`, and set `token` under its [edges] (HTTP {status})"
        )),
    }
}

fn judge_partner(status: StatusCode) -> Finding {
    let status = status.as_u16();
    let usable = |text: &str| Finding::Usable(format!("{text} (HTTP {status})"));
    let unusable = |text: &str| Finding::Unusable(format!("{text} (HTTP {status})"));
    match status {
        300..=399 => unusable(
            "it redirects, and Presoak does not follow; set `endpoint` to the final address",
        ),
        404 => unusable(
            "it is up, but knows no such path; check `endpoint`, unless it answers only POST there",
        ),
        407 => unusable("the proxy wants a login; put it in `proxy`"),
        429 | 502..=504 => {
            unusable("it is overloaded or down behind its gateway; ask its operator")
        }
        401 | 403 => {
            usable("it is up, and wants credentials from callers, `headers` or `client_cert`")
        }
        _ => usable("it is up"),
    }
}

fn judge_failure(failure: &Failure) -> Finding {
    let advice = advice_for_cause(&failure.cause).unwrap_or(advice_for_reason(failure.reason));
    Finding::Unusable(format!("{advice} ({})", failure.cause))
}

/// The HTTP and TLS libraries tell these cases apart only in their messages.
fn advice_for_cause(cause: &str) -> Option<&'static str> {
    let cause = cause.to_lowercase();
    let has_any = |words: &[&str]| words.iter().any(|word| cause.contains(word));
    if has_any(&["refused a tunnel"]) {
        Some("the proxy does not let it through; check `proxy`, and the login in it")
    } else if has_any(&["refused"]) {
        Some("nothing listens on that port; check the port, and that the partner runs")
    } else if has_any(&["lookup", "resolve", "dns error"]) {
        Some("the host's name is not known; check its spelling, and this machine's DNS")
    } else if has_any(&["unknownissuer", "causedasendentity"]) {
        Some("its certificate is not trusted; put it, or its authority's, in `ca_file`")
    } else if has_any(&["expired"]) {
        Some("its certificate has expired, or this machine's clock is wrong")
    } else if has_any(&["not valid for", "notvalidforname"]) {
        Some("its certificate is for another name; use that name in `endpoint`")
    } else if has_any(&["certificaterequired", "badcertificate", "unknownca"]) {
        Some("it wants a client certificate that it trusts; set `client_cert` and `client_key`")
    } else if has_any(&["handshakefailure", "handshake eof"]) {
        Some("it ends the TLS handshake; it may want a `client_cert`")
    } else if has_any(&["corrupt message", "is not http"]) {
        Some("it speaks another protocol there; check http against https")
    } else {
        None
    }
}

fn advice_for_reason(reason: Reason) -> &'static str {
    match reason {
        Reason::Unreachable => {
            "no connection comes about; check the firewall, and whether it needs a `proxy`"
        }
        Reason::TimedOut => "it takes the connection, but does not answer within `timeout`",
        _ => {
            "it hangs up without an answer; check http against https, and whether it wants a \
             `client_cert`"
        }
    }
}

impl Finding {
    fn into_text(self) -> String {
        match self {
            Self::Usable(text) | Self::Unusable(text) => text,
        }
    }
}

impl fmt::Display for Probed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}: {}", self.service, self.endpoint, self.finding)
    }
}
