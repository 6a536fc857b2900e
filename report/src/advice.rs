//! What the evidence says of a config: a row for each operation, advice, and questions.
//!
//! Each stage judges the config that the advice of the stages before it would give: first the keys,
//! then what writes invalidate, and then safety and expiry.

pub mod config_text;
mod edit;
mod expiries;
mod findings;
mod invalidates;
pub mod item;
mod key_trials;
mod keys;
mod new_reads;
pub mod proposal;
pub mod row;
mod safety;
pub mod timing;
pub mod words;

use std::collections::BTreeMap;

use presoak_config::Problem;
use serde::Serialize;

use crate::advice::config_text::ConfigText;
use crate::advice::expiries::Curve;
use crate::advice::invalidates::WriteEffects;
use crate::advice::item::Item;
use crate::advice::proposal::ItemKind;
use crate::advice::row::OperationRow;
use crate::evidence::observed::Observed;
use crate::evidence::study::Study;
use crate::evidence::traffic::Traffic;
use crate::evidence::writes::Writes;

#[derive(Debug, Clone, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct Advice {
    /// The share of a read's answers that may be outdated.
    pub tolerance: f64,
    pub operations: Vec<OperationRow>,
    pub items: Vec<Item>,
}

/// What is asked of the evidence.
#[derive(Clone)]
pub struct Scope {
    pub tolerance: f64,
    /// `None` is all of them.
    pub service: Option<String>,
}

/// A config with changes made to it.
pub struct Advised {
    pub text: String,
    pub items: Vec<Item>,
}

impl Scope {
    pub const DEFAULT_TOLERANCE: f64 = 0.01;

    fn includes(&self, service: &str) -> bool {
        self.service.as_ref().is_none_or(|own| own == service)
    }
}

impl Advice {
    pub fn of(traffic: &Traffic, today: &ConfigText, scope: &Scope) -> Result<Self, Problem> {
        let writes = &Writes::of(traffic, &today.config);
        let tolerance = scope.tolerance;
        let mut rows = BTreeMap::new();
        let mut proposals = Vec::new();

        let keys = keys::judge(traffic, &Observed::all(traffic, writes, &today.config));
        proposals.extend(keys.proposals);
        let with_keys = today.with_advice_in(&proposals)?;

        let effects = WriteEffects::of(&Observed::all(traffic, writes, &with_keys.config));
        proposals.extend(effects.wider_invalidations(&with_keys.config));
        let with_invalidations = today.with_advice_in(&proposals)?;
        proposals.extend(effects.narrower_invalidations(&with_invalidations.config));

        let as_today = Observed::all(traffic, writes, &today.config);
        let as_advised = Observed::all(traffic, writes, &with_invalidations.config);
        for (today, advised) in as_today.into_iter().zip(as_advised) {
            let study = Study::of(advised);
            let mut row = OperationRow::of(today, &study);
            row.findings.extend(findings::of(&study, &effects));
            if let Some(varying) = keys.varying.get(today.name) {
                row.add_varying(varying);
            }
            if today.is_read() {
                let curve = Curve::of(&study);
                let danger = safety::danger(&study, today, &effects);
                let judged = timing::judge(&study, &curve, danger, tolerance);
                row.add_judgement(&study, &curve, &judged);
                proposals.extend(judged.proposals);
            } else {
                proposals.extend(new_reads::question(advised, &effects, tolerance));
            }
            rows.insert(today.name.clone(), row);
        }
        row::add_reads_without_calls(&mut rows, &today.config);

        proposals.retain(|it| scope.includes(&it.name.service) || scope.includes(&it.for_service));
        proposals.sort_by_key(|it| (it.kind, it.name.clone()));
        Ok(Self {
            tolerance,
            operations: rows
                .into_values()
                .filter(|row| scope.includes(&row.service))
                .collect(),
            items: proposals
                .into_iter()
                .map(|it| Item::of(it, today))
                .collect::<Result<_, _>>()?,
        })
    }

    /// Applies the accepted questions, and all the advice that holds once they are applied.
    pub fn apply(
        &self,
        traffic: &Traffic,
        today: &ConfigText,
        scope: &Scope,
        accepted: &[String],
    ) -> Result<Advised, Problem> {
        if let Some(unknown) = accepted
            .iter()
            .find(|id| self.items.iter().all(|it| it.id != **id))
        {
            let cause = format!("there is no question `{unknown}`");
            let fix = "`presoak advise` shows each question's id; nothing was changed";
            return Err(Problem::new(&today.config.path, cause, fix));
        }
        let mut items = self.items.clone();
        items.retain(|item| item.kind == ItemKind::Question && accepted.contains(&item.id));
        let with_accepted = today.with(items.iter().map(|item| &item.proposal))?;
        let mut advice = if items.is_empty() {
            self.items.clone()
        } else {
            Self::of(traffic, &with_accepted, scope)?.items
        };
        advice.retain(|item| item.kind == ItemKind::Advice);
        let text = with_accepted
            .with(advice.iter().map(|item| &item.proposal))?
            .text;
        items.extend(advice);
        Ok(Advised { text, items })
    }
}
