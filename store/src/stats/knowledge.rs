//! State that is kept as one value for each topic.

use crate::database::pools::Database;
use crate::database::sql::{rows, run, scalars};
use crate::database::value::values;
use crate::model::error::Result;

#[derive(Clone)]
pub struct KnowledgeTable(pub(crate) Database);

#[derive(Debug, Clone, Copy)]
pub enum Topic {
    /// What the prefetcher has learned.
    Prefetch,
    /// How far an edge has read its hub's change log.
    HubCursor,
    /// The outage of an edge's link that `hoard --in` has announced.
    AnnouncedOutage,
}

impl Topic {
    fn stored_name(self) -> &'static str {
        match self {
            Self::Prefetch => "prefetch",
            Self::HubCursor => "parent",
            Self::AnnouncedOutage => "outage",
        }
    }
}

impl KnowledgeTable {
    pub async fn get(&self, topic: Topic) -> Result<Option<Vec<u8>>> {
        let sql = "SELECT content FROM knowledge WHERE name = $1";
        let rows = rows(&self.0.readers, sql, values![topic.stored_name()]).await?;
        Ok(scalars(&rows)?.pop())
    }

    pub async fn set(&self, topic: Topic, content: Vec<u8>) -> Result<()> {
        let mut writing = self.0.begin().await?;
        let sql = "
            INSERT INTO knowledge (name, content) VALUES ($1, $2)
            ON CONFLICT (name) DO UPDATE SET content = excluded.content";
        run(&mut *writing, sql, values![topic.stored_name(), content]).await?;
        Ok(writing.commit().await?)
    }
}
