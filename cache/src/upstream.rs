//! HTTP to one partner.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::{StreamExt, TryStreamExt, stream};
use http::header::{ACCEPT_ENCODING, CONNECTION, CONTENT_ENCODING, CONTENT_LENGTH};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use presoak_config::{Config, Parent, Problem, Service};
use presoak_soap::{Hazard, Renewal, Request, is_hop_by_hop};
use reqwest::{Client, Proxy, RequestBuilder};
use url::Url;

use crate::edge::Relayed;
use crate::judge::Verdict;
use crate::tls::{Identity, tls_provider, trusting};
use crate::{Body, Cache, Failure, Reason, body};

/// Below the five seconds after which common servers close an idle connection, so that no call races with that.
const IDLE: Duration = Duration::from_secs(4);

pub struct Upstream {
    endpoint: Url,
    headers: HeaderMap,
    timeout: Duration,
    max_reply: usize,
    pooled: Client,
    /// Uses each connection once.
    unpooled: Client,
    /// A hash of the client certificate.
    identity: Option<[u8; 32]>,
}

pub struct Response {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Body,
    pub was_compressed: bool,
    pub verdict: Verdict,
    /// Where it is from a hub.
    pub relayed: Option<Relayed>,
}

/// Is asked once there is a connection, and the body leaves only if it says yes.
pub type Gate = Arc<dyn Fn() -> BoxFuture<'static, bool> + Send + Sync>;

impl Upstream {
    /// `config` is the file that problems are reported in.
    pub fn new(config: &Path, service: &Service, max_reply: usize) -> Result<Self, Problem> {
        let transport = &service.transport;
        let endpoint = transport.endpoint.clone();
        let endpoint = endpoint
            .ok_or_else(|| Problem::new(config, "a service has no `endpoint`", "add one"))?;
        // A WSDL may import from an https address.
        let uses_tls = service.wsdl.is_some()
            || transport
                .proxy
                .iter()
                .chain(&transport.replicas)
                .chain([&endpoint])
                .any(|url| url.scheme() == "https");
        let timeout = transport.timeout.unsigned_abs();
        let identity = transport.client.as_ref().map(Identity::read).transpose()?;
        let trusting = transport
            .ca_file
            .as_deref()
            .map(|file| trusting(file, identity.as_ref()))
            .transpose()?;
        // It fails only if it has been done already.
        let _ = tls_provider().install_default();
        let client = |idle_connections: usize| {
            let unusable = |error: reqwest::Error| {
                let cause = Failure::new(Reason::Unreachable, &error).cause;
                let fix = "check its `proxy`, and give it a `ca_file` if this machine has no certificates";
                Problem::new(
                    config,
                    format!("service `{}` cannot be called: {cause}", service.name),
                    fix,
                )
            };
            let mut builder = Client::builder()
                .redirect(reqwest::redirect::Policy::none())
                .retry(reqwest::retry::never())
                .no_proxy()
                .http1_title_case_headers()
                .pool_idle_timeout(IDLE)
                .pool_max_idle_per_host(idle_connections)
                // Ending first tells a connection that was never made from a reply that never came.
                .connect_timeout(timeout.mul_f32(0.9))
                .read_timeout(timeout);
            if let Some(proxy) = &transport.proxy {
                builder = builder.proxy(Proxy::all(proxy.clone()).map_err(unusable)?);
            }
            if let Some(identity) = &identity {
                builder =
                    builder.identity(reqwest::Identity::from_pem(&identity.pem).map_err(unusable)?);
            }
            builder = match &trusting {
                Some(trusting) => builder.tls_backend_preconfigured(trusting.clone()),
                // Loading the system's certificates takes time, and fails where there are none.
                None if !uses_tls => builder.tls_certs_only([]),
                None => builder,
            };
            builder.build().map_err(unusable)
        };
        let (pooled, unpooled) = (client(usize::MAX)?, client(0)?);
        let identity = identity.map(|identity| identity.hash);
        Ok(Self {
            endpoint,
            headers: transport.headers.clone(),
            timeout,
            max_reply,
            pooled,
            unpooled,
            identity,
        })
    }

    /// For fetching documents where there is no service yet.
    pub fn anonymous(url: &Url) -> Result<Self, Problem> {
        let mut config = Config::from_text(url.as_str().as_ref(), "[services.any]")?;
        let service = config
            .services
            .values_mut()
            .next()
            .ok_or_else(|| Problem::new(url.as_str(), "cannot be fetched", "save it"))?;
        service.transport.endpoint = Some(url.clone());
        Self::new(&config.path, service, config.server.max_reply)
    }

    pub fn endpoint(&self) -> &Url {
        &self.endpoint
    }

    pub(crate) fn identity(&self) -> Option<&[u8; 32]> {
        self.identity.as_ref()
    }

    pub(crate) async fn send(
        &self,
        to: &Url,
        request: &Request,
        renewal: Option<Renewal>,
        gate: Option<Gate>,
    ) -> Result<Response, Failure> {
        let mut url = to.clone();
        if let Some(query) = &request.query {
            url.set_query(Some(
                &url.query()
                    .map_or(query.clone(), |own| format!("{own}&{query}")),
            ));
        }
        let mut address = url.clone();
        let _ = (address.set_username(""), address.set_password(None));
        let mut headers = end_to_end(&request.headers);
        headers.extend(self.headers.clone());
        let body = request.outgoing(address.as_str(), renewal);
        let Some(gate) = gate else {
            // The next caller on a connection would inherit its login.
            let client = if Hazard::logs_connection_in(&headers) {
                &self.unpooled
            } else {
                &self.pooled
            };
            return self
                .exchange(client.post(url).headers(headers).body(body))
                .await;
        };
        headers.insert(CONTENT_LENGTH, body.len().into());
        let (is_decided, decide) = (Arc::new(AtomicBool::new(false)), |flag: &AtomicBool| {
            !flag.swap(true, Ordering::SeqCst)
        });
        let own = is_decided.clone();
        let body = stream::once(async move {
            (gate().await && decide(&own))
                .then_some(body)
                .ok_or_else(|| io::Error::other("it was held back"))
        });
        // A kept connection that the partner has just closed would put the write in doubt.
        let sent = self
            .exchange(
                self.unpooled
                    .post(url)
                    .headers(headers)
                    .body(reqwest::Body::wrap_stream(body)),
            )
            .await;
        match (sent, decide(&is_decided)) {
            (Err(failure), true) => Err(Failure {
                reason: Reason::Unreachable,
                ..failure
            }),
            (sent, _) => sent,
        }
    }

    pub(crate) async fn post(
        &self,
        url: String,
        token: &str,
        body: Vec<u8>,
    ) -> Result<Response, Failure> {
        self.exchange(self.pooled.post(url).bearer_auth(token).body(body))
            .await
    }

    /// The status that a HEAD request gets.
    pub async fn probe(&self, url: &Url) -> Result<StatusCode, Failure> {
        Ok(self.head(url).await?.status)
    }

    /// The status that a hub gives to this token, with no question.
    pub async fn probe_hub(&self, parent: &Parent) -> Result<StatusCode, Failure> {
        Ok(self
            .post(
                parent.url.clone() + Cache::EDGE_PATH,
                &parent.token,
                Vec::new(),
            )
            .await?
            .status)
    }

    pub(crate) async fn head(&self, url: &Url) -> Result<Response, Failure> {
        self.exchange(
            self.unpooled
                .head(url.clone())
                .headers(self.headers.clone()),
        )
        .await
    }

    /// Fetches a document. The service's credentials go only to the partner's own host.
    pub async fn get(&self, url: &Url) -> Result<(HeaderMap, Bytes), Failure> {
        let mut url = url.clone();
        let mut headers = HeaderMap::new();
        if url.origin() == self.endpoint.origin() {
            headers.clone_from(&self.headers);
            if url.username().is_empty() {
                let _ = (
                    url.set_username(self.endpoint.username()),
                    url.set_password(self.endpoint.password()),
                );
            }
        }
        match self.exchange(self.pooled.get(url).headers(headers)).await? {
            Response {
                status: StatusCode::OK,
                headers,
                body: Body::Whole(body),
                ..
            } => Ok((headers, body)),
            Response {
                status: StatusCode::OK,
                ..
            } => Err(Failure::of(Reason::TooLarge, "a document")),
            Response { status, .. } => Err(Failure::of(Reason::Status, format!("it is {status}"))),
        }
    }

    async fn exchange(&self, request: RequestBuilder) -> Result<Response, Failure> {
        let exchange = async {
            let sent = request
                .header(ACCEPT_ENCODING, HeaderValue::from_static("gzip"))
                .send()
                .await;
            let response = sent.map_err(|error| {
                let reason = match error {
                    _ if error.is_connect() => Reason::Unreachable,
                    _ if error.is_timeout() => Reason::TimedOut,
                    _ => Reason::CutOff,
                };
                let failure = Failure::new(reason, &error.without_url());
                // In TLS 1.3, the client has begun to send when the server refuses its certificate.
                let alert = failure.cause.strip_prefix("received fatal alert: ");
                match alert
                    .is_some_and(|alert| alert.contains("Certificate") || alert == "UnknownCA")
                {
                    true => Failure {
                        reason: Reason::Unreachable,
                        ..failure
                    },
                    false => failure,
                }
            })?;
            let (status, mut headers) = (response.status(), end_to_end(response.headers()));
            if response.content_length() == Some(0) {
                headers.remove(CONTENT_ENCODING);
            }
            let was_encoded = headers.contains_key(CONTENT_ENCODING);
            let chunks = response
                .bytes_stream()
                .map_err(|error| io::Error::other(error.without_url()))
                .boxed();
            let body = body::read_up_to(body::inflated(&mut headers, chunks), self.max_reply).await;
            let body = body.map_err(|error| Failure::new(Reason::CutOff, &error))?;
            Ok(Response {
                status,
                verdict: Verdict::of_status(status),
                relayed: None,
                was_compressed: was_encoded && !headers.contains_key(CONTENT_ENCODING),
                headers,
                body,
            })
        };
        let timed_out =
            |_| Failure::of(Reason::TimedOut, format!("{:?} have passed", self.timeout));
        tokio::time::timeout(self.timeout, exchange)
            .await
            .map_err(timed_out)?
    }
}

/// The headers that are not about one connection.
pub fn end_to_end(headers: &HeaderMap) -> HeaderMap {
    let is_named_in_connection = |name: &HeaderName| {
        let mut named = headers
            .get_all(CONNECTION)
            .into_iter()
            .flat_map(|value| value.as_bytes().split(|byte| *byte == b','));
        named.any(|named| named.trim_ascii().eq_ignore_ascii_case(name.as_ref()))
    };
    let kept = headers
        .iter()
        .filter(|(name, _)| !is_hop_by_hop(name.as_str()) && !is_named_in_connection(name));
    kept.map(|(name, value)| (name.clone(), value.clone()))
        .collect()
}
