//! What `--out`, `--diff` and `--check` do, for both `rewrite` and `restore`.

use std::path::PathBuf;

use presoak_config::Problem;
use presoak_preprocessor::Output;

use crate::arguments::Copying;
use crate::context::{Context, Format};
use crate::failed::Done;
use crate::print;

/// Returns where the copy is, if one was written.
pub fn write_or_show(
    context: &Context,
    arguments: &Copying,
    output: &Output,
) -> Result<Option<PathBuf>, Problem> {
    if arguments.diff && context.format == Format::Text {
        print::line(&output.diff());
    }
    if arguments.diff || arguments.check {
        return Ok(None);
    }
    match &arguments.out {
        Some(out) => output.write(out),
        None => Ok(None),
    }
}

/// With `--check`, fails if any file would change. `verb` completes "these are still to be".
pub fn check_unchanged(arguments: &Copying, changed: &[String], verb: &str) -> Done {
    if !arguments.check || changed.is_empty() {
        return Ok(());
    }
    let cause = format!("these are still to be {verb}: {}", changed.join(", "));
    let fix = "run this again with --out in place of --check";
    Err(Problem::new(&arguments.path, cause, fix).into())
}
