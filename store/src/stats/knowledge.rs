//! State that is kept as one value for each topic.

use crate::database::connection::Connection;
use crate::database::pools::Database;
use crate::database::sql::{Target, rows, run, scalars};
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
    /// Which operations have shown themselves one-way, and which two-way.
    ReplyKinds,
    /// Which versions of WS-Addressing callers use.
    Addressing,
    /// How far the entries have been keyed and judged by today's rules.
    Rekeying,
    /// Which keys of each operation the evidence is taken from.
    Sampling,
    /// Is there once anything has been purged, since keys have had histories.
    Purged,
}

impl Topic {
    fn stored_name(self) -> &'static str {
        match self {
            Self::Prefetch => "prefetch",
            Self::HubCursor => "parent",
            Self::AnnouncedOutage => "outage",
            Self::ReplyKinds => "replies",
            Self::Addressing => "addressing",
            Self::Rekeying => "rekeying",
            Self::Sampling => "sampling",
            Self::Purged => "purged",
        }
    }
}

impl KnowledgeTable {
    pub async fn get(&self, topic: Topic) -> Result<Option<Vec<u8>>> {
        read(&self.0.readers, topic).await
    }

    pub async fn set(&self, topic: Topic, content: Vec<u8>) -> Result<()> {
        let mut writing = self.0.begin().await?;
        replace(&mut writing, topic, content).await?;
        writing.commit().await
    }

    /// Replaces the content by what `change` makes of it, with no other process in between.
    pub async fn update(
        &self,
        topic: Topic,
        change: impl FnOnce(Option<Vec<u8>>) -> Vec<u8>,
    ) -> Result<()> {
        let mut writing = self.0.begin_durable().await?;
        let content = change(read(&mut *writing, topic).await?);
        replace(&mut writing, topic, content).await?;
        writing.commit().await
    }
}

pub async fn read(on: impl Into<Target<'_>>, topic: Topic) -> Result<Option<Vec<u8>>> {
    let sql = "SELECT content FROM knowledge WHERE name = $1";
    let rows = rows(on, sql, values![topic.stored_name()]).await?;
    Ok(scalars(&rows)?.pop())
}

pub async fn replace(on: &mut Connection, topic: Topic, content: Vec<u8>) -> Result<()> {
    let sql = "
        INSERT INTO knowledge (name, content) VALUES ($1, $2)
        ON CONFLICT (name) DO UPDATE SET content = excluded.content";
    run(on, sql, values![topic.stored_name(), content]).await?;
    Ok(())
}
