//! URLs, and addresses to listen on.

use std::net::SocketAddr;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::Url;

use crate::value::mistake::Mistake;

/// Where processes report their runs. No service in a config can have this name.
pub const COUNTER_SERVICE: &str = "_counter";

/// The fix for an address that is broken by a character in its login.
pub const LOGIN_FIX: &str = "take the password alone from a variable, as in `user:${PASSWORD}@`, \
                             or write its `/`, `?` and `#` as %2F, %3F and %23";

/// Where a service is called. `process` may be empty.
pub fn service_url(base: &str, service: &str, process: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
    let service = utf8_percent_encode(service, RESERVED);
    let process = utf8_percent_encode(process, RESERVED);
    let url = format!("{base}/soap/{service}/{process}");
    url.trim_end_matches('/').to_owned()
}

/// An address without its user name, password and query, any of which may be a secret.
pub fn shown_url(url: &Url) -> String {
    format!("{}{}", url.origin().ascii_serialization(), url.path())
}

pub fn http_url(text: &str) -> Result<Url, Mistake> {
    let fix = "write a full address, such as \"https://bank.example/rates\"";
    let url = Url::parse(text).map_err(|error| {
        let fix = if text.contains('@') { LOGIN_FIX } else { fix };
        Mistake::new(format!("this is not an address: {error}"), fix)
    })?;
    if !matches!(url.scheme(), "http" | "https") {
        let cause = "this address does not start with http:// or https://";
        return Err(Mistake::new(cause, fix));
    }
    Ok(url)
}

/// A URL that paths are appended to. The result has no closing slash.
pub fn base_url(text: &str) -> Result<String, Mistake> {
    let url = http_url(text)?;
    if url.query().is_some() || url.fragment().is_some() {
        return Err(Mistake::new(
            "this address has a `?` or `#` part",
            "end it before that part",
        ));
    }
    Ok(url.as_str().trim_end_matches('/').to_owned())
}

pub fn listen_address(text: &str) -> Result<SocketAddr, Mistake> {
    let numeric = text.replace("localhost:", "127.0.0.1:");
    numeric.parse().map_err(|_| {
        Mistake::new(
            format!("`{text}` is not an address to listen on"),
            "write an IP address and a port, such as \"127.0.0.1:8470\"",
        )
    })
}
