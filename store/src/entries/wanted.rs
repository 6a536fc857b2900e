//! Reads that have no entry, and should get one.

use crate::database::pools::Database;
use crate::database::sql::{rows, run, scalars};
use crate::database::value::values;
use crate::entries::lookup::StoredRequest;
use crate::model::error::Result;
use crate::model::ids::Digest;

/// Past this, the oldest are forgotten.
const MOST_WANTED: i64 = 10_000;

#[derive(Clone)]
pub struct WantedTable(pub(crate) Database);

impl WantedTable {
    /// The `warm` requests that have no entry, of all services.
    pub async fn missing_warm(&self) -> Result<Vec<Digest>> {
        let sql = "
            SELECT digest FROM pins
            WHERE NOT EXISTS (SELECT 1 FROM live_entries WHERE live_entries.digest = pins.digest)";
        scalars(&rows(&self.0.readers, sql, values![]).await?)
    }

    /// Of all services' `warm` requests.
    pub async fn warm_digests(&self) -> Result<Vec<Digest>> {
        scalars(&rows(&self.0.readers, "SELECT digest FROM pins", values![]).await?)
    }

    /// For a read that got its `default_reply`.
    pub async fn add(&self, service: &str, digest: Digest, stored: StoredRequest) -> Result<()> {
        let mut writing = self.0.begin().await?;
        let sql = "
            INSERT INTO wanted (service, digest, proof, request) VALUES ($1, $2, $3, $4)
            ON CONFLICT DO NOTHING";
        run(
            &mut *writing,
            sql,
            values![service, digest, stored.proof, stored.request],
        )
        .await?;
        let sql = "DELETE FROM wanted WHERE id <= (SELECT MAX(id) FROM wanted) - $1";
        run(&mut *writing, sql, values![MOST_WANTED]).await?;
        writing.commit().await
    }

    pub async fn oldest(&self, service: &str, most: u64) -> Result<Vec<Digest>> {
        let sql = "SELECT digest FROM wanted WHERE service = $1 ORDER BY id LIMIT $2";
        scalars(&rows(&self.0.readers, sql, values![service, most]).await?)
    }

    pub async fn remove(&self, digest: Digest) -> Result<()> {
        let mut writing = self.0.begin().await?;
        run(
            &mut *writing,
            "DELETE FROM wanted WHERE digest = $1",
            values![digest],
        )
        .await?;
        writing.commit().await
    }
}
