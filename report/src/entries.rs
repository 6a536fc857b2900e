//! Lists and searches the entries.

use std::sync::Arc;

use jiff::Timestamp;
use presoak_cache::{Cache, Entries, EntryRequest, LoadedService, Services};
use presoak_store::{EntrySummary, EntryTable, Result, Store};
use serde::Serialize;

use crate::fields::{Field, fields, request_parts};

/// Requests are encrypted, so a search has to open each one. It stops after this many.
const MOST_SEARCHED: u64 = 5000;

#[derive(Debug, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct ListedEntry {
    pub key: String,
    pub service: String,
    pub operation: String,
    pub fields: Vec<Field>,
    pub bytes: u64,
    pub uses: u64,
    #[cfg_attr(feature = "schema", schemars(with = "String"))]
    pub fetched_at: Timestamp,
    /// An entry that never expires has none.
    #[cfg_attr(feature = "schema", schemars(with = "Option<String>"))]
    pub expires_at: Option<Timestamp>,
}

pub struct EntrySearch {
    services: Arc<Services>,
    entries: Arc<Entries>,
    table: EntryTable,
}

impl EntrySearch {
    pub fn new(cache: &Cache, store: &Store) -> Self {
        Self {
            services: cache.services.clone(),
            entries: cache.entries.clone(),
            table: store.entries.clone(),
        }
    }

    /// The newest entries whose names or shown fields hold all of `words`.
    pub async fn search(
        &self,
        service: Option<&str>,
        words: &str,
        most: usize,
    ) -> Result<Vec<ListedEntry>> {
        let words = words.to_lowercase();
        let most_searched = if words.is_empty() {
            most as u64
        } else {
            MOST_SEARCHED
        };
        let mut found = Vec::new();
        for summary in self.table.newest(service, most_searched).await? {
            let Some(service) = self.services.get(&summary.service) else {
                continue;
            };
            let entry = self.describe(&service, summary).await?;
            if entry.has_all(&words) {
                found.push(entry);
            }
            if found.len() >= most {
                break;
            }
        }
        Ok(found)
    }

    async fn describe(
        &self,
        service: &LoadedService,
        summary: EntrySummary,
    ) -> Result<ListedEntry> {
        let fields = match self.entries.request(service, summary.digest).await? {
            EntryRequest::Known(request) => fields(&request_parts(service.settings(), &request)),
            EntryRequest::Gone | EntryRequest::Unreadable => Vec::new(),
        };
        let times = summary.times;
        let expires_at = service.lifetime(&summary.operation).valid_until(times);
        Ok(ListedEntry {
            key: format!("{:032x}", u128::from_be_bytes(summary.digest)),
            service: summary.service,
            operation: summary.operation,
            fields,
            bytes: summary.size,
            uses: summary.uses,
            fetched_at: times.fetched_at,
            expires_at,
        })
    }
}

impl ListedEntry {
    /// `words` are in lower case.
    fn has_all(&self, words: &str) -> bool {
        let mut texts = vec![self.service.as_str(), self.operation.as_str()];
        texts.extend(self.fields.iter().map(|field| field.value.as_str()));
        let text = texts.join(" ").to_lowercase();
        words.split_whitespace().all(|word| text.contains(word))
    }
}
