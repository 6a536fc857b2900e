//! Writes a config from a project or a WSDL, or adds what is new to one.

mod annotations;
mod found;
mod merge;
mod policy;
mod reads;
mod skeleton;
mod text;

use std::io::Write;
use std::path::{Path, PathBuf};

use presoak_config::{Config, Pattern, Problem, read_text};
use serde::{Serialize, Serializer};

use self::found::Findings;
use crate::Progress;
use crate::files::{Input, folder_of};

#[derive(Debug, Serialize)]
pub struct Initialised {
    pub config: PathBuf,
    pub is_new: bool,
    pub is_changed: bool,
    pub services: Vec<Chosen>,
    /// Links that cannot be redirected, and so are in no service.
    pub skipped: Vec<Skipped>,
    /// Each has kept its project out of the config.
    pub problems: Vec<Problem>,
}

#[derive(Debug, Serialize)]
pub struct Chosen {
    pub name: String,
    pub is_new: bool,
    pub endpoint: Option<String>,
    pub partner_links: Vec<String>,
    pub reads: Vec<String>,
    /// The operations that are taken for writes.
    pub others: Vec<String>,
    /// The skeletons of `default_reply` files, with their paths from the config.
    #[serde(serialize_with = "paths_alone")]
    pub default_replies: Vec<(String, String)>,
}

#[derive(Debug, Serialize)]
pub struct Skipped {
    pub file: String,
    pub line: usize,
    pub partner_link: String,
    pub reason: String,
    pub code: &'static str,
}

/// Without `reads`, the reads are told by their names.
pub fn init(
    input: &Input<'_>,
    config: &Path,
    reads: &[Pattern],
    progress: Progress<'_>,
) -> Result<Initialised, Problem> {
    let old = config.exists().then(|| read_text(config)).transpose()?;
    let existing = Config::from_text(config, old.as_deref().unwrap_or_default())?;
    let findings = Findings::of(input, &existing, progress)?;
    let (text, services) = merge::merge(old.as_deref(), &existing, &findings.services, reads)?;
    let is_changed = old.as_ref() != Some(&text) && findings.is_usable;
    if is_changed {
        // What is written must load.
        Config::from_text(config, &text)?;
        for (file, skeleton) in services.iter().flat_map(|service| &service.default_replies) {
            let path = folder_of(config).join(file);
            if !path.exists() {
                save(&path, skeleton).map_err(|error| Problem::unwritable(&path, &error))?;
            }
        }
        save(config, &text).map_err(|error| Problem::unwritable(config, &error))?;
    }
    let Findings {
        skipped, problems, ..
    } = findings;
    Ok(Initialised {
        config: config.to_owned(),
        is_new: old.is_none(),
        is_changed,
        services,
        skipped,
        problems,
    })
}

fn paths_alone<S: Serializer>(
    files: &[(String, String)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(files.iter().map(|(path, _)| path))
}

fn save(path: &Path, text: &str) -> std::io::Result<()> {
    let Ok(path) = path.canonicalize() else {
        std::fs::create_dir_all(Path::new(".").join(folder_of(path)))?;
        return std::fs::write(path, text);
    };
    let mut file = tempfile::NamedTempFile::new_in(folder_of(&path))?;
    if std::fs::read(&path)?.starts_with("\u{FEFF}".as_bytes()) {
        file.write_all("\u{FEFF}".as_bytes())?;
    }
    file.write_all(text.as_bytes())?;
    file.as_file()
        .set_permissions(std::fs::metadata(&path)?.permissions())?;
    file.persist(path).map(drop).map_err(|failed| failed.error)
}
