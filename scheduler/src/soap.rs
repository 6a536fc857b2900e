//! The SOAP routes: from an HTTP request to the cache, and from its answer to an HTTP response.

use std::io::Write;
use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::handler::Handler;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, HOST};
use http::request::Parts;
use http::uri::Authority;
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use parking_lot::Mutex;
use presoak_cache::{Answer, Asking, Body, Cache};
use presoak_config::{COUNTER_SERVICE, Config};
use tokio_util::sync::CancellationToken;
use url::Url;

use crate::connection::Routes;
use crate::guard::has_token;
use crate::intake::{self, Intake, Refusal};
use crate::route::{Route, process_name};
use crate::wsdl::Documents;

struct Soap {
    cache: Arc<Cache>,
    intake: Intake,
    /// They are read again under a new config.
    documents: Mutex<(Arc<Config>, Arc<Documents>)>,
    public_url: String,
    own_urls: Vec<Url>,
    stop: CancellationToken,
}

/// One handler takes every address, because a request to a proxy has the partner's path.
pub fn routes(cache: Arc<Cache>, address: SocketAddr, stop: CancellationToken) -> impl Routes {
    let server = presoak_config::Server {
        listen: address,
        ..cache.config().server.clone()
    };
    let public_url = server.public_url();
    let own_urls = [
        public_url.clone(),
        format!("{}://{address}", server.scheme()),
    ];
    let own_urls = own_urls.iter().filter_map(|url| url.parse().ok()).collect();
    let soap = Soap {
        intake: Intake::new(&server),
        documents: Mutex::new((cache.config(), Arc::default())),
        public_url,
        own_urls,
        cache,
        stop,
    };
    handle.with_state(Arc::new(soap))
}

async fn handle(State(soap): State<Arc<Soap>>, request: Request) -> Response {
    let (parts, body) = request.into_parts();
    let answered = match parts.method {
        Method::POST if parts.uri.path() == Cache::EDGE_PATH => {
            Box::pin(soap.serve_edge(parts.headers, body)).await
        }
        Method::POST => soap.call(parts, body).await,
        _ => Box::pin(soap.describe(&parts))
            .await
            .map_err(|refusal| refusal.of(&parts.headers, b"")),
    };
    answered.unwrap_or_else(Refusal::respond)
}

impl Soap {
    async fn call(&self, parts: Parts, body: axum::body::Body) -> Result<Response, Refusal> {
        let Parts {
            uri, mut headers, ..
        } = parts;
        let (body, _permit) = self
            .intake
            .body(&mut headers, body)
            .await
            .map_err(|refusal| refusal.of(&headers, b""))?;
        if uri.path().strip_prefix("/soap/") == Some(COUNTER_SERVICE) {
            return Box::pin(self.count_run(headers, body)).await;
        }
        let route = Route::of(&self.cache, &self.own_urls, &uri)
            .map_err(|refusal| refusal.of(&headers, &body))?;
        let accepts_gzip = accepts_gzip(&headers);
        let print = route.partner.fingerprint(&headers, route.query, &body);
        if let Some(answer) = print.as_ref().and_then(|print| {
            self.cache
                .recall(&route.partner, &route.process, print, &body)
        }) {
            return Ok(respond(answer, accepts_gzip));
        }
        let answer = async {
            let request = intake::parse(headers, route.query.map(str::to_owned), body).await?;
            let asking = Asking {
                process: &route.process,
                print: print.as_ref(),
                edge: None,
            };
            Ok(respond(
                self.cache.answer(&route.partner, request, asking).await,
                accepts_gzip,
            ))
        };
        Box::pin(answer).await
    }

    async fn serve_edge(
        &self,
        mut headers: HeaderMap,
        body: axum::body::Body,
    ) -> Result<Response, Refusal> {
        match &self.cache.config().edge_token {
            Some(token) if has_token(&headers, token) => {}
            Some(_) => {
                return Err(Refusal::new(
                    StatusCode::UNAUTHORIZED,
                    "this is not the token under [edges]",
                ));
            }
            None => {
                return Err(Refusal::new(
                    StatusCode::NOT_FOUND,
                    "this Presoak is no hub; set `token` under [edges]",
                ));
            }
        }
        let (message, _permit) = self.intake.body(&mut headers, body).await?;
        Ok(self
            .cache
            .serve_edge(&message, &self.stop)
            .await
            .map(axum::body::Body::from)
            .into_response())
    }

    async fn count_run(&self, headers: HeaderMap, body: Bytes) -> Result<Response, Refusal> {
        let request = intake::parse(headers, None, body).await?;
        let process = request.envelope.payload_text();
        if request.envelope.payload_name() != "ProcessCounter" || process.is_empty() {
            let refusal = Refusal::new(
                StatusCode::BAD_REQUEST,
                "send a ProcessCounter element that holds the process's name",
            );
            return Err(refusal.of(&request.headers, &request.body));
        }
        self.cache.count_run(&process_name(process.into()));
        Ok(StatusCode::ACCEPTED.into_response())
    }

    async fn describe(&self, parts: &Parts) -> Result<Response, Refusal> {
        let route = Route::of(&self.cache, &self.own_urls, &parts.uri)?;
        let query = route.query.unwrap_or_default();
        let (name, document) = query.split_once('=').unwrap_or((query, ""));
        if !matches!(parts.method, Method::GET | Method::HEAD) || !name.eq_ignore_ascii_case("wsdl")
        {
            return Err(Refusal::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "POST a SOAP call here, or GET ?wsdl",
            ));
        }
        let host = parts
            .headers
            .get(HOST)
            .and_then(|host| Authority::try_from(host.as_bytes()).ok());
        let server = &self.cache.config().server;
        let base = match host.filter(|_| server.url.is_none() && !route.is_proxied) {
            Some(host) => format!("{}://{host}", server.scheme()),
            None => self.public_url.clone(),
        };
        let documents = {
            let (mut known, config) = (self.documents.lock(), self.cache.config());
            if !Arc::ptr_eq(&known.0, &config) {
                *known = (config, Arc::default());
            }
            known.1.clone()
        };
        documents.serve(&self.cache, &route, &base, document).await
    }
}

/// It is compressed only if the partner's was, so a caller gets what it would get without Presoak.
pub fn respond(answer: Answer, accepts_gzip: bool) -> Response {
    let Answer {
        status,
        mut headers,
        body,
        was_compressed,
        ..
    } = answer;
    let body = match body {
        Body::Streamed(chunks) => axum::body::Body::from_stream(chunks),
        Body::Whole(bytes) => match (was_compressed && accepts_gzip).then(|| gzip(&bytes)) {
            Some(Ok(compressed)) => {
                headers.insert(CONTENT_ENCODING, HeaderValue::from_static("gzip"));
                compressed.into()
            }
            _ => bytes.into(),
        },
    };
    let mut response = Response::new(body);
    (*response.status_mut(), *response.headers_mut()) = (status, headers);
    response
}

fn gzip(bytes: &[u8]) -> std::io::Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes)?;
    encoder.finish()
}

fn accepts_gzip(headers: &HeaderMap) -> bool {
    let values = headers
        .get_all(ACCEPT_ENCODING)
        .into_iter()
        .filter_map(|value| value.to_str().ok());
    values.flat_map(|value| value.split(',')).any(|coding| {
        let (name, weight) = coding.split_once(';').unwrap_or((coding, ""));
        let weight = weight
            .split_once('=')
            .and_then(|(_, weight)| weight.trim().parse::<f32>().ok());
        name.trim().eq_ignore_ascii_case("gzip") && weight != Some(0.0)
    })
}
