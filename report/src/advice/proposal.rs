//! A change to the config, with its evidence.

use presoak_store::OperationName;
use serde::Serialize;
use serde_json::Value;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum ItemKind {
    /// The evidence supports it.
    Advice,
    /// Only the owner can judge it.
    Question,
}

#[derive(Debug, Clone)]
pub struct Proposal {
    pub kind: ItemKind,
    /// Its operation is empty if it is about the whole service.
    pub name: OperationName,
    /// The service whose answers it is for. A write may change another service's.
    pub for_service: String,
    /// Tells it from other proposals for the same setting. It may be empty.
    pub detail: String,
    pub edit: Edit,
    /// What has to change with it.
    pub further_edits: Vec<Edit>,
    pub evidence: String,
}

#[derive(Debug, Clone)]
pub struct Edit {
    /// Its operation is empty for the service's own table.
    pub table: OperationName,
    pub setting: &'static str,
    pub change: Change,
}

#[derive(Debug, Clone)]
pub enum Change {
    Set(Value),
    /// Adds to a list the items that it does not have.
    Add(Vec<Value>),
}

impl Proposal {
    pub fn new(kind: ItemKind, edit: Edit, evidence: String) -> Self {
        Self {
            kind,
            name: edit.table.clone(),
            for_service: edit.table.service.clone(),
            detail: String::new(),
            edit,
            further_edits: Vec::new(),
            evidence,
        }
    }

    pub fn edits(&self) -> impl Iterator<Item = &Edit> {
        std::iter::once(&self.edit).chain(&self.further_edits)
    }
}

impl Edit {
    pub fn set(table: &OperationName, setting: &'static str, value: impl Into<Value>) -> Self {
        Self {
            table: table.clone(),
            setting,
            change: Change::Set(value.into()),
        }
    }

    pub fn add(table: &OperationName, setting: &'static str, items: Vec<Value>) -> Self {
        Self {
            table: table.clone(),
            setting,
            change: Change::Add(items),
        }
    }
}

/// The service's own table.
pub fn service_table(name: &OperationName) -> OperationName {
    OperationName::new(&name.service, "")
}
