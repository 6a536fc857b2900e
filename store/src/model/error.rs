//! What can go wrong with the database.

use presoak_config::{Config, Database, Problem};
use sqlx::error::DatabaseError;
use sqlx::migrate::MigrateError;
use sqlx::sqlite::SqliteError;

const SQLITE_READONLY: u32 = 8;
const SQLITE_IOERR: u32 = 10;
const SQLITE_CORRUPT: u32 = 11;
const SQLITE_FULL: u32 = 13;
const SQLITE_NOTADB: u32 = 26;

// PostgreSQL's codes.
const READ_ONLY_TRANSACTION: &str = "25006";
const DISK_FULL: &str = "53100";
const IO_ERROR: &str = "58030";
const DATA_CORRUPTED: &str = "XX001";
const INDEX_CORRUPTED: &str = "XX002";

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("it was written by a newer Presoak (format {found}; this one knows up to {known})")]
    Newer { found: i64, known: i64 },
    #[error("it is in use under another secret")]
    OtherSecret,
    #[error("its file was deleted or replaced while Presoak had it open")]
    FileGone,
    #[error("it is damaged ({0})")]
    Damaged(String),
    #[error("its disk is full or failing ({0})")]
    DiskFull(String),
    #[error("it cannot be written to ({0})")]
    ReadOnly(String),
    #[error("{0}")]
    Database(String),
    /// A commit failed, and may have taken effect all the same.
    #[error("{0}")]
    Unconfirmed(String),
}

impl Error {
    pub fn too_slow() -> Self {
        Self::Database("it did not answer in time".into())
    }

    /// Whether it lasts until somebody repairs something.
    pub fn is_lasting(&self) -> bool {
        matches!(
            self,
            Self::FileGone | Self::Damaged(_) | Self::DiskFull(_) | Self::ReadOnly(_)
        )
    }

    /// Whether another connection holds SQLite's lock.
    pub(crate) fn is_locked(&self) -> bool {
        self.to_string().contains("locked")
    }

    /// The error as a user is told it, with its fix.
    pub fn problem(&self, config: &Config) -> Problem {
        let cause = format!("the database cannot be used: {self}");
        Problem::new(config.cache.database.to_string(), cause, self.fix(config))
    }

    pub fn fix(&self, config: &Config) -> String {
        let fix = match (self, &config.cache.database) {
            (Self::Newer { .. }, _) => "use the newer Presoak, or name another `database`",
            (Self::OtherSecret, _) => {
                return format!(
                    "copy {} from the Presoak that filled it; or stop that, and start anew with \
                     `presoak purge` and an empty queue",
                    config.cache.secret_file.display()
                );
            }
            (Self::FileGone, _) => {
                "move the file back, or restart Presoak; writes that were queued in a deleted \
                 file are lost"
            }
            (Self::Damaged(_), Database::Sqlite(_)) => {
                "stop Presoak, and restore the file or save its queue with sqlite3's `.recover`; \
                 if no write is queued, you can delete it instead"
            }
            (Self::Damaged(_), Database::Postgres(_)) => {
                "repair or restore the database; the server's log names the damaged table or index"
            }
            (Self::DiskFull(_), _) => {
                "free some space on its disk, or lower `max_size`; if there is space, check the disk"
            }
            (Self::ReadOnly(_), Database::Sqlite(_)) => {
                "let Presoak's user write to the file and to its folder"
            }
            (Self::ReadOnly(_), Database::Postgres(_)) => {
                "have `database` name the primary server, and not a standby"
            }
            (_, Database::Sqlite(_)) if self.is_locked() => {
                "end the other program's transaction on it"
            }
            (_, Database::Sqlite(_)) => "check `database`: its folder must exist and be writable",
            (_, Database::Postgres(_)) => {
                "check `database`: the server must run, and the user must be able to create tables"
            }
        };
        fix.to_owned()
    }

    fn of_database(error: &dyn DatabaseError) -> Self {
        let message = error.message().to_owned();
        let code = error.code().unwrap_or_default();
        if error.try_downcast_ref::<SqliteError>().is_some() {
            // The low byte of an extended code is its primary code.
            return match code.parse::<u32>().unwrap_or(0) & 0xFF {
                SQLITE_CORRUPT | SQLITE_NOTADB => Self::Damaged(message),
                SQLITE_FULL | SQLITE_IOERR => Self::DiskFull(message),
                SQLITE_READONLY => Self::ReadOnly(message),
                _ => Self::Database(message),
            };
        }
        match code.as_ref() {
            DATA_CORRUPTED | INDEX_CORRUPTED => Self::Damaged(message),
            DISK_FULL | IO_ERROR => Self::DiskFull(message),
            READ_ONLY_TRANSACTION => Self::ReadOnly(message),
            _ => Self::Database(message),
        }
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        match error {
            sqlx::Error::Database(error) => Self::of_database(&*error),
            sqlx::Error::Migrate(error) => match *error {
                MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _) => {
                    error.into()
                }
                other => Self::Database(other.to_string()),
            },
            other => Self::Database(other.to_string()),
        }
    }
}
