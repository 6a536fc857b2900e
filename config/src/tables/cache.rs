//! The `[cache]` table.

use std::fmt;
use std::path::{Path, PathBuf};

use url::{Position, Url};

use crate::problem::Problem;
use crate::reading::need::Need;
use crate::reading::reader::Reader;
use crate::value::address::LOGIN_FIX;
use crate::value::mistake::Mistake;
use crate::value::quantity::{MIB, count, size};
use crate::written::file;

#[derive(Debug, Clone)]
pub struct CacheSettings {
    pub database: Database,
    pub max_size: u64,
    pub memory: u64,
    pub secret_file: PathBuf,
    pub max_trace: u32,
    pub max_queue: u64,
}

impl CacheSettings {
    /// What Presoak keeps on disk, none of which belongs in a deployed project.
    pub fn own_files(&self) -> Vec<PathBuf> {
        let database = &self.database;
        let mut files = vec![
            self.secret_file.clone(),
            format!("{database}").into(),
            format!("{database}-wal").into(),
            format!("{database}-shm").into(),
        ];
        if let Database::Sqlite(file) = database {
            files.push(processes_folder(file));
        }
        files
    }

    pub(crate) fn read(reader: &Reader<'_>, written: &file::Cache) -> Result<Self, Problem> {
        let parse_database = |text: &str| Database::parse(reader, text);
        let database = reader.optional_for(Need::Database, &written.database, parse_database)?;
        if let Some(Database::Postgres(url)) = &database
            && let Some(setting) = &written.database
            && has_broken_login(url)
        {
            let cause =
                "this address has an `@` after its host, so its password is probably misread";
            reader.add_warning(reader.problem(setting.span(), cause, LOGIN_FIX));
        }
        let secret_file = reader.path_for(Need::Database, &written.secret_file)?;
        let max_size = reader.optional(&written.max_size, size)?;
        let memory = reader.optional(&written.memory, size)?;
        let max_trace = reader.optional(&written.max_trace, count)?;
        let max_queue = reader.optional(&written.max_queue, size)?;
        let beside_config = |name: &str| reader.path.with_file_name(name);
        Ok(Self {
            database: database.unwrap_or_else(|| Database::Sqlite(beside_config("presoak.db"))),
            max_size: max_size.unwrap_or(1024 * MIB),
            memory: memory.unwrap_or(256 * MIB),
            secret_file: secret_file.unwrap_or_else(|| beside_config("presoak.secret")),
            max_trace: max_trace.unwrap_or(10_000),
            max_queue: max_queue.unwrap_or(64 * MIB),
        })
    }
}

/// Where the processes that have this SQLite file open list themselves.
pub fn processes_folder(database_file: &Path) -> PathBuf {
    // Processes that reach the file through different links must find the same folder.
    let target = database_file.canonicalize();
    let mut name = target
        .unwrap_or_else(|_| database_file.into())
        .into_os_string();
    name.push("-processes");
    name.into()
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Database {
    Sqlite(PathBuf),
    Postgres(Url),
}

impl Database {
    fn parse(reader: &Reader<'_>, text: &str) -> Result<Self, Mistake> {
        let fix = "write \"sqlite:presoak.db\", or \"postgres://user:${PASSWORD}@host/name\"";
        if let Some(location) = text.strip_prefix("sqlite:") {
            let location = location.strip_prefix("//").unwrap_or(location);
            if location == ":memory:" {
                let cause = "commands share the database, so it must be a file";
                return Err(Mistake::new(cause, fix));
            }
            let (path, _options) = location.split_once('?').unwrap_or((location, ""));
            return reader.file_path(path).map(Self::Sqlite);
        }
        match Url::parse(text) {
            Ok(url) if matches!(url.scheme(), "postgres" | "postgresql") => Ok(Self::Postgres(url)),
            Err(_) if text.starts_with("postgres") && text.contains('@') => Err(Mistake::new(
                "this address cannot be read, probably for a character in its password",
                LOGIN_FIX,
            )),
            _ => Err(Mistake::new("this does not name a database", fix)),
        }
    }
}

/// A `/`, `?` or `#` in a password ends the host early, and the rest of the login comes after it.
fn has_broken_login(url: &Url) -> bool {
    url.path().contains('@')
        || url.query_pairs().any(|(name, _)| name.contains('@'))
        || url
            .fragment()
            .is_some_and(|fragment| fragment.contains('@'))
}

/// Without its password.
impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(file) => file.display().fmt(f),
            Self::Postgres(url) if has_broken_login(url) => f.write_str("postgres://…"),
            Self::Postgres(url) => {
                let host_and_name = &url[Position::BeforeHost..Position::AfterPath];
                write!(f, "postgres://{host_and_name}")
            }
        }
    }
}
