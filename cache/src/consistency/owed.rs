//! While PostgreSQL is down, writes pass without a recorded intent. If a node then stops before it
//! could record their invalidations, it leaves a `.owed` file, and the next start drops all entries.

use std::env;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use presoak_config::Config;
use presoak_store::NodeId;

use crate::model::secret::Secret;

const ENDING: &str = ".owed";

/// The folders where such a file may lie, the best first.
pub struct OwedFiles(Vec<Location>);

/// Each file in it is named `{prefix}.{node}.owed`.
struct Location {
    folder: PathBuf,
    prefix: String,
    /// Whether it outlasts a restart of the machine.
    is_lasting: bool,
}

impl OwedFiles {
    pub fn of(config: &Config, secret: &Secret) -> Self {
        // Other deployments may share a folder, so the name tells whose file it is.
        let database = config.cache.database.to_string();
        let hash = blake3::Hash::from(secret.hash("owed", [database.as_bytes()]));
        let shared = |folder: PathBuf| Location {
            folder,
            prefix: format!("presoak-{:.16}", hash.to_hex()),
            is_lasting: true,
        };
        let secret_file = &config.cache.secret_file;
        let secret_name = secret_file.file_name().unwrap_or_default();

        let mut locations = Vec::new();
        if let Some(of_systemd) = env::var_os("STATE_DIRECTORY") {
            locations.extend(env::split_paths(&of_systemd).map(shared));
        }
        locations.push(Location {
            folder: folder_of(secret_file),
            prefix: secret_name.to_string_lossy().into_owned(),
            is_lasting: true,
        });
        locations.push(shared(folder_of(&config.path)));
        locations.extend(users_state_folder().map(shared));
        locations.push(Location {
            is_lasting: false,
            ..shared(env::temp_dir())
        });
        Self(locations)
    }

    /// The files that other processes have left.
    pub fn left_behind(&self) -> Vec<PathBuf> {
        self.0.iter().flat_map(Location::files).collect()
    }

    /// Where this node can write its file. Warns if there is no good place.
    pub fn choose_own(&self, node: NodeId) -> Option<PathBuf> {
        let fix = "name a writable folder in the variable STATE_DIRECTORY";
        let Some(location) = self.0.iter().find(|location| location.is_writable()) else {
            tracing::warn!(
                fix,
                "no folder can take a `.owed` file, so writes are refused while the database is down"
            );
            return None;
        };
        if !location.is_lasting {
            tracing::warn!(
                folder = ?location.folder,
                fix,
                "only the temporary folder can take a `.owed` file, and a restart may empty it"
            );
        }
        let name = format!("{}.{:x}{ENDING}", location.prefix, node.0);
        Some(location.folder.join(name))
    }
}

impl Location {
    fn is_writable(&self) -> bool {
        fs::create_dir_all(&self.folder).is_ok() && tempfile::tempfile_in(&self.folder).is_ok()
    }

    fn files(&self) -> Vec<PathBuf> {
        let Ok(listing) = fs::read_dir(&self.folder) else {
            return Vec::new();
        };
        let is_owed = |name: &str| {
            let prefix_and_node = name
                .strip_suffix(ENDING)
                .and_then(|rest| rest.rsplit_once('.'));
            prefix_and_node.is_some_and(|(prefix, _)| prefix == self.prefix)
        };
        listing
            .flatten()
            .filter(|file| is_owed(&file.file_name().to_string_lossy()))
            .map(|file| file.path())
            .collect()
    }
}

/// The file outlasts a power cut once this has returned.
pub fn create(file: &Path) -> io::Result<()> {
    File::create(file)?.sync_all()?;
    // Not every system lets a folder be opened.
    let _ = File::open(folder_of(file)).and_then(|folder| folder.sync_all());
    Ok(())
}

fn folder_of(file: &Path) -> PathBuf {
    Path::new(".").join(file.with_file_name(""))
}

fn users_state_folder() -> Option<PathBuf> {
    let base = match env::var_os("XDG_STATE_HOME") {
        Some(folder) => PathBuf::from(folder),
        None => env::home_dir()?.join(".local/state"),
    };
    Some(base.join("presoak"))
}
