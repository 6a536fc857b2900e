//! Reads that have no entry, and should get one.

use crate::sql::{all, array, run, values};
use crate::{Digest, Result, Store};

/// Past this, the oldest are forgotten.
const MOST_WANTED: i64 = 10_000;

impl Store {
    /// The pinned keys that have no entry.
    pub async fn missing_pins(&self) -> Result<Vec<Digest>> {
        let sql = "SELECT digest FROM pins WHERE NOT EXISTS (SELECT 1 FROM live_entries WHERE live_entries.digest = pins.digest)";
        Ok(digests(all(&self.readers, sql, values![]).await?))
    }

    pub async fn want(
        &self,
        service: &str,
        digest: Digest,
        proof: [u8; 32],
        request: Vec<u8>,
    ) -> Result<()> {
        let mut writing = self.begin().await?;
        let sql = "INSERT INTO wanted (service, digest, proof, request) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING";
        run(&mut *writing, sql, values![service, digest, proof, request]).await?;
        run(
            &mut *writing,
            "DELETE FROM wanted WHERE id <= (SELECT MAX(id) FROM wanted) - $1",
            values![MOST_WANTED],
        )
        .await?;
        Ok(writing.commit().await?)
    }

    /// The oldest first.
    pub async fn wanted(&self, service: &str, most: u64) -> Result<Vec<Digest>> {
        let sql = "SELECT digest FROM wanted WHERE service = $1 ORDER BY id LIMIT $2";
        Ok(digests(
            all(&self.readers, sql, values![service, most]).await?,
        ))
    }

    pub async fn stop_wanting(&self, digest: Digest) -> Result<()> {
        let mut writing = self.begin().await?;
        run(
            &mut *writing,
            "DELETE FROM wanted WHERE digest = $1",
            values![digest],
        )
        .await?;
        Ok(writing.commit().await?)
    }
}

fn digests(rows: Vec<(Vec<u8>,)>) -> Vec<Digest> {
    rows.iter().map(|(digest,)| array(digest)).collect()
}
