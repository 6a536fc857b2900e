//! Which service a request's address names: under `/soap/`, or as a client names it to its HTTP proxy.

use std::borrow::Cow;
use std::sync::Arc;

use http::{StatusCode, Uri};
use percent_encoding::percent_decode_str;
use presoak_cache::{Cache, Partner};
use presoak_config::closest;
use url::Url;

use crate::intake::Refusal;

/// Names come from callers, and are stored.
const LONGEST_PROCESS: usize = 200;

pub struct Route<'a> {
    pub partner: Arc<Partner>,
    pub process: Cow<'a, str>,
    /// What is to be added to the endpoint's own query.
    pub query: Option<&'a str>,
    pub is_proxied: bool,
}

impl<'a> Route<'a> {
    /// `own_urls` are the addresses of Presoak itself, which a client may send through its proxy too.
    pub fn of(cache: &Cache, own_urls: &[Url], uri: &'a Uri) -> Result<Self, Refusal> {
        if uri.authority().is_some() {
            let target = Url::parse(&uri.to_string())
                .ok()
                .filter(|_| uri.scheme().is_some());
            if !target
                .as_ref()
                .is_some_and(|target| own_urls.iter().any(|own| own.origin() == target.origin()))
            {
                return Self::proxied(cache, target.as_ref(), uri);
            }
        }
        let rest = uri.path().strip_prefix("/soap/").ok_or_else(|| {
            Refusal::new(
                StatusCode::NOT_FOUND,
                "nothing is at this address; a service is at /soap/{service}",
            )
        })?;
        let (service, process) = rest.split_once('/').unwrap_or((rest, ""));
        let service = percent_decode_str(service).decode_utf8_lossy();
        let partner = cache.partner(&service).ok_or_else(|| {
            let config = cache.config();
            let meant = closest(&service, config.services.keys().map(String::as_str));
            let fix = meant.map_or("add it to the config".to_owned(), |meant| {
                format!("did you mean `{meant}`?")
            });
            Refusal::new(
                StatusCode::NOT_FOUND,
                format!("there is no service `{service:.200}`; {fix}"),
            )
        })?;
        let process =
            process_name(percent_decode_str(process.trim_end_matches('/')).decode_utf8_lossy());
        Ok(Self {
            partner,
            process,
            query: uri.query().filter(|query| !query.is_empty()),
            is_proxied: false,
        })
    }

    fn proxied(cache: &Cache, target: Option<&Url>, uri: &'a Uri) -> Result<Self, Refusal> {
        let mut routes = cache.partners().into_iter().filter_map(|partner| {
            let endpoint = partner.upstream.endpoint();
            target.filter(|target| {
                target.origin() == endpoint.origin() && target.path() == endpoint.path()
            })?;
            let query = match (endpoint.query(), uri.query()) {
                (None, query) => query,
                (Some(own), query) => match query?.strip_prefix(own)? {
                    "" => None,
                    more => Some(more.strip_prefix('&')?),
                },
            };
            Some(Self {
                process: "".into(),
                query: query.filter(|query| !query.is_empty()),
                is_proxied: true,
                partner,
            })
        });
        let text = match (routes.next(), routes.next()) {
            (Some(route), None) => return Ok(route),
            (Some(_), Some(_)) => {
                "several services have this endpoint; call one at /soap/{service}"
            }
            (None, _) if target.is_none() => {
                "a tunnel cannot be cached; call an https partner at /soap/{service}"
            }
            (None, _) => "as a proxy, it serves only the `endpoint` of a service in its config",
        };
        Err(Refusal::new(StatusCode::FORBIDDEN, text))
    }
}

/// A caller's text, made fit to be stored and shown.
pub fn process_name(written: Cow<'_, str>) -> Cow<'_, str> {
    if written.len() <= LONGEST_PROCESS && !written.contains(char::is_control) {
        return written;
    }
    written
        .chars()
        .take(LONGEST_PROCESS)
        .map(|c| {
            if c.is_control() {
                char::REPLACEMENT_CHARACTER
            } else {
                c
            }
        })
        .collect()
}
