//! Advice and questions on a read's mode and expiry.

use jiff::civil::Time;
use presoak_config::Mode;
use serde::Serialize;

use crate::advice::expiries::{Curve, Point, outcome};
use crate::advice::proposal::{Edit, ItemKind, Proposal};
use crate::advice::words::{count, length, list, number, percent};
use crate::evidence::simulation::Estimate;
use crate::evidence::study::Study;

/// A longer expiry is worth a question if it gains this much hit ratio, or leaves this share of the
/// partner's calls.
const LEAST_GAIN: f64 = 0.03;
const MOST_PARTNER_CALLS: f64 = 2.0 / 3.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Write,
    TooLittleEvidence,
    Unsafe,
    TooOftenOutdated,
    WithinTolerance,
}

pub struct Judged {
    pub verdict: Verdict,
    pub proposals: Vec<Proposal>,
    /// Why it is unsafe.
    pub danger: Option<String>,
    /// With the advice applied. `None` if no entry would answer.
    pub advised: Option<Estimate>,
}

struct Judge<'a> {
    study: &'a Study<'a>,
    curve: &'a Curve,
    tolerance: f64,
    /// With the owner's expiry.
    today: Estimate,
}

/// A read that is only observed for now is judged as if it were cached.
pub fn judge(study: &Study<'_>, curve: &Curve, danger: Option<String>, tolerance: f64) -> Judged {
    let timing = study.observed.timing();
    let judge = Judge {
        study,
        curve,
        tolerance,
        today: study.with_expiry(timing.expiry),
    };
    let mut judged = Judged {
        verdict: Verdict::WithinTolerance,
        proposals: Vec::new(),
        advised: Some(judge.today),
        danger,
    };
    if let Some(danger) = &judged.danger {
        judged.verdict = Verdict::Unsafe;
        judged.proposals.extend(judge.observe(danger.clone()));
        judged.advised = None;
    } else if !study.has_enough() {
        judged.verdict = Verdict::TooLittleEvidence;
    } else {
        judge.judge_expiry(&mut judged);
    }
    if timing.mode == Mode::Fallback || judge.is_observed_by_itself() {
        judged.advised = None;
    }
    judged
}

impl Judge<'_> {
    fn judge_expiry(&self, judged: &mut Judged) {
        let timing = self.study.observed.timing();
        let is_too_long = self.today.outdated_share() > self.tolerance + 1e-6
            && self.study.unexplained_changes() > 0;
        if is_too_long {
            judged.verdict = Verdict::TooOftenOutdated;
        }
        if timing.mode == Mode::Fallback {
            return;
        }
        if timing.mode == Mode::Observe {
            judged.proposals.extend(self.start_caching());
        }
        if self.is_observed_by_itself() || !timing.has_expiry {
            return;
        }
        judged.proposals.extend(self.fixed_times());
        if !is_too_long {
            judged.proposals.extend(self.longer_expiry());
            return;
        }
        let shorter = self.curve.longest_within(self.tolerance, timing.expiry);
        judged.advised = shorter.map(|point| point.estimate);
        let today = format!(
            "{} that no write explains. With the present setting, {}.",
            self.changes_seen(),
            outcome(timing.expiry, self.today)
        );
        judged.proposals.extend(match shorter {
            Some(point) => {
                let evidence = format!(
                    "{today} But {}. The partner would have got {}.",
                    outcome(Some(point.expiry), point.estimate),
                    count(point.estimate.partner_calls().round() as u64, "call"),
                );
                Some(Proposal::new(
                    ItemKind::Advice,
                    self.set_expiry(point),
                    evidence,
                ))
            }
            None => self.observe(format!(
                "{today} Within the tolerance, no expiry gives enough hits for the calls that it costs."
            )),
        });
    }

    fn observe(&self, evidence: String) -> Option<Proposal> {
        let edit = Edit::set(self.study.observed.name, "mode", Mode::Observe.word());
        (!self.is_observed_by_itself()).then(|| Proposal::new(ItemKind::Advice, edit, evidence))
    }

    fn start_caching(&self) -> Option<Proposal> {
        let start = self.curve.start(self.study, self.tolerance)?;
        let edit = Edit::set(self.study.observed.name, "mode", Mode::Cache.word());
        let evidence = format!("It is only observed. In cache mode, {}.", start.outcome);
        Some(Proposal {
            detail: Mode::Cache.word().to_owned(),
            further_edits: Vec::from_iter(start.expiry),
            ..Proposal::new(ItemKind::Question, edit, evidence)
        })
    }

    fn longer_expiry(&self) -> Option<Proposal> {
        let own = self.study.observed.timing().expiry?;
        let point = self
            .curve
            .longest_within(self.tolerance, Some(self.curve.longest_tested()))?;
        let longer = point.estimate;
        let is_worth_it = longer.hit_ratio() >= self.today.hit_ratio() + LEAST_GAIN
            || longer.partner_calls() <= MOST_PARTNER_CALLS * self.today.partner_calls();
        if point.expiry <= own || !is_worth_it {
            return None;
        }
        let evidence = format!(
            "In {}, {}. The hit ratio would be {} instead of {}, with {} to the partner instead of {}.",
            length(self.study.span),
            outcome(Some(point.expiry), longer),
            percent(longer.hit_ratio()),
            percent(self.today.hit_ratio()),
            count(longer.partner_calls().round() as u64, "call"),
            number(self.today.partner_calls()),
        );
        Some(Proposal {
            detail: "longer".to_owned(),
            ..Proposal::new(ItemKind::Question, self.set_expiry(point), evidence)
        })
    }

    fn fixed_times(&self) -> Option<Proposal> {
        let observed = self.study.observed;
        let found = &self.study.fixed_times;
        let mut timing = observed.timing().clone();
        timing
            .expires_at
            .extend(found.iter().map(|fixed| fixed.time));
        timing.expires_at.sort();
        timing.expires_at.dedup();
        if timing.expires_at == observed.timing().expires_at {
            return None;
        }
        let written: Vec<String> = timing.expires_at.iter().map(show_time).collect();
        let expiry = timing.expiry;
        let with_times = self.study.with_timing(timing);
        // The owner's own times may already cover these.
        if !observed.timing().expires_at.is_empty()
            && with_times.outdated + 1.0 > self.today.outdated
        {
            return None;
        }
        let evidence = format!(
            "Of {}, {} came at {}. With entries that expire then, {}; today it is {}.",
            count(self.study.unexplained_changes(), "change"),
            number(found.iter().map(|fixed| fixed.changes as f64).sum()),
            show_times(self.study),
            outcome(expiry, with_times),
            percent(self.today.outdated_share()),
        );
        Some(Proposal::new(
            ItemKind::Question,
            Edit::set(observed.name, "expires_at", written),
            evidence,
        ))
    }

    fn changes_seen(&self) -> String {
        let changes = count(self.study.unexplained_changes(), "change");
        format!("In {}, it showed {changes}", length(self.study.span))
    }

    fn set_expiry(&self, point: Point) -> Edit {
        Edit::set(self.study.observed.name, "expiry", point.written)
    }

    /// Whether it would stay observed if its service were cached.
    fn is_observed_by_itself(&self) -> bool {
        let settings = self.study.observed.settings();
        settings.is_some_and(|it| it.has_own_mode && it.timing.mode == Mode::Observe)
    }
}

/// Such as `15:30 (Europe/Istanbul), on 7 days`.
pub fn show_times(study: &Study<'_>) -> String {
    let times = list(study.fixed_times.iter().map(|fixed| show_time(&fixed.time)));
    let zone = study
        .observed
        .service
        .window
        .timezone
        .iana_name()
        .unwrap_or("UTC");
    let days = study
        .fixed_times
        .iter()
        .map(|fixed| fixed.days)
        .max()
        .unwrap_or_default();
    format!("{times} ({zone}), on {}", count(days, "day"))
}

fn show_time(time: &Time) -> String {
    let form = if time.second() == 0 {
        "%H:%M"
    } else {
        "%H:%M:%S"
    };
    time.strftime(form).to_string()
}
