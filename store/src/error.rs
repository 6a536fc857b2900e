//! What can go wrong with the database.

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

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(match error {
            sqlx::Error::Database(error) => error.message().to_owned(),
            sqlx::Error::PoolTimedOut => "it did not answer in time".to_owned(),
            other => other.to_string(),
        })
    }
}
