//! The partner itself as the origin.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, stream};
use http::header::CONTENT_LENGTH;
use presoak_soap::Hazard;
use url::Url;

use crate::model::failure::Failure;
use crate::model::reply_room::{RoomRequest, WithoutRoom};
use crate::model::response::Response;
use crate::origin::exchange::{Exchange, LastCheck, Origin, SendKind};
use crate::origin::http_client::{Connection, HttpClient, Outgoing, end_to_end};
use crate::policy::judge::verdict;

pub struct PartnerOrigin;

impl Origin for PartnerOrigin {
    fn exchange<'a>(&'a self, exchange: Exchange<'a>) -> BoxFuture<'a, Result<Response, Failure>> {
        post(exchange).boxed()
    }
}

async fn post(exchange: Exchange<'_>) -> Result<Response, Failure> {
    let Exchange {
        service,
        http,
        endpoint,
        request,
        sending,
        deadline,
        reply_room,
    } = exchange;
    let url = with_query(endpoint, request.query.as_deref());
    let mut headers = end_to_end(&request.headers);
    headers.extend(service.transport.headers.clone());
    let body = request.outgoing(without_login(&url).as_str(), sending.renewal);

    // On a pooled connection, the next caller would inherit this caller's login. And one that the
    // partner has just closed would put a queued write in doubt.
    let connection = if Hazard::logs_connection_in(&headers) || sending.last_check.is_some() {
        Connection::New
    } else {
        Connection::Pooled
    };
    let without_room = match sending.kind {
        SendKind::Write { .. } => WithoutRoom::ReadAnyway,
        SendKind::CachedRead(_) | SendKind::PassedRead | SendKind::Once => WithoutRoom::Stream,
    };
    let outgoing = Outgoing {
        connection,
        url,
        headers,
        deadline,
        room: RoomRequest {
            room: reply_room,
            longest_wait: deadline.time_left() / 2,
            without_room,
        },
    };
    let mut response = if sending.kind.may_be_repeated() {
        http.post(outgoing, body.into()).await?
    } else {
        post_and_watch_body(http, outgoing, body, sending.last_check.clone()).await?
    };
    response.verdict = verdict(service, &response);
    Ok(response)
}

/// A failure tells whether the body has left. It leaves only if `check` allows that.
async fn post_and_watch_body(
    http: &HttpClient,
    mut outgoing: Outgoing<'_>,
    body: Bytes,
    check: Option<LastCheck>,
) -> Result<Response, Failure> {
    outgoing.headers.insert(CONTENT_LENGTH, body.len().into());
    // The connection's own task sends the body, and may still do so after `post` has failed. That
    // task and this function both set the flag; the body is sent only if the task is first.
    let is_decided = Arc::new(AtomicBool::new(false));
    let checked_body = stream::once({
        let is_decided = is_decided.clone();
        async move {
            let is_allowed = match check {
                Some(check) => check().await,
                None => true,
            };
            if is_allowed && !is_decided.swap(true, SeqCst) {
                Ok(body)
            } else {
                Err(io::Error::other("it was held back"))
            }
        }
    });
    let body = reqwest::Body::wrap_stream(checked_body);
    let sent = http.post(outgoing, body).await;
    let has_left = is_decided.swap(true, SeqCst);
    match sent {
        Err(failure) if !has_left => Err(failure.before_leaving()),
        sent => sent,
    }
}

fn with_query(endpoint: &Url, query: Option<&str>) -> Url {
    let mut url = endpoint.clone();
    match (endpoint.query(), query) {
        (Some(own), Some(query)) => url.set_query(Some(&format!("{own}&{query}"))),
        (None, Some(query)) => url.set_query(Some(query)),
        (_, None) => {}
    }
    url
}

fn without_login(url: &Url) -> Url {
    let mut url = url.clone();
    let _ = url.set_username("");
    let _ = url.set_password(None);
    url
}
