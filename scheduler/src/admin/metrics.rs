//! Prometheus's text format. Every label's values come from the config or the code, never from a caller.

use std::collections::BTreeMap;
use std::fmt::Write;

use axum::extract::State;
use axum::response::IntoResponse;
use http::header::CONTENT_TYPE;
use presoak_cache::{Cache, LATENCY_BOUNDS, Measured};

use super::Admin;

/// By name, with its type and help, and its samples by their suffix and labels.
#[derive(Default)]
struct Metrics(BTreeMap<&'static str, (&'static str, &'static str, Samples)>);

type Samples = Vec<(String, f64)>;

impl Metrics {
    fn add(
        &mut self,
        (name, kind, help): (&'static str, &'static str, &'static str),
        suffix: &str,
        labels: &[(&str, &str)],
        value: f64,
    ) {
        let escaped = |text: &str| {
            text.replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('\n', "\\n")
        };
        let labels: Vec<String> = labels
            .iter()
            .map(|(label, text)| format!("{label}=\"{}\"", escaped(text)))
            .collect();
        let key = if labels.is_empty() {
            suffix.to_owned()
        } else {
            format!("{suffix}{{{}}}", labels.join(","))
        };
        let samples = &mut self.0.entry(name).or_insert((kind, help, Vec::new())).2;
        match samples.iter_mut().find(|(own, _)| *own == key) {
            Some((_, sum)) => *sum += value,
            None => samples.push((key, value)),
        }
    }

    fn gauge(
        &mut self,
        name: &'static str,
        help: &'static str,
        labels: &[(&str, &str)],
        value: impl Into<f64>,
    ) {
        self.add((name, "gauge", help), "", labels, value.into());
    }

    fn count(&mut self, cache: &Cache, Measured { count, latencies }: &Measured) {
        let Some(partner) = cache.partner(&count.label.service) else {
            return;
        };
        let (label, calls) = (&count.label, count.calls as f64);
        let operation = partner
            .policy
            .operations
            .names()
            .find(|name| *name == label.operation)
            .unwrap_or("(other)");
        let labels = [
            ("service", partner.name()),
            ("outcome", &label.outcome),
            ("operation", operation),
            ("detail", &label.detail),
        ];
        if matches!(label.outcome.as_str(), "refresh" | "replay")
            || label.outcome.starts_with("prefetch")
        {
            return self.add(
                (
                    "background_total",
                    "counter",
                    "Refreshes, replays and prefetches, and what became of prefetches.",
                ),
                "",
                &labels,
                calls,
            );
        }
        self.add(
            ("calls_total", "counter", "Calls from callers."),
            "",
            &labels,
            calls,
        );
        self.add(
            (
                "time_saved_seconds_total",
                "counter",
                "What partners would have taken longer.",
            ),
            "",
            &labels[..1],
            count.saved.as_secs_f64(),
        );
        let (histogram, mut so_far) = (
            ("call_duration_seconds", "histogram", "How long calls took."),
            0,
        );
        for (bound, more) in LATENCY_BOUNDS.iter().zip(latencies) {
            so_far += more;
            self.add(
                histogram,
                "_bucket",
                &[
                    labels[0],
                    labels[1],
                    ("le", &(*bound as f64 / 1e6).to_string()),
                ],
                so_far as f64,
            );
        }
        self.add(
            histogram,
            "_bucket",
            &[labels[0], labels[1], ("le", "+Inf")],
            calls,
        );
        self.add(histogram, "_sum", &labels[..2], count.spent.as_secs_f64());
        self.add(histogram, "_count", &labels[..2], calls);
    }
}

pub async fn all(State(admin): Admin) -> impl IntoResponse {
    let (cache, mut metrics, now) = (&admin.cache, Metrics::default(), admin.cache.clock.now());
    cache
        .measured()
        .iter()
        .for_each(|measured| metrics.count(cache, measured));
    metrics.gauge(
        "database_up",
        "Whether entries are in use.",
        &[],
        cache.is_healthy(),
    );
    for partner in cache.partners() {
        let labels = &[("service", partner.name())];
        metrics.gauge(
            "partner_up",
            "Whether any endpoint's breaker is closed.",
            labels,
            partner.is_up(now),
        );
        metrics.gauge(
            "partner_open",
            "Whether its window is open.",
            labels,
            partner.policy.service.window.is_open(now),
        );
        metrics.gauge(
            "partner_offline",
            "Whether an operator has taken it offline.",
            labels,
            partner.is_offline(),
        );
    }
    if cache.is_healthy()
        && let Ok((totals, queue)) =
            tokio::try_join!(cache.store.totals(), cache.store.queue_counts())
    {
        metrics.gauge(
            "entries",
            "Entries in the database.",
            &[],
            totals.entries as f64,
        );
        metrics.gauge("stored_bytes", "Their size.", &[], totals.bytes as f64);
        for (service, state, writes) in &queue {
            metrics.gauge(
                "queued_writes",
                "Writes in the queue.",
                &[("service", service), ("state", state)],
                *writes as f64,
            );
        }
    }
    let mut text = String::new();
    for (name, (kind, help, samples)) in metrics.0 {
        let _ = writeln!(
            text,
            "# HELP presoak_{name} {help}\n# TYPE presoak_{name} {kind}"
        );
        text.extend(
            samples
                .iter()
                .map(|(key, value)| format!("presoak_{name}{key} {value}\n")),
        );
    }
    (
        [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        text,
    )
}
