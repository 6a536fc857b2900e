//! Looks at the projects that a config's links are in.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use presoak_config::{Config, Problem};
use presoak_preprocessor::{Survey, looks_like_a_project, survey};

/// Surveys the `given` projects. Without any, those that the config leads to.
pub fn survey_all(config: &Config, given: &[PathBuf]) -> Result<Vec<Survey>, Problem> {
    if !given.is_empty() {
        return given.iter().map(|path| survey(path, config)).collect();
    }
    // A server has the config, but seldom the projects. So one that cannot be read is no error.
    let surveys = known_projects(config)
        .into_iter()
        .filter_map(|path| survey(&path, config).ok());
    Ok(surveys.collect())
}

/// Those in `projects`. For a service that has links but names none, the config's own folder.
fn known_projects(config: &Config) -> BTreeSet<PathBuf> {
    let mut projects = BTreeSet::new();
    let mut has_links_without_project = false;
    for service in config.services.values() {
        projects.extend(service.projects.iter().cloned());
        if service.projects.is_empty() && !service.partner_links.is_empty() {
            has_links_without_project = true;
        }
    }
    let own_folder = Path::new(".").join(config.path.parent().unwrap_or(Path::new("")));
    if has_links_without_project && looks_like_a_project(&own_folder) {
        projects.insert(own_folder);
    }
    projects
}

/// Two surveys may have looked at one project, so each warning is given once.
pub fn warnings(surveys: &[Survey]) -> Vec<Problem> {
    let mut warnings = Vec::new();
    for survey in surveys {
        warnings.extend(survey.skipped.iter().map(|link| link.warning.clone()));
        warnings.extend_from_slice(&survey.warnings);
    }
    Problem::remove_repeats(&mut warnings);
    warnings
}
