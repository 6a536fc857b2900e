//! What can go wrong with the database.

use presoak_config::{Config, Database, Problem};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("it was written by a newer Presoak (format {found}; this one knows up to {known})")]
    Newer { found: i64, known: i64 },
    #[error("it is in use under another secret")]
    OtherSecret,
    #[error("{0}")]
    Database(String),
    /// A commit failed, and may have taken effect all the same.
    #[error("{0}")]
    Unconfirmed(String),
}

impl Error {
    /// The error as a user is told it, with its fix.
    pub fn problem(&self, config: &Config) -> Problem {
        let database = &config.cache.database;
        let fix = match (self, database) {
            (Self::Newer { .. }, _) => {
                "use the newer Presoak, or name another `database`".to_owned()
            }
            (Self::OtherSecret, _) => format!(
                "copy {} from the Presoak that filled it; or stop that, and start anew with \
                 `presoak purge` and an empty queue",
                config.cache.secret_file.display()
            ),
            (_, Database::Sqlite(_)) => {
                "check `database`: its folder must exist and be writable".to_owned()
            }
            (_, Database::Postgres(_)) => {
                "check `database`: the server must run, and the user must be able to create tables"
                    .to_owned()
            }
        };
        let cause = format!("the database cannot be used: {self}");
        Problem::new(database.to_string(), cause, fix)
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(match error {
            sqlx::Error::Database(error) => error.message().to_owned(),
            sqlx::Error::PoolTimedOut => "it did not answer in time".to_owned(),
            other => other.to_string(),
        })
    }
}
