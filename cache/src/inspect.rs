//! Stored requests as operators may see them: their fields, without credentials.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;
use presoak_config::{Config, Problem, Service};
use presoak_soap::{Envelope, Fault, KeyPart, KeyRules, Request};
use presoak_store::{Listed, Queued, Store};
use serde::Serialize;

use crate::entry::{Reply, unpack_request};
use crate::explain::HIDDEN;
use crate::secret::Secret;
use crate::{Cache, Reason, Times, database_problem};

const MOST_SEARCHED: u64 = 5000;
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
pub async fn queued_writes(
    store: &Store,
    config: &Config,
    most: u64,
) -> Result<Vec<QueuedWrite>, Problem> {
    let secret = config
        .cache
        .secret_file
        .exists()
        .then(|| Secret::load(&config.cache.secret_file))
        .transpose()?;
    let list = async {
        let mut listed = Vec::new();
        for write in store.queued(most).await? {
            let Some((id, request, fault)) = store.queued_messages(write.id).await? else {
                continue;
            };
            let open = |sealed: &[u8]| secret.as_ref()?.open(sealed, &id);
            let request = config
                .services
                .get(&write.service)
                .zip(open(&request).and_then(unpack_request));
            let parts = request
                .map(|(service, request)| parts(service, &request))
                .unwrap_or_default();
            let Queued {
                id,
                service,
                operation,
                accepted_at,
                state,
                detail,
                is_ahead,
                attempts,
                ..
            } = write;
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

#[derive(Debug, Serialize)]
pub struct ListedEntry {
    pub key: String,
    pub service: String,
    pub operation: String,
    pub fields: Vec<Field>,
    pub bytes: u64,
    pub uses: u64,
    pub fetched_at: Timestamp,
    /// `None` is never.
    pub expires_at: Option<Timestamp>,
}

impl Cache {
    /// The newest whose names or shown fields hold all of `words`. Requests are encrypted, so each must be opened.
    pub async fn search_entries(
        &self,
        service: Option<&str>,
        words: &str,
        most: usize,
    ) -> presoak_store::Result<Vec<ListedEntry>> {
        let (words, mut found) = (words.to_lowercase(), Vec::new());
        for entry in self
            .store
            .list_entries(
                service,
                if words.is_empty() {
                    most as u64
                } else {
                    MOST_SEARCHED
                },
            )
            .await?
        {
            let Some(partner) = self.partner(&entry.service) else {
                continue;
            };
            let request = self.request_for(&partner, entry.digest).await?.flatten();
            let fields = request
                .map(|request| fields(&parts(&partner.policy.service, &request)))
                .unwrap_or_default();
            let values: Vec<&str> = [&entry.service, &entry.operation]
                .into_iter()
                .chain(fields.iter().map(|field| &field.value))
                .map(String::as_str)
                .collect();
            let text = values.join(" ").to_lowercase();
            if words.split_whitespace().all(|word| text.contains(word)) {
                let Listed {
                    digest,
                    service,
                    operation,
                    size,
                    uses,
                    asked_at,
                    fetched_at,
                } = entry;
                let expires_at = partner.lifetime(&operation).valid_until(Times {
                    asked_at,
                    fetched_at,
                });
                found.push(ListedEntry {
                    key: format!("{:032x}", u128::from_be_bytes(digest)),
                    service,
                    operation,
                    fields,
                    bytes: size,
                    uses,
                    fetched_at,
                    expires_at,
                });
            }
            if found.len() >= most {
                break;
            }
        }
        Ok(found)
    }
}

fn parts(service: &Service, request: &Request) -> Vec<KeyPart> {
    KeyPart::list(
        request,
        KeyRules {
            service,
            operation: None,
        },
    )
}

/// Only the Body's, since any header may be a credential. An encoded value does not say whose it is.
fn fields(parts: &[KeyPart]) -> Vec<Field> {
    let has_hidden_reference = parts
        .iter()
        .any(|part| part.is_secret && part.place.ends_with("ref"));
    let field = |part: &KeyPart| {
        let place = part
            .place
            .strip_prefix("Body/")
            .filter(|place| !place.ends_with(')') && !place.contains("@{"))?;
        let value = if part.is_secret || has_hidden_reference {
            HIDDEN
        } else {
            &part.value
        };
        Some(Field {
            path: place
                .split_once('/')
                .map_or(place, |(_, below)| below)
                .to_owned(),
            value: value.chars().take(LONGEST_VALUE).collect(),
        })
    };
    parts.iter().filter_map(field).take(MOST_FIELDS).collect()
}

/// A fault may quote the credentials that it refuses.
fn describe_fault(kept: &[u8], request: &[KeyPart]) -> Option<String> {
    let (status, reply) = kept.split_first_chunk()?;
    let reply = Reply::unpack(reply.to_vec())?;
    let fault = Envelope::of_message(&reply.headers, &reply.body)
        .ok()
        .as_ref()
        .and_then(Fault::of);
    let text = fault.map_or(format!("HTTP {}", u16::from_be_bytes(*status)), |fault| {
        format!("{}: {}", fault.code, fault.text)
    });
    let secrets = request
        .iter()
        .filter(|part| part.is_secret)
        .flat_map(|part| part.value.split([' ', '=', ';', '&']));
    let logins = request
        .iter()
        .filter_map(|part| STANDARD.decode(part.value.strip_prefix("Basic ")?).ok());
    let passwords = logins.filter_map(|login| {
        Some(
            String::from_utf8_lossy(&login)
                .split_once(':')?
                .1
                .to_owned(),
        )
    });
    let secrets = passwords
        .chain(secrets.map(str::to_owned))
        .filter(|secret| secret.len() > 2);
    Some(secrets.fold(text, |text, secret| text.replace(&secret, HIDDEN)))
}
