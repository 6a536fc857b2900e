//! The bearer token of the admin API, and of the route for edges.

use http::HeaderMap;
use http::header::AUTHORIZATION;

pub fn has_token(headers: &HeaderMap, token: &str) -> bool {
    let Some(shown) = bearer_token(headers) else {
        return false;
    };
    // Hashes are compared in constant time.
    blake3::hash(shown.as_bytes()) == blake3::hash(token.as_bytes())
}

fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let authorization = headers.get(AUTHORIZATION)?.to_str().ok()?;
    let (scheme, token) = authorization.split_once(' ')?;
    if !scheme.eq_ignore_ascii_case("bearer") {
        return None;
    }
    Some(token.trim())
}
