//! What HTTP headers say about a SOAP message.

use bytes::Bytes;
use http::HeaderMap;
use http::header::CONTENT_TYPE;

/// A Content-Type value.
pub struct MediaType<'a> {
    essence: &'a str,
    parameters: &'a str,
}

impl<'a> MediaType<'a> {
    pub fn of(headers: &'a HeaderMap) -> Self {
        Self::parse(
            headers
                .get(CONTENT_TYPE)
                .and_then(|value| std::str::from_utf8(value.as_bytes()).ok())
                .unwrap_or_default(),
        )
    }

    fn parse(text: &'a str) -> Self {
        let (essence, parameters) = text.split_once(';').unwrap_or((text, ""));
        Self {
            essence: essence.trim(),
            parameters,
        }
    }

    pub fn is(&self, essence: &str) -> bool {
        self.essence.eq_ignore_ascii_case(essence)
    }

    pub fn is_multipart(&self) -> bool {
        self.essence
            .split_once('/')
            .is_some_and(|(kind, _)| kind.eq_ignore_ascii_case("multipart"))
    }

    pub fn parameter(&self, wanted: &str) -> Option<String> {
        self.parameters()
            .find(|(name, _)| name.eq_ignore_ascii_case(wanted))
            .map(|(_, value)| value)
    }

    pub fn parameters(&self) -> impl Iterator<Item = (&'a str, String)> + use<'a> {
        let mut rest = self.parameters;
        std::iter::from_fn(move || {
            let (name, after) = rest.split_once('=')?;
            let (value, after) = match after.trim_start().strip_prefix('"') {
                Some(quoted) => unquote(quoted),
                None => after
                    .split_once(';')
                    .map_or((after.trim().to_owned(), ""), |(value, after)| {
                        (value.trim().to_owned(), after)
                    }),
            };
            rest = after;
            Some((name.rsplit(';').next().unwrap_or(name).trim(), value))
        })
    }

    /// The content and charset of the part that `start` names, else of the first.
    pub fn root_part(&self, body: &Bytes) -> Option<(Bytes, Option<String>)> {
        let delimiter = format!("--{}", self.parameter("boundary")?);
        let bare = |id: &str| id.trim().trim_matches(['<', '>']).to_owned();
        let start = self.parameter("start").map(|id| bare(&id));
        let finder = memchr::memmem::Finder::new(&delimiter);
        let mut marks = finder
            .find_iter(body)
            .filter(|at| *at == 0 || body[at - 1] == b'\n')
            .peekable();
        while let (Some(from), Some(&to)) = (marks.next(), marks.peek()) {
            let part = &body[from..to];
            let blank_line = [&b"\r\n\r\n"[..], b"\n\n"]
                .into_iter()
                .filter_map(|gap| Some(memchr::memmem::find(part, gap)? + gap.len()));
            let content = blank_line.min()?;
            let head = String::from_utf8_lossy(&part[..content]);
            let header = |wanted: &str| {
                head.lines()
                    .filter_map(|line| line.split_once(':'))
                    .find(|(name, _)| name.eq_ignore_ascii_case(wanted))
                    .map(|(_, value)| value)
            };
            if start.is_none() || start == header("content-id").map(bare) {
                let line_end = if part.ends_with(b"\r\n") { 2 } else { 1 };
                let charset = header("content-type")
                    .and_then(|value| MediaType::parse(value).parameter("charset"));
                return Some((
                    body.slice(from + content..(to - line_end).max(from + content)),
                    charset,
                ));
            }
        }
        None
    }
}

pub fn charset(headers: &HeaderMap) -> Option<String> {
    MediaType::of(headers).parameter("charset")
}

/// Reads a quoted string whose opening quote is gone; returns it and what follows.
fn unquote(text: &str) -> (String, &str) {
    let mut value = String::new();
    let mut chars = text.chars();
    while let Some(c) = chars.next().filter(|c| *c != '"') {
        value.extend(if c == '\\' { chars.next() } else { Some(c) });
    }
    (value, chars.as_str())
}

/// Headers that describe one connection or one transfer, and so are never passed on.
pub fn is_hop_by_hop(name: &str) -> bool {
    matches!(
        name,
        "connection"
            | "keep-alive"
            | "proxy-connection"
            | "proxy-authorization"
            | "proxy-authenticate"
            | "te"
            | "trailer"
            | "transfer-encoding"
            | "upgrade"
            | "http2-settings"
            | "host"
            | "content-length"
            | "expect"
            | "accept-encoding"
    )
}

/// Headers that name one call for a tracing system.
pub fn is_tracing_header(name: &str) -> bool {
    const PREFIXES: [&str; 5] = [
        "x-b3-",
        "x-datadog-",
        "x-instana-",
        "x-dynatrace",
        "ot-tracer-",
    ];
    matches!(
        name,
        "traceparent"
            | "tracestate"
            | "traceresponse"
            | "baggage"
            | "b3"
            | "uber-trace-id"
            | "sentry-trace"
            | "sw8"
            | "newrelic"
            | "elastic-apm-traceparent"
            | "x-amzn-trace-id"
            | "x-cloud-trace-context"
            | "x-ot-span-context"
            | "x-request-id"
            | "request-id"
            | "request-context"
            | "x-correlation-id"
            | "correlation-id"
            | "x-trace-id"
            | "ecid-context"
            | "x-oracle-dms-ecid"
            | "x-oracle-dms-rid"
            | "singularityheader"
    ) || PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}

/// Headers that leave a reply's meaning alone, or whose meaning is in the key in another form.
pub fn is_harmless_header(name: &str) -> bool {
    matches!(
        name,
        "content-type"
            | "soapaction"
            | "user-agent"
            | "accept"
            | "accept-charset"
            | "content-encoding"
            | "cache-control"
            | "pragma"
            | "date"
            | "via"
            | "mime-version"
    ) || is_hop_by_hop(name)
        || is_tracing_header(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quoted_parameter_may_hold_separators() {
        let media = MediaType::parse(
            r#"Application/SOAP+xml; odd; action="urn:a;b=\"c\"" ;CHARSET=utf-16"#,
        );
        assert!(media.is("application/soap+xml"));
        assert_eq!(media.parameter("action").unwrap(), r#"urn:a;b="c""#);
        assert_eq!(media.parameter("charset").unwrap(), "utf-16");
    }

    #[test]
    fn the_root_part_is_the_one_that_start_names() {
        let body = Bytes::from_static(
            b"--b\r\nContent-ID: <file>\r\n\r\n\xFF--b\r\n--b\r\nContent-Id: <root>\r\nContent-Type: text/xml; charset=latin1\r\n\r\n<a/>\r\n--b--",
        );
        let root = MediaType::parse("multipart/related; boundary=b; start=\"<root>\"")
            .root_part(&body)
            .unwrap();
        assert_eq!(root, (Bytes::from_static(b"<a/>"), Some("latin1".into())));
        assert_eq!(
            MediaType::parse("multipart/related; boundary=b")
                .root_part(&body)
                .unwrap()
                .0,
            &b"\xFF--b"[..]
        );
    }
}
