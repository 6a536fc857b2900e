//! What `Cache-Control` says, where `cache_control = true`. It can only shorten an expiry.

use http::HeaderMap;
use http::header::{AGE, CACHE_CONTROL, HeaderName, PRAGMA};
use jiff::SignedDuration;
use presoak_config::Service;

/// RFC 9111 has a greater number of seconds count as this one.
const MOST_SECONDS: i64 = 1 << 31;

/// What a caller asks for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct CallersDirectives {
    /// Zero for `no-cache`.
    pub max_age: Option<SignedDuration>,
    pub forbids_storing: bool,
}

/// In lower case, and without quotes.
struct Directives(Vec<(String, String)>);

impl CallersDirectives {
    pub fn of(service: &Service, headers: &HeaderMap) -> Self {
        if !service.cache_control {
            return Self::default();
        }
        let header = if headers.contains_key(CACHE_CONTROL) {
            CACHE_CONTROL
        } else {
            PRAGMA
        };
        let directives = Directives::of(headers, &header);
        let max_age = if directives.has("no-cache") {
            Some(SignedDuration::ZERO)
        } else {
            directives.seconds("max-age")
        };
        Self {
            max_age,
            forbids_storing: directives.has("no-store"),
        }
    }
}

/// For how long a reply is fresh. Zero if it may not be stored, and `None` if it does not say.
pub fn partners_max_age(headers: &HeaderMap) -> Option<SignedDuration> {
    let directives = Directives::of(headers, &CACHE_CONTROL);
    let forbidding = ["no-store", "no-cache", "private"];
    if forbidding.iter().any(|name| directives.has(name)) {
        return Some(SignedDuration::ZERO);
    }
    directives
        .seconds("s-maxage")
        .or_else(|| directives.seconds("max-age"))
}

/// How long a cache in front of the partner has had the reply.
pub fn age_on_arrival(headers: &HeaderMap) -> SignedDuration {
    let text = headers.get(AGE).and_then(|value| value.to_str().ok());
    text.map(parse_seconds).unwrap_or_default()
}

impl Directives {
    fn of(headers: &HeaderMap, header: &HeaderName) -> Self {
        let mut directives = Vec::new();
        for line in headers.get_all(header) {
            let line = String::from_utf8_lossy(line.as_bytes()).to_ascii_lowercase();
            for directive in line.split([',', ';']) {
                let (name, value) = directive.split_once('=').unwrap_or((directive, ""));
                let value = value.trim().trim_matches('"');
                directives.push((name.trim().to_owned(), value.to_owned()));
            }
        }
        Self(directives)
    }

    fn has(&self, wanted: &str) -> bool {
        self.0.iter().any(|(name, _)| name == wanted)
    }

    /// The shortest, if it is given more than once.
    fn seconds(&self, wanted: &str) -> Option<SignedDuration> {
        let given = self.0.iter().filter(|(name, _)| name == wanted);
        given.map(|(_, value)| parse_seconds(value)).min()
    }
}

/// What is not a number counts as zero.
fn parse_seconds(text: &str) -> SignedDuration {
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return SignedDuration::ZERO;
    }
    SignedDuration::from_secs(text.parse().unwrap_or(MOST_SECONDS).min(MOST_SECONDS))
}
