//! Who may use the admin API.

use std::net::IpAddr;

use http::uri::Authority;
use http::{HeaderMap, StatusCode};

use crate::admin::error::ApiError;
use crate::http::token::has_token;

pub fn check_access(headers: &HeaderMap, admin_token: Option<&str>) -> Result<(), ApiError> {
    match admin_token {
        Some(token) => require_token(headers, token),
        None => require_local_caller(headers),
    }
}

/// This also keeps other sites' pages out, since a browser never adds the header by itself.
fn require_token(headers: &HeaderMap, token: &str) -> Result<(), ApiError> {
    if !has_token(headers, token) {
        let text = "send `Authorization: Bearer` with the `admin_token`";
        return Err(ApiError::new(StatusCode::UNAUTHORIZED, text));
    }
    Ok(())
}

fn require_local_caller(headers: &HeaderMap) -> Result<(), ApiError> {
    let host = header(headers, "host").unwrap_or("localhost");
    if is_from_another_site(headers, host) {
        let text = "another site's page may not use this API";
        return Err(ApiError::new(StatusCode::FORBIDDEN, text));
    }
    // Another site can point its own name at this machine.
    if !is_loopback(host) {
        let text = "call it as localhost or 127.0.0.1, or set `admin_token`";
        return Err(ApiError::new(StatusCode::FORBIDDEN, text));
    }
    Ok(())
}

fn is_from_another_site(headers: &HeaderMap, host: &str) -> bool {
    if let Some(site) = header(headers, "sec-fetch-site")
        && !matches!(site, "same-origin" | "none")
    {
        return true;
    }
    let Some(origin) = header(headers, "origin") else {
        return false;
    };
    match origin.split_once("://") {
        Some((_, origin_host)) => origin_host != host,
        None => true,
    }
}

fn is_loopback(host: &str) -> bool {
    let Ok(authority) = host.parse::<Authority>() else {
        return false;
    };
    let name = authority.host().trim_matches(['[', ']']);
    match name.parse::<IpAddr>() {
        Ok(address) => address.is_loopback(),
        Err(_) => name.eq_ignore_ascii_case("localhost"),
    }
}

/// A value that is not text counts as empty, which no check accepts.
fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let value = headers.get(name)?;
    Some(value.to_str().unwrap_or_default())
}
