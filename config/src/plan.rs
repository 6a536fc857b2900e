//! A process's plan: the order of its invokes, and where their values come from.
//! `rewrite` writes it as JSON.

use std::collections::BTreeSet;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::files::read_text;
use crate::problem::Problem;

const WRITE_AGAIN: &str = "have this version's `presoak rewrite` write it again";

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
    pub from: InputSource,
}

/// Where an input's value comes from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum InputSource {
    /// A value that the process has received, or has computed once. The path's first step names it.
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
            let entry = entry.map_err(|error| unreadable(error, path))?;
            let is_path_itself = entry.depth() == 0;
            let has_suffix = entry.file_name().to_string_lossy().ends_with(Self::SUFFIX);
            if entry.path().is_file() && (is_path_itself || has_suffix) {
                plans.extend(Self::read(entry.path())?);
            }
        }
        Ok(plans)
    }

    fn read(path: &Path) -> Result<Vec<Self>, Problem> {
        let plans = Self::parse(&read_text(path)?).map_err(|error| {
            let cause = format!("this is not a plan: {error}");
            let mut problem = Problem::new(path, cause, WRITE_AGAIN);
            problem.line = Some(error.line().max(1));
            problem
        })?;
        if !plans.iter().all(Self::is_valid) {
            let cause = "this plan has another format, or a step that follows a later one";
            return Err(Problem::new(path, cause, WRITE_AGAIN));
        }
        Ok(plans)
    }

    /// A file has one plan, or a list of them.
    fn parse(text: &str) -> serde_json::Result<Vec<Self>> {
        if text.trim_start().starts_with('[') {
            return serde_json::from_str(text);
        }
        Ok(vec![serde_json::from_str(text)?])
    }

    fn is_valid(&self) -> bool {
        for (index, step) in self.steps.iter().enumerate() {
            let earlier_numbers = 1..=index;
            if !step
                .after
                .iter()
                .all(|number| earlier_numbers.contains(number))
            {
                return false;
            }
        }
        self.format == Self::FORMAT
    }

    /// For each step, the numbers of all steps that come before it.
    pub fn earlier_steps(&self) -> Vec<BTreeSet<usize>> {
        let mut all: Vec<BTreeSet<usize>> = Vec::new();
        for step in &self.steps {
            let mut earlier = BTreeSet::new();
            for &number in &step.after {
                earlier.insert(number);
                if let Some(index) = number.checked_sub(1)
                    && let Some(before_that) = all.get(index)
                {
                    earlier.extend(before_that);
                }
            }
            all.push(earlier);
        }
        all
    }
}

fn unreadable(error: walkdir::Error, root: &Path) -> Problem {
    let path = error.path().unwrap_or(root).to_owned();
    let cause = error
        .into_io_error()
        .unwrap_or(io::ErrorKind::InvalidData.into());
    Problem::unreadable(path, &cause)
}
