//! The reply that rejected a queued write, in one line and without credentials.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use presoak_cache::Rejection;
use presoak_soap::{Envelope, Fault, KeyPart};

use crate::fields::HIDDEN;

/// Shorter ones would match parts of ordinary words.
const SHORTEST_CREDENTIAL: usize = 3;

pub fn describe_rejection(packed: &[u8], request: &[KeyPart]) -> Option<String> {
    let mut text = summary(&Rejection::unpack(packed)?);
    // A fault may quote the credentials that it refuses.
    for credential in credentials(request) {
        text = text.replace(&credential, HIDDEN);
    }
    Some(text)
}

fn summary(rejection: &Rejection) -> String {
    let reply = &rejection.reply;
    if let Ok(envelope) = Envelope::of_message(&reply.headers, &reply.body)
        && let Some(fault) = Fault::of(&envelope)
    {
        return format!("{}: {}", fault.code, fault.text);
    }
    format!("HTTP {}", rejection.status)
}

/// The passwords of Basic logins, and then each word of each secret value.
fn credentials(request: &[KeyPart]) -> Vec<String> {
    let mut credentials: Vec<String> = request.iter().filter_map(basic_password).collect();
    for part in request.iter().filter(|part| part.is_secret) {
        let words = part.value.split([' ', '=', ';', '&']);
        credentials.extend(words.map(str::to_owned));
    }
    credentials.retain(|credential| credential.len() >= SHORTEST_CREDENTIAL);
    credentials
}

fn basic_password(part: &KeyPart) -> Option<String> {
    let encoded = part.value.strip_prefix("Basic ")?;
    let decoded = STANDARD.decode(encoded).ok()?;
    let login = String::from_utf8_lossy(&decoded);
    let (_user, password) = login.split_once(':')?;
    Some(password.to_owned())
}
