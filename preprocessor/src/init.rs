//! Writes a config from a project or a WSDL, or adds what is new to one.

pub mod endpoint_search;
pub mod report;

mod annotations;
mod discovered;
mod existing_service;
mod from_projects;
mod from_wsdl;
mod merge;
mod new_service;
mod operation_settings;
mod reads;
mod sample;
pub mod save;
mod schemas;
mod skeleton;
mod toml_text;

use std::path::Path;

use presoak_config::{Config, Pattern, Problem, read_text};

use crate::init::report::{Initialised, ServiceSummary};
use crate::init::save::save;
use crate::input::files::Input;
use crate::input::paths::folder_of;
use crate::project::project_set::Progress;
use crate::rewrite::survey::survey;

/// If `reads` is empty, annotations and the operations' names tell which are reads.
pub fn init(
    input: &Input<'_>,
    config: &Path,
    reads: &[Pattern],
    progress: Progress<'_>,
) -> Result<Initialised, Problem> {
    let old_text = if config.exists() {
        Some(read_text(config)?)
    } else {
        None
    };
    let existing = Config::from_text(config, old_text.as_deref().unwrap_or_default())?;
    let is_wsdl = from_wsdl::is_wsdl(input);
    let discovery = if is_wsdl {
        from_wsdl::discover(input, &existing)?
    } else {
        from_projects::discover(input, &existing, progress)?
    };
    let merged = merge::merge(old_text.as_deref(), &existing, &discovery.services, reads)?;
    let is_changed = discovery.is_usable && old_text.as_ref() != Some(&merged.text);
    // A config that would not load is not written.
    let new_config = Config::from_text(config, &merged.text)?;
    let mut will_skip = Vec::new();
    if discovery.is_usable && !is_wsdl {
        will_skip = survey(input.path, &new_config)?.skipped;
    }
    if is_changed {
        save_default_replies(folder_of(config), &merged.services)?;
        save(config, &merged.text)?;
    }
    Ok(Initialised {
        config: config.to_owned(),
        is_new: old_text.is_none(),
        is_changed,
        services: merged.services,
        skipped: discovery.skipped,
        will_skip,
        problems: discovery.problems,
    })
}

/// A file that exists stays as it is, since its owner may have filled it in.
fn save_default_replies(config_folder: &Path, services: &[ServiceSummary]) -> Result<(), Problem> {
    for reply in services.iter().flat_map(|service| &service.default_replies) {
        let path = config_folder.join(&reply.path);
        if !path.exists() {
            save(&path, &reply.text)?;
        }
    }
    Ok(())
}
