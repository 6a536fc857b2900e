//! HTTP headers that say nothing about what a message means.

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

/// Reads a header's bytes as Latin-1, so that different bytes always give different texts.
pub fn header_text(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}
