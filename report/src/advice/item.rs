//! A piece of advice or a question, as it is shown.

use presoak_config::Problem;
use serde::Serialize;
use toml_edit::Key;

use crate::advice::config_text::ConfigText;
use crate::advice::edit::to_toml;
use crate::advice::proposal::{Edit, ItemKind, Proposal};

#[derive(Debug, Clone, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct Item {
    /// The same from run to run.
    pub id: String,
    pub kind: ItemKind,
    pub service: String,
    /// `null` if it is about the whole service.
    pub operation: Option<String>,
    /// A key of the config.
    pub setting: &'static str,
    /// What the setting would be with this item alone.
    pub value: serde_json::Value,
    pub evidence: String,
    /// Its lines of config, each under its table's heading.
    pub lines: Vec<String>,
    #[serde(skip)]
    pub(crate) proposal: Proposal,
}

impl Item {
    pub(crate) fn of(proposal: Proposal, config: &ConfigText) -> Result<Self, Problem> {
        let mut lines = Vec::new();
        for edit in proposal.edits() {
            let heading = heading(edit);
            if !lines.contains(&heading) {
                lines.push(heading);
            }
            lines.push(format!(
                "{} = {}",
                edit.setting,
                to_toml(&config.value_after(edit)?)
            ));
        }
        let name = &proposal.name;
        let setting = proposal.edit.setting;
        let parts = [&name.service, &name.operation, setting, &proposal.detail];
        let parts: Vec<&str> = parts.into_iter().filter(|part| !part.is_empty()).collect();
        Ok(Self {
            id: parts.join(":"),
            kind: proposal.kind,
            service: name.service.clone(),
            operation: Some(name.operation.clone()).filter(|it| !it.is_empty()),
            setting,
            value: config.value_after(&proposal.edit)?,
            evidence: proposal.evidence.clone(),
            lines,
            proposal,
        })
    }
}

fn heading(edit: &Edit) -> String {
    let service = Key::new(&edit.table.service);
    match edit.table.operation.as_str() {
        "" => format!("[services.{service}]"),
        operation => format!("[services.{service}.operations.{}]", Key::new(operation)),
    }
}
