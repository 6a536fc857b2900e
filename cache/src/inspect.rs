//! Stored requests as operators may see them: their fields, without credentials.

use jiff::Timestamp;
use presoak_config::{Config, Problem, Service};
use presoak_soap::{Envelope, Fault, KeyPart, KeyRules, Request};
use presoak_store::{Queued, Store};
use serde::Serialize;

use crate::entry::{Reply, unpack_request};
use crate::explain::HIDDEN;
use crate::secret::Secret;
use crate::{Reason, database_problem};

const MOST_FIELDS: usize = 12;
const LONGEST_VALUE: usize = 200;

#[derive(Debug, Serialize)]
pub struct Field {
    pub path: String,
    pub value: String,
}

#[derive(Debug, Serialize)]
pub struct QueuedWrite {
    pub id: i64,
    pub service: String,
    pub operation: String,
    pub accepted_at: Timestamp,
    pub state: &'static str,
    /// Why it is in that state, in a word and in a sentence.
    pub reason: String,
    pub meaning: &'static str,
    /// Whether later writes, and the reads that it affects, wait for it.
    pub holds_others: bool,
    pub attempts: i64,
    pub fields: Vec<Field>,
    /// What the partner rejected it with.
    pub fault: Option<String>,
}

/// Lists up to `most` that wait, and as many of the rest.
pub async fn queued_writes(store: &Store, config: &Config, most: u64) -> Result<Vec<QueuedWrite>, Problem> {
    let secret = config.cache.secret_file.exists().then(|| Secret::load(&config.cache.secret_file)).transpose()?;
    let list = async {
        let mut listed = Vec::new();
        for write in store.queued(most).await? {
            let Some((id, request, fault)) = store.queued_messages(write.id).await? else { continue };
            let open = |sealed: &[u8]| secret.as_ref()?.open(sealed, &id);
            let request = config.services.get(&write.service).zip(open(&request).and_then(unpack_request));
            let parts = request.map(|(service, request)| parts(service, &request)).unwrap_or_default();
            let Queued { id, service, operation, accepted_at, state, detail, is_ahead, attempts, .. } = write;
            listed.push(QueuedWrite {
                id,
                service,
                operation,
                accepted_at,
                state: state.word(),
                meaning: Reason::from_word(&detail).map_or("", Reason::meaning),
                reason: detail,
                holds_others: is_ahead,
                attempts,
                fields: fields(&parts),
                fault: fault.and_then(|fault| describe_fault(&open(&fault)?, &parts)),
            });
        }
        Ok(listed)
    };
    list.await.map_err(|error| database_problem(config, &error))
}

fn parts(service: &Service, request: &Request) -> Vec<KeyPart> {
    KeyPart::list(request, KeyRules { service, operation: None })
}

/// Only the Body's, since any header may be a credential. An encoded value does not say whose it is.
fn fields(parts: &[KeyPart]) -> Vec<Field> {
    let has_hidden_reference = parts.iter().any(|part| part.is_secret && part.place.ends_with("ref"));
    let field = |part: &KeyPart| {
        let place = part.place.strip_prefix("Body/").filter(|place| !place.ends_with(')') && !place.contains("@{"))?;
        let value = if part.is_secret || has_hidden_reference { HIDDEN } else { &part.value };
        Some(Field {
            path: place.split_once('/').map_or(place, |(_, below)| below).to_owned(),
            value: value.chars().take(LONGEST_VALUE).collect(),
        })
    };
    parts.iter().filter_map(field).take(MOST_FIELDS).collect()
}

/// A fault may quote the credentials that it refuses.
fn describe_fault(kept: &[u8], request: &[KeyPart]) -> Option<String> {
    let (status, reply) = kept.split_first_chunk()?;
    let reply = Reply::unpack(reply.to_vec())?;
    let fault = Envelope::of_message(&reply.headers, &reply.body).ok().as_ref().and_then(Fault::of);
    let text = fault
        .map_or(format!("HTTP {}", u16::from_be_bytes(*status)), |fault| format!("{}: {}", fault.code, fault.text));
    let secrets = request.iter().filter(|part| part.is_secret).flat_map(|part| part.value.split([' ', '=', ';', '&']));
    Some(secrets.filter(|secret| secret.len() > 2).fold(text, |text, secret| text.replace(secret, HIDDEN)))
}
