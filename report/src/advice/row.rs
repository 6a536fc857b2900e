//! One operation's figures, as they are shown.

use std::collections::BTreeMap;

use presoak_config::{Config, Pattern, Service};
use presoak_store::OperationName;
use serde::Serialize;

use crate::advice::expiries::{Curve, micros};
use crate::advice::keys::VaryingKey;
use crate::advice::timing::{Judged, Verdict};
use crate::advice::words::{count, length, list, percent, show_place};
use crate::evidence::SECOND;
use crate::evidence::observed::Observed;
use crate::evidence::simulation::Estimate;
use crate::evidence::study::{FEWEST_COMPARISONS, Study};

#[derive(Debug, Clone, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct OperationRow {
    pub service: String,
    pub operation: String,
    pub verdict: Verdict,
    /// As the config's file has it. `null` for a write.
    pub mode: Option<&'static str>,
    /// `null` for a write, and for a read without one.
    pub expiry_seconds: Option<f64>,
    /// How far back the evidence reaches.
    pub span_seconds: f64,
    /// Estimated for all keys.
    pub calls: u64,
    /// The calls whose key had been asked for before. This and the next three are counted under the
    /// advised key.
    pub repeats: u64,
    /// How often a sampled reply was compared with the one before it.
    pub comparisons: u64,
    pub changes: usize,
    /// The changes that no write explains.
    pub unexplained_changes: usize,
    /// In cache mode, with today's settings. `null` for a write.
    pub today: Option<Prediction>,
    /// With the advice applied. `null` for a write.
    pub advised: Option<Prediction>,
    /// The headers and fields that keep its requests from repeating.
    pub varies: Vec<String>,
    pub without_them: Option<Prediction>,
    /// Under the advised key.
    pub by_expiry: Vec<ExpiryPoint>,
    pub findings: Vec<String>,
}

/// Each is a share of all calls.
#[derive(Debug, Clone, Copy, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct Prediction {
    pub hit_ratio: f64,
    /// `null` if entries would answer, and there is too little evidence.
    pub outdated_share: Option<f64>,
    /// Misses and refreshes.
    pub partner_share: f64,
}

#[derive(Debug, Clone, Copy, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct ExpiryPoint {
    pub expiry_seconds: f64,
    #[serde(flatten)]
    pub prediction: Prediction,
}

impl OperationRow {
    /// `study` is under the advised key.
    pub(crate) fn of(today: Observed<'_>, study: &Study<'_>) -> Self {
        let mut row = Self {
            span_seconds: study.span as f64 / SECOND as f64,
            comparisons: study.comparisons(),
            changes: study.changes(),
            unexplained_changes: study.unexplained_changes(),
            ..Self::without_calls(today.name, today.service)
        };
        let (calls, repeats) = study.calls_and_repeats();
        row.calls = calls as u64;
        row.repeats = repeats as u64;
        if today.is_read() {
            row.today = Some(Study::of(today).with_expiry(today.timing().expiry).into());
        }
        row
    }

    pub(crate) fn add_varying(&mut self, varying: &VaryingKey) {
        self.varies = varying
            .places
            .iter()
            .map(|place| place.path.clone())
            .collect();
        self.without_them = Some(varying.without_them.into());
        self.findings.push(format!(
            "Requests differ in {}. Without that, {} of the calls would have hit, and {} would have got \
             another answer than the partner's.",
            list(varying.places.iter().map(show_place)),
            percent(varying.without_them.hit_ratio()),
            percent(varying.without_them.outdated_share()),
        ));
        if varying.places.iter().any(|place| place.is_secret) {
            self.findings
                .push("What is named like a credential always stays in the key.".to_owned());
        }
    }

    pub(crate) fn add_judgement(&mut self, study: &Study<'_>, curve: &Curve, judged: &Judged) {
        self.verdict = judged.verdict;
        self.advised = Some(
            judged
                .advised
                .map_or(Prediction::NOT_CACHED, Prediction::from),
        );
        let points = curve.points.iter().map(|point| ExpiryPoint {
            expiry_seconds: point.expiry.as_secs_f64(),
            prediction: point.estimate.into(),
        });
        self.by_expiry = points.collect();
        if judged.verdict == Verdict::TooLittleEvidence {
            let by_expiry = self.by_expiry.iter_mut().map(|point| &mut point.prediction);
            for prediction in by_expiry.chain(&mut self.today).chain(&mut self.advised) {
                prediction.outdated_share = prediction
                    .outdated_share
                    .filter(|_| prediction.hit_ratio == 0.0);
            }
        }
        // Otherwise the advice says it.
        if judged.proposals.is_empty() {
            self.findings.extend(judged.danger.clone());
        }
        let expiry = study.observed.timing().expiry;
        match judged.verdict {
            Verdict::TooLittleEvidence => self.findings.push(format!(
                "Under its key, there is too little evidence: {} of a reply with an earlier one, where it takes \
                 {FEWEST_COMPARISONS}.",
                count(self.comparisons, "comparison")
            )),
            Verdict::WithinTolerance if expiry.is_none_or(|it| micros(it) > study.span) => {
                let span = length(study.span);
                self.findings.push(format!(
                    "The evidence covers only {span}, which is less than its expiry."
                ));
            }
            _ => {}
        }
    }

    fn without_calls(name: &OperationName, service: &Service) -> Self {
        let timing =
            Some(service.timing_of(&name.operation)).filter(|_| service.is_read(&name.operation));
        Self {
            service: name.service.clone(),
            operation: name.operation.clone(),
            verdict: if timing.is_some() {
                Verdict::TooLittleEvidence
            } else {
                Verdict::Write
            },
            mode: timing.map(|timing| timing.mode.word()),
            expiry_seconds: timing
                .and_then(|timing| timing.expiry)
                .map(|it| it.as_secs_f64()),
            span_seconds: 0.0,
            calls: 0,
            repeats: 0,
            comparisons: 0,
            changes: 0,
            unexplained_changes: 0,
            today: None,
            advised: None,
            varies: Vec::new(),
            without_them: None,
            by_expiry: Vec::new(),
            findings: Vec::new(),
        }
    }
}

impl Prediction {
    const NOT_CACHED: Self = Self {
        hit_ratio: 0.0,
        outdated_share: Some(0.0),
        partner_share: 1.0,
    };
}

impl From<Estimate> for Prediction {
    fn from(estimate: Estimate) -> Self {
        let rounded = |share: f64| (share * 1e5).round() / 1e5;
        Self {
            hit_ratio: rounded(estimate.hit_ratio()),
            outdated_share: Some(rounded(estimate.outdated_share())),
            partner_share: rounded(estimate.partner_calls() / estimate.calls.max(1.0)),
        }
    }
}

pub(crate) fn add_reads_without_calls(
    rows: &mut BTreeMap<OperationName, OperationRow>,
    config: &Config,
) {
    for service in config.services.values() {
        for read in service.reads.iter().filter_map(Pattern::literal) {
            let name = OperationName::new(&service.name, read);
            rows.entry(name)
                .or_insert_with_key(|name| OperationRow::without_calls(name, service));
        }
    }
}
