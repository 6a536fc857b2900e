//! Who may use the admin API and the route for edges.

use std::net::IpAddr;

use http::header::AUTHORIZATION;
use http::uri::Authority;
use http::{HeaderMap, StatusCode};

pub fn has_token(headers: &HeaderMap, token: &str) -> bool {
    let shown = headers
        .get(AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.split_once(' '));
    // Hashes are compared in constant time.
    shown.is_some_and(|(scheme, shown)| {
        scheme.eq_ignore_ascii_case("bearer")
            && blake3::hash(shown.trim().as_bytes()) == blake3::hash(token.as_bytes())
    })
}

/// Why a request to the admin API is refused, if it is.
pub fn refusal(headers: &HeaderMap, token: Option<&str>) -> Option<(StatusCode, &'static str)> {
    let header = |name: &str| {
        headers
            .get(name)
            .map(|value| value.to_str().unwrap_or_default())
    };
    let host = header("host").unwrap_or("localhost");
    let name = host
        .parse::<Authority>()
        .map(|host| host.host().trim_matches(['[', ']']).to_lowercase())
        .unwrap_or_default();
    let is_from_elsewhere = header("sec-fetch-site")
        .is_some_and(|site| !matches!(site, "same-origin" | "none"))
        || header("origin")
            .is_some_and(|origin| origin.split_once("://").is_none_or(|(_, own)| own != host));
    match token {
        // A browser never adds this header by itself.
        Some(token) => (!has_token(headers, token)).then_some((
            StatusCode::UNAUTHORIZED,
            "send `Authorization: Bearer` with the `admin_token`",
        )),
        None if is_from_elsewhere => Some((
            StatusCode::FORBIDDEN,
            "another site's page may not use this API",
        )),
        // Another site can point its own name at this machine.
        None if name != "localhost"
            && !name
                .parse::<IpAddr>()
                .is_ok_and(|address| address.is_loopback()) =>
        {
            Some((
                StatusCode::FORBIDDEN,
                "call it as localhost or 127.0.0.1, or set `admin_token`",
            ))
        }
        None => None,
    }
}
