//! A process's plan: the order of its invokes, and where their values come from. `rewrite` writes it as JSON.

use std::collections::BTreeSet;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::{Problem, read_text};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Plan {
    /// Marks the file as one that a rewrite has added.
    #[serde(default)]
    pub by: String,
    pub format: u32,
    pub process: String,
    /// A step's number is its place here, from 1.
    pub steps: Vec<PlanStep>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PlanStep {
    pub service: String,
    pub operation: String,
    /// The steps that it directly follows. All come earlier in the plan.
    pub after: Vec<usize>,
    /// Whether it is in a branch or a handler.
    pub optional: bool,
    /// A number for the outermost loop that it is in.
    pub r#loop: Option<usize>,
    pub inputs: Vec<PlanInput>,
}

/// Paths are local names, from the message's part down.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PlanInput {
    pub to: String,
    pub from: Origin,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    /// What the process has received, or worked out once. The path starts with a name for that.
    Value(String),
    Reply {
        step: usize,
        path: String,
    },
    Literal(String),
}

impl Plan {
    pub const FORMAT: u32 = 1;
    pub const SUFFIX: &str = ".plan.json";

    /// A plan, or those anywhere below a folder.
    pub fn load(path: &Path) -> Result<Vec<Self>, Problem> {
        let mut plans = Vec::new();
        for entry in walkdir::WalkDir::new(path).sort_by_file_name() {
            let entry = entry.map_err(|error| {
                let place = error.path().unwrap_or(path).to_owned();
                Problem::unreadable(
                    place,
                    &error
                        .into_io_error()
                        .unwrap_or(std::io::ErrorKind::InvalidData.into()),
                )
            })?;
            if entry.path().is_file()
                && (entry.depth() == 0
                    || entry.file_name().to_string_lossy().ends_with(Self::SUFFIX))
            {
                plans.extend(Self::read(entry.path())?);
            }
        }
        Ok(plans)
    }

    /// A file has one plan, or a list of them.
    fn read(path: &Path) -> Result<Vec<Self>, Problem> {
        let (text, fix) = (
            read_text(path)?,
            "have this version's `presoak rewrite` write it again",
        );
        let is_list = text.trim_start().starts_with('[');
        let read = if is_list {
            serde_json::from_str(&text)
        } else {
            serde_json::from_str(&text).map(|plan| vec![plan])
        };
        let plans: Vec<Self> = read.map_err(|error| {
            let mut problem = Problem::new(path, format!("this is not a plan: {error}"), fix);
            problem.line = Some(error.line().max(1));
            problem
        })?;
        let is_in_order = |(index, step): (usize, &PlanStep)| {
            step.after
                .iter()
                .all(|earlier| (1..=index).contains(earlier))
        };
        match plans.iter().all(|plan| {
            plan.format == Self::FORMAT && plan.steps.iter().enumerate().all(is_in_order)
        }) {
            true => Ok(plans),
            false => Err(Problem::new(
                path,
                "this plan has another format, or a step that follows a later one",
                fix,
            )),
        }
    }

    /// For each step, the numbers of all steps that come before it.
    pub fn earlier_steps(&self) -> Vec<BTreeSet<usize>> {
        self.steps
            .iter()
            .fold(Vec::new(), |mut all: Vec<BTreeSet<usize>>, step| {
                let further = step
                    .after
                    .iter()
                    .filter_map(|number| all.get(number.wrapping_sub(1)))
                    .flatten();
                all.push(further.chain(&step.after).copied().collect());
                all
            })
    }
}
