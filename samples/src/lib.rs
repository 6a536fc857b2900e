//! The sample projects, embedded, and stand-ins for their partners.

mod answers;
mod messages;
mod registry;
mod reply;
mod stand_ins;

use std::io;
use std::path::Path;

use include_dir::{Dir, DirEntry, include_dir};

pub use answers::Books;
pub use messages::request;
pub use reply::reply;
pub use stand_ins::StandIns;

static PROJECTS: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/bpel");

/// Where the projects' files expect their partners.
pub const PARTNERS: &str = "127.0.0.1:8480";

/// Each is also the name of its project's one service.
pub fn names() -> impl Iterator<Item = &'static str> {
    PROJECTS
        .dirs()
        .filter_map(|project| project.path().to_str())
}

/// Writes every project under `folder`, with its partner at `partners`.
pub fn write_all(folder: &Path, partners: &str) -> io::Result<()> {
    let mut pending: Vec<&DirEntry<'_>> = PROJECTS.entries().iter().collect();
    while let Some(entry) = pending.pop() {
        let path = folder.join(entry.path());
        match entry.as_file() {
            Some(file) => std::fs::write(
                path,
                file.contents_utf8()
                    .unwrap_or_default()
                    .replace(PARTNERS, partners),
            )?,
            None => std::fs::create_dir_all(path)?,
        }
        pending.extend(entry.children());
    }
    Ok(())
}

/// The services of all projects, for a config beside the folders that `write_all` makes.
pub fn services(partners: &str) -> String {
    let mut configs = Vec::new();
    for name in names() {
        let file = PROJECTS.get_file(format!("{name}/presoak.toml"));
        let Some(text) = file.and_then(|file| file.contents_utf8()) else {
            continue;
        };
        let mut config = text.replace(PARTNERS, partners);
        // These paths are relative to the config, which moves up one folder.
        for key in ["wsdl", "default_reply"] {
            config = config.replace(&format!("{key} = \""), &format!("{key} = \"{name}/"));
        }
        configs.push(config);
    }
    configs.join("\n")
}
