//! `restore`.

use std::path::Path;

use presoak_preprocessor::Input;
use serde_json::json;

use crate::arguments::Copying;
use crate::commands::copying::{check_unchanged, write_or_show};
use crate::context::Context;
use crate::download::download;
use crate::failed::Done;
use crate::print::say;
use crate::words::count;

pub fn run(context: &Context, arguments: &Copying) -> Done {
    // Restoring needs no config.
    let mut excluded = match context.load_config() {
        Ok(config) => config.cache.own_files(),
        Err(_) => Vec::new(),
    };
    excluded.extend(arguments.out.clone());
    let input = Input {
        path: &arguments.path,
        excluded,
        fetch: &|url| download(None, url),
    };
    let output = presoak_preprocessor::restore(&input)?;
    let copy = write_or_show(context, arguments, &output)?;
    let changed: Vec<String> = output.changed().collect();
    context.report(&json!({ "changed": changed }), || {
        show(&changed, copy.as_deref())
    });
    check_unchanged(arguments, &changed, "restored")
}

fn show(changed: &[String], copy: Option<&Path>) {
    let state = if copy.is_some() || changed.is_empty() {
        "restored"
    } else {
        "to restore"
    };
    for file in changed {
        say!("{file}: {state}");
    }
    let files = count(changed.len(), "file");
    match copy {
        Some(copy) => say!("{files} {state}. Wrote {}.", copy.display()),
        None => say!("{files} {state}."),
    }
}
