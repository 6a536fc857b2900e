//! `check --probe`: tries each partner with a HEAD request, which calls no operation.

use presoak_cache::{Failure, Reason, Upstream};
use presoak_config::{Config, Problem, shown_url};
use serde::Serialize;

#[derive(Serialize)]
pub struct Probed {
    pub service: String,
    pub endpoint: String,
    pub ok: bool,
    pub finding: String,
}

pub async fn all(config: &Config) -> Result<Vec<Probed>, Problem> {
    let mut probes = Vec::new();
    for service in config
        .services
        .values()
        .filter(|service| service.transport.endpoint.is_some())
    {
        for url in service
            .transport
            .endpoint
            .iter()
            .chain(&service.transport.replicas)
        {
            let (url, parent) = (url.clone(), config.parent.clone());
            let (upstream, service) = (
                Upstream::new(&config.path, service, config.server.max_reply)?,
                service.name.clone(),
            );
            probes.push(tokio::spawn(async move {
                let found = match &parent {
                    Some(parent) => upstream
                        .probe_hub(parent)
                        .await
                        .map(|status| of_hub(status.as_u16())),
                    None => upstream
                        .probe(&url)
                        .await
                        .map(|status| of_status(status.as_u16())),
                };
                let (ok, finding) = found.unwrap_or_else(|failure| (false, of_failure(&failure)));
                Probed {
                    service,
                    endpoint: shown_url(&url),
                    ok,
                    finding,
                }
            }));
        }
    }
    let mut probed = Vec::new();
    for probe in probes {
        probed.extend(probe.await.ok());
    }
    Ok(probed)
}

fn of_hub(status: u16) -> (bool, String) {
    match status {
        400 => (true, "the hub is up, and takes the token".into()),
        401 => (
            false,
            "the hub refuses `token`; use the one under its [edges]".into(),
        ),
        _ => (
            false,
            format!(
                "this is no hub; check `url`, and set `token` under its [edges] (HTTP {status})"
            ),
        ),
    }
}

fn of_status(status: u16) -> (bool, String) {
    let (ok, finding) = match status {
        300..=399 => (
            false,
            "it redirects, and Presoak does not follow; set `endpoint` to the final address",
        ),
        404 => (
            false,
            "it is up, but knows no such path; check `endpoint`, unless it answers only POST there",
        ),
        407 => (false, "the proxy wants a login; put it in `proxy`"),
        429 | 502..=504 => (
            false,
            "it is overloaded or down behind its gateway; ask its operator",
        ),
        401 | 403 => (
            true,
            "it is up, and wants credentials from callers, `headers` or `client_cert`",
        ),
        _ => (true, "it is up"),
    };
    (ok, format!("{finding} (HTTP {status})"))
}

fn of_failure(failure: &Failure) -> String {
    let has = |words: &[&str]| {
        words
            .iter()
            .any(|word| failure.cause.to_lowercase().contains(word))
    };
    let finding = match failure.reason {
        _ if has(&["refused"]) => {
            "nothing listens on that port; check the port, and that the partner runs"
        }
        _ if has(&["lookup", "resolve", "dns error"]) => {
            "the host's name is not known; check its spelling, and this machine's DNS"
        }
        _ if has(&["unknownissuer", "causedasendentity"]) => {
            "its certificate is not trusted; put it, or its authority's, in `ca_file`"
        }
        _ if has(&["expired"]) => "its certificate has expired, or this machine's clock is wrong",
        _ if has(&["not valid for", "notvalidforname"]) => {
            "its certificate is for another name; use that name in `endpoint`"
        }
        _ if has(&["certificaterequired", "badcertificate", "unknownca"]) => {
            "it wants a client certificate that it trusts; set `client_cert` and `client_key`"
        }
        _ if has(&["handshakefailure", "handshake eof"]) => {
            "it ends the TLS handshake; it may want a `client_cert`, or be older than TLS 1.2"
        }
        _ if has(&["corrupt message", "invalid http version"]) => {
            "it speaks another protocol there; check http against https"
        }
        Reason::Unreachable => {
            "no connection comes about; check the firewall, and whether it needs a `proxy`"
        }
        Reason::TimedOut => "it takes the connection, but does not answer within `timeout`",
        _ => {
            "it hangs up without an answer; check http against https, and whether it wants a `client_cert`"
        }
    };
    format!("{finding} ({})", failure.cause)
}
