//! A config with its text, so that it can be edited and read again.

use std::path::Path;

use presoak_config::{Config, Problem, read_text, with_line_ends_of};
use toml_edit::DocumentMut;

use crate::advice::edit;
use crate::advice::proposal::{Edit, ItemKind, Proposal};

#[derive(Clone)]
pub struct ConfigText {
    pub text: String,
    pub config: Config,
}

impl ConfigText {
    pub fn load(path: &Path) -> Result<Self, Problem> {
        // This has the better words for a file that is missing.
        Config::load(path)?;
        Self::parse(path, read_text(path)?)
    }

    pub(crate) fn with_advice_in(&self, proposals: &[Proposal]) -> Result<Self, Problem> {
        self.with(proposals.iter().filter(|it| it.kind == ItemKind::Advice))
    }

    pub(crate) fn with<'a>(
        &self,
        proposals: impl Iterator<Item = &'a Proposal>,
    ) -> Result<Self, Problem> {
        let edits: Vec<&Edit> = proposals.flat_map(Proposal::edits).collect();
        if edits.is_empty() {
            return Ok(self.clone());
        }
        let mut document = self.document()?;
        for edit in edits {
            self.apply(&mut document, edit)?;
        }
        let text = with_line_ends_of(Some(&self.text), &document.to_string());
        Self::parse(&self.config.path, text)
            .map_err(|problem| self.cannot_be_edited(&problem.cause))
    }

    /// What the setting would be after this one edit.
    pub(crate) fn value_after(&self, edit: &Edit) -> Result<serde_json::Value, Problem> {
        self.apply(&mut self.document()?, edit)
    }

    fn parse(path: &Path, text: String) -> Result<Self, Problem> {
        let config = Config::from_text(path, &text)?;
        Ok(Self { text, config })
    }

    fn document(&self) -> Result<DocumentMut, Problem> {
        let parsed = self.text.parse::<DocumentMut>();
        parsed.map_err(|error| self.cannot_be_edited(error.message()))
    }

    fn apply(&self, document: &mut DocumentMut, edit: &Edit) -> Result<serde_json::Value, Problem> {
        let no_table = || format!("service `{}` has no table", edit.table.service);
        edit::apply(document, edit).ok_or_else(|| self.cannot_be_edited(&no_table()))
    }

    fn cannot_be_edited(&self, cause: &str) -> Problem {
        let cause = format!("the advice cannot be written into it: {cause}");
        let fix = "write each service as a table, [services.name]; nothing was changed";
        Problem::new(&self.config.path, cause, fix)
    }
}
