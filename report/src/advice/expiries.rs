//! Hits and outdated answers against expiry.

use jiff::SignedDuration;
use presoak_cache::Micros;
use presoak_config::parse_duration;

use crate::advice::proposal::Edit;
use crate::advice::words::{count, length, number, percent};
use crate::evidence::simulation::Estimate;
use crate::evidence::study::Study;

/// The expiries that are tried, as they are written.
#[rustfmt::skip]
const EXPIRIES: &[&str] = &[
    "10ms", "15ms", "20ms", "30ms", "40ms", "50ms", "70ms", "100ms", "150ms", "200ms", "300ms", "400ms", "500ms", "700ms",
    "1s", "1500ms", "2s", "3s", "4s", "5s", "7s", "10s", "15s", "20s", "30s", "45s",
    "1m", "90s", "2m", "3m", "4m", "5m", "7m", "10m", "15m", "20m", "30m", "45m",
    "1h", "90m", "2h", "3h", "4h", "6h", "8h", "12h", "18h", "1d", "2d", "3d", "5d", "7d", "10d", "14d", "21d", "28d",
];
/// An expiry that gives fewer hits is not worth having.
const LEAST_HIT_RATIO: f64 = 0.05;
/// Nor is one that gives fewer than this, while its refreshes multiply the partner's calls by the next.
const FEW_HITS: f64 = 1.0 / 3.0;
const MANY_PARTNER_CALLS: f64 = 1.5;

#[derive(Clone, Copy)]
pub struct Point {
    pub written: &'static str,
    pub expiry: SignedDuration,
    pub estimate: Estimate,
}

pub struct Curve {
    /// Up to the first expiry that is longer than the evidence.
    pub points: Vec<Point>,
    /// An estimate from few changes may be too low by this factor.
    uncertainty: f64,
    span: Micros,
}

/// How an operation that is not cached yet would start.
pub struct Start {
    /// `None` if the expiry that it has already will do.
    pub expiry: Option<Edit>,
    /// As `outcome` has it.
    pub outcome: String,
}

impl Curve {
    pub fn of(study: &Study<'_>) -> Self {
        let mut points = Vec::new();
        for written in EXPIRIES {
            let expiry = parse_duration(written).unwrap_or_default();
            points.push(Point {
                written,
                expiry,
                estimate: study.with_expiry(Some(expiry)),
            });
            if micros(expiry) > study.span {
                break;
            }
        }
        Self {
            points,
            uncertainty: 1.0 + 1.0 / (study.unexplained_changes().max(1) as f64).sqrt(),
            span: study.span,
        }
    }

    /// The longest expiry up to `limit` which stays within the tolerance, as all shorter ones do.
    /// `None` if that is not worth having.
    pub fn longest_within(&self, tolerance: f64, limit: Option<SignedDuration>) -> Option<Point> {
        let is_within = |point: &&Point| {
            point.estimate.outdated_share() * self.uncertainty <= tolerance + 1e-6
                && limit.is_none_or(|limit| point.expiry <= limit)
        };
        let longest = self.points.iter().take_while(is_within).last().copied();
        longest.filter(|point| is_worth_having(point.estimate))
    }

    /// `None` if no expiry within the tolerance is worth having.
    pub fn start(&self, study: &Study<'_>, tolerance: f64) -> Option<Start> {
        let timing = study.observed.timing();
        let with_own = study.with_expiry(timing.expiry);
        if timing.has_expiry && with_own.outdated_share() <= tolerance {
            return is_worth_having(with_own).then(|| Start {
                expiry: None,
                outcome: outcome(timing.expiry, with_own),
            });
        }
        let limit = timing.expiry.unwrap_or(self.longest_tested());
        let point = self.longest_within(tolerance, Some(limit))?;
        Some(Start {
            expiry: Some(Edit::set(study.observed.name, "expiry", point.written)),
            outcome: outcome(Some(point.expiry), point.estimate),
        })
    }

    /// The evidence says little of an expiry that is nearly as long as itself.
    pub fn longest_tested(&self) -> SignedDuration {
        SignedDuration::from_micros(self.span / 2)
    }
}

fn is_worth_having(estimate: Estimate) -> bool {
    let is_costly = estimate.partner_calls() > MANY_PARTNER_CALLS * estimate.calls;
    estimate.hit_ratio() >= if is_costly { FEW_HITS } else { LEAST_HIT_RATIO }
}

pub fn micros(length: SignedDuration) -> Micros {
    length.as_micros() as Micros
}

/// What an expiry would have come to, without a capital or a full stop.
pub fn outcome(expiry: Option<SignedDuration>, estimate: Estimate) -> String {
    let which = match expiry {
        Some(expiry) => format!(
            "that an expiry of {} would have answered",
            length(micros(expiry))
        ),
        None => "that would have been answered with no expiry".to_owned(),
    };
    let outdated = match estimate.outdated {
        0.005..0.5 => "fewer than 1".to_owned(),
        outdated => number(outdated),
    };
    format!(
        "of {} {which}, {} would have been outdated, which is {} of all {}",
        count(estimate.hits.round() as u64, "repeat"),
        outdated,
        percent(estimate.outdated_share()),
        count(estimate.calls.round() as u64, "call"),
    )
}
