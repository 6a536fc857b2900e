//! From an HTTP request to the cache, and back.
//!
//! A future is as large as its largest branch, and is made anew for each request. So every branch
//! but that of a repeated request is boxed.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::handler::Handler;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http::request::Parts;
use http::{HeaderMap, Method, StatusCode};
use presoak_cache::{Cache, CallContext};
use presoak_config::{COUNTER_SERVICE, Server};
use presoak_edge::{EDGE_PATH, HubServer};
use presoak_store::Store;
use tokio_util::sync::CancellationToken;

use crate::http::connection::Routes;
use crate::http::intake::{self, Intake};
use crate::http::refusal::Refusal;
use crate::http::response::{AcceptedEncoding, respond};
use crate::http::token::has_token;
use crate::soap::route::{RouteFinder, SOAP_PREFIX, process_name};
use crate::soap::wsdl::WsdlServer;

struct SoapHandler {
    cache: Arc<Cache>,
    intake: Intake,
    routes: RouteFinder,
    wsdl: WsdlServer,
    hub: HubServer,
    stop: CancellationToken,
}

/// One handler takes every path, because a request to a proxy has the partner's path.
pub fn soap_routes(
    cache: Arc<Cache>,
    store: &Store,
    address: SocketAddr,
    stop: CancellationToken,
) -> impl Routes + use<> {
    // The config may name port 0.
    let server = Server {
        listen: address,
        ..cache.services.config().server.clone()
    };
    let handler = SoapHandler {
        intake: Intake::new(&server),
        routes: RouteFinder::new(cache.services.clone(), &server),
        wsdl: WsdlServer::new(&cache, server.public_url()),
        hub: HubServer::new(cache.clone(), store),
        cache,
        stop,
    };
    handle.with_state(Arc::new(handler))
}

async fn handle(State(handler): State<Arc<SoapHandler>>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let answered = if head.method != Method::POST {
        Box::pin(handler.serve_wsdl(&head))
            .await
            .map_err(|refusal| refusal.in_soap_version_of_headers(&head.headers))
    } else if head.uri.path() == EDGE_PATH {
        Box::pin(handler.serve_edge(head.headers, body)).await
    } else {
        handler.answer_call(head, body).await
    };
    answered.unwrap_or_else(Refusal::respond)
}

impl SoapHandler {
    async fn answer_call(&self, head: Parts, body: Body) -> Result<Response, Refusal> {
        let Parts {
            uri,
            mut headers,
            extensions,
            ..
        } = head;
        let received = self
            .intake
            .receive(&mut headers, body)
            .await
            .map_err(|refusal| refusal.in_soap_version_of_headers(&headers))?;
        // They hold the `UnreadBody`.
        drop(extensions);
        let budget_share = received.budget_share;
        let body = received.body;
        if uri.path().strip_prefix(SOAP_PREFIX) == Some(COUNTER_SERVICE) {
            return Box::pin(self.count_run(headers, body)).await;
        }
        let route = self
            .routes
            .find(&uri)
            .map_err(|refusal| refusal.in_soap_version_of(&headers, &body))?;
        let accepted = AcceptedEncoding::of(&headers);

        // A request that has been seen before is answered without being parsed.
        let fingerprint = route.service.fingerprint(&headers, route.query, &body);
        if let Some(fingerprint) = &fingerprint
            && let Some(answer) =
                self.cache
                    .answer_repeated(&route.service, &route.process, fingerprint, &body)
        {
            return Ok(respond(answer, accepted));
        }

        let cache = self.cache.clone();
        let query = route.query.map(str::to_owned);
        let service = route.service;
        let process = route.process.into_owned();
        let parse_and_answer = Box::pin(async move {
            let request = intake::parse(headers, query, body).await?;
            let context = CallContext {
                process: &process,
                fingerprint: fingerprint.as_ref(),
                edge: None,
            };
            let answer = cache.answer(&service, request, context).await;
            Ok(respond(answer, accepted))
        });
        let Some(budget_share) = budget_share else {
            return parse_and_answer.await;
        };
        // A large request goes on if its caller hangs up. It may be a write that is still being
        // parsed, and it must keep its share of the budget for as long as its body is in use.
        let task = self.cache.tasks.spawn(async move {
            let answered = parse_and_answer.await;
            drop(budget_share);
            answered
        });
        task.await.unwrap_or_else(|_| {
            let text = "the call ended without an answer, and may have arrived";
            Err(Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, text))
        })
    }

    /// A rewritten process reports here that it has started.
    async fn count_run(&self, headers: HeaderMap, body: Bytes) -> Result<Response, Refusal> {
        let request = intake::parse(headers, None, body).await?;
        let process = request.envelope.payload_text();
        if request.envelope.payload_name() != "ProcessCounter" || process.is_empty() {
            let text = "send a ProcessCounter element that holds the process's name";
            let refusal = Refusal::new(StatusCode::BAD_REQUEST, text);
            return Err(refusal.in_soap_version_of(&request.headers, &request.body));
        }
        self.cache
            .recorder
            .process_run(&process_name(process.into()));
        Ok(StatusCode::ACCEPTED.into_response())
    }

    async fn serve_edge(&self, mut headers: HeaderMap, body: Body) -> Result<Response, Refusal> {
        self.check_edge_token(&headers)?;
        let message = self.intake.receive(&mut headers, body).await?;
        match self.hub.serve(&message.body, &self.stop).await {
            Ok(answer) => Ok(Body::from(answer).into_response()),
            Err(status) => Ok(status.into_response()),
        }
    }

    fn check_edge_token(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let config = self.cache.services.config();
        let Some(token) = &config.edge_token else {
            let text = "this Presoak is no hub; set `token` under [edges]";
            return Err(Refusal::new(StatusCode::NOT_FOUND, text));
        };
        if !has_token(headers, token) {
            let text = "this is not the token under [edges]";
            return Err(Refusal::new(StatusCode::UNAUTHORIZED, text));
        }
        Ok(())
    }

    async fn serve_wsdl(&self, head: &Parts) -> Result<Response, Refusal> {
        let route = self.routes.find(&head.uri)?;
        let query = route.query.unwrap_or_default();
        let (parameter, document) = query.split_once('=').unwrap_or((query, ""));
        let is_get = matches!(head.method, Method::GET | Method::HEAD);
        if !is_get || !parameter.eq_ignore_ascii_case("wsdl") {
            let text = "POST a SOAP call here, or GET ?wsdl";
            return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, text));
        }
        self.wsdl.serve(&route, &head.headers, document).await
    }
}
