//! What the prefetcher has learned, and how its prefetches have fared.

use jiff::Timestamp;

use crate::sql::{all, array, for_rows, run, values};
use crate::{Digest, Result, Store};

impl Store {
    pub async fn knowledge(&self, name: &str) -> Result<Option<Vec<u8>>> {
        let rows = all::<(Vec<u8>,)>(
            &self.readers,
            "SELECT content FROM knowledge WHERE name = $1",
            values![name],
        )
        .await?;
        Ok(rows.into_iter().next().map(|(content,)| content))
    }

    pub async fn keep_knowledge(&self, name: &str, content: Vec<u8>) -> Result<()> {
        let mut writing = self.begin().await?;
        let sql = "INSERT INTO knowledge (name, content) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET content = excluded.content";
        run(&mut *writing, sql, values![name, content]).await?;
        Ok(writing.commit().await?)
    }

    /// Those of the entries that a caller on any node has used since their time.
    pub async fn used_since(&self, entries: &[(Digest, Timestamp)]) -> Result<Vec<Digest>> {
        let sql = "WITH asked (digest, since) AS (VALUES {rows}) SELECT digest FROM asked JOIN entries USING (digest) WHERE used_at >= since";
        let rows = entries
            .iter()
            .map(|(digest, since)| values![*digest, *since])
            .collect();
        let used = for_rows::<(Vec<u8>,)>(&mut *self.readers.acquire().await?, sql, rows).await?;
        Ok(used.iter().map(|(digest,)| array(digest)).collect())
    }
}
