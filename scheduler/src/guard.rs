//! Who may use the admin API and the route for edges.

use http::HeaderMap;
use http::header::AUTHORIZATION;

pub fn has_token(headers: &HeaderMap, token: &str) -> bool {
    let shown = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    // Hashes are compared in constant time.
    shown.is_some_and(|(scheme, shown)| {
        scheme.eq_ignore_ascii_case("bearer") && blake3::hash(shown.trim().as_bytes()) == blake3::hash(token.as_bytes())
    })
}
