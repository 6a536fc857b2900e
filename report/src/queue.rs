//! Lists the queued writes.

use jiff::Timestamp;
use presoak_cache::{Secret, unpack_request};
use presoak_config::{Config, Problem};
use presoak_store::{QueueId, QueuedMessages, QueuedWrite, Reason, Store, WriteState};
use serde::{Serialize, Serializer};

use crate::fields::{Field, fields, request_parts};
use crate::rejection::describe_rejection;

#[derive(Debug, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct ListedWrite {
    #[cfg_attr(feature = "schema", schemars(with = "i64"))]
    pub id: QueueId,
    pub service: String,
    pub operation: String,
    #[cfg_attr(feature = "schema", schemars(with = "String"))]
    pub accepted_at: Timestamp,
    #[cfg_attr(feature = "schema", schemars(with = "String"))]
    pub state: WriteState,
    /// Why it is in that state, in a word. Empty once an operator has retried it.
    #[serde(serialize_with = "word_or_empty")]
    #[cfg_attr(feature = "schema", schemars(with = "String"))]
    pub reason: Option<Reason>,
    /// The reason in a sentence.
    pub meaning: &'static str,
    /// Whether later writes, and the reads that it affects, wait for it.
    pub holds_others: bool,
    pub attempts: i64,
    pub fields: Vec<Field>,
    /// What the partner rejected it with.
    pub fault: Option<String>,
}

/// What is shown of a write's encrypted messages.
#[derive(Default)]
struct Contents {
    fields: Vec<Field>,
    fault: Option<String>,
}

/// Lists up to `most` that wait, and as many of the rest.
pub async fn queued_writes(
    store: &Store,
    config: &Config,
    most: u64,
) -> Result<Vec<ListedWrite>, Problem> {
    let secret = existing_secret(config)?;
    let listed = list(store, config, secret.as_ref(), most).await;
    listed.map_err(|error| error.problem(config))
}

/// `Secret::load` would make one where there is none.
fn existing_secret(config: &Config) -> Result<Option<Secret>, Problem> {
    let file = &config.cache.secret_file;
    if !file.exists() {
        return Ok(None);
    }
    Ok(Some(Secret::load(file)?))
}

async fn list(
    store: &Store,
    config: &Config,
    secret: Option<&Secret>,
    most: u64,
) -> presoak_store::Result<Vec<ListedWrite>> {
    let mut listed = Vec::new();
    for write in store.queue.list(most).await? {
        // It may have left the queue since it was listed.
        let Some(messages) = store.queue.messages(write.id).await? else {
            continue;
        };
        let contents = match secret {
            Some(secret) => open(config, secret, &write, &messages),
            None => Contents::default(),
        };
        listed.push(ListedWrite {
            id: write.id,
            service: write.service,
            operation: write.operation,
            accepted_at: write.accepted_at,
            state: write.state,
            reason: write.reason,
            meaning: write.reason.map_or("", Reason::meaning),
            holds_others: write.holds_others,
            attempts: write.attempts,
            fields: contents.fields,
            fault: contents.fault,
        });
    }
    Ok(listed)
}

fn open(
    config: &Config,
    secret: &Secret,
    write: &QueuedWrite,
    messages: &QueuedMessages,
) -> Contents {
    let decrypt = |sealed: &[u8]| secret.open(sealed, &messages.write.0);
    let request = decrypt(&messages.request).and_then(unpack_request);
    let parts = match (config.services.get(&write.service), request) {
        (Some(service), Some(request)) => request_parts(service, &request),
        _ => Vec::new(),
    };
    let rejection = messages.fault.as_deref().and_then(decrypt);
    Contents {
        fields: fields(&parts),
        fault: rejection.and_then(|packed| describe_rejection(&packed, &parts)),
    }
}

fn word_or_empty<S: Serializer>(reason: &Option<Reason>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(reason.map_or("", Reason::word))
}
