//! Gives back a project as it was before any rewrite.

use std::collections::BTreeMap;

use presoak_config::Problem;

use crate::edit::restoration::Restoration;
use crate::input::files::{Files, Input};
use crate::rewrite::kept_files::KeptFiles;
use crate::rewrite::output::Output;

pub fn restore(input: &Input<'_>) -> Result<Output, Problem> {
    let mut files = Files::open(input)?;
    let restoration = Restoration::restore(&mut files);
    if let Some(problem) = restoration.problems.first() {
        return Err(problem.clone());
    }
    let no_new_contents = BTreeMap::new();
    Ok(Output::new(
        &files,
        &restoration,
        &no_new_contents,
        &KeptFiles::default(),
    ))
}
