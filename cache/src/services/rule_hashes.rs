//! Hashes of the settings that a service's entries depend on. They are stored, so the texts that
//! are hashed here must not change.

use presoak_config::{Mode, Refresh, Service};
use presoak_store::Digest;

use crate::model::secret::Secret;
use crate::origin::http_client::HttpClient;

/// A hash of all settings that decide which request gets which reply. It is part of every key, so
/// no old entry is found after one of them changes.
pub fn key_rules(service: &Service, http: &HttpClient, secret: &Secret) -> [u8; 32] {
    let mut lines = vec![
        format!("service {}", service.name),
        format!("endpoint {}", http.endpoint()),
    ];
    if service.cache_control {
        lines.push("cache control".to_owned());
    }
    for header in &service.ignore_headers {
        lines.push(format!("ignored header {}", header.stored_form()));
    }
    for (name, read) in service
        .operations
        .iter()
        .filter(|(name, _)| service.is_read(name))
    {
        lines.extend(
            read.element
                .iter()
                .map(|element| format!("{name} element {element}")),
        );
        lines.extend(
            read.ignore
                .iter()
                .map(|path| format!("{name} ignore {path}")),
        );
        lines.extend(
            read.unless
                .iter()
                .map(|path| format!("{name} unless {path}")),
        );
        if let Some(path) = &read.expires_from {
            lines.push(format!("{name} expires from {path}"));
        }
        if let Some(paths) = &read.key {
            lines.push(format!("{name} has key"));
            lines.extend(paths.iter().map(|path| format!("{name} key {path}")));
        }
    }
    let mut rules: Vec<Vec<u8>> = lines.into_iter().map(String::into_bytes).collect();
    for (name, value) in &service.transport.headers {
        rules.push([b"header ", name.as_str().as_bytes(), b" ", value.as_bytes()].concat());
    }
    if let Some(hash) = http.certificate_hash() {
        rules.push(hash.to_vec());
    }
    rules.sort();
    secret.hash("key rules", rules.iter().map(Vec::as_slice))
}

/// A hash of all settings that due times depend on. A needless change of this hash is harmless: the
/// due times are only worked out again.
pub fn plan_rules(service: &Service, warm: &[Digest], secret: &Secret) -> [u8; 32] {
    let mut text = String::new();
    for (operation, timing) in service.read_timings() {
        let refresh = match &timing.refresh {
            Refresh::BeforeExpiry => "true",
            Refresh::Cron(cron) => cron.as_str(),
            Refresh::Off => "false",
        };
        text += &format!(
            "{operation:?} {:?} {:?} {refresh} {:?}\n",
            timing.expiry,
            timing.expires_at,
            timing.keep_warm()
        );
        if timing.priority() != 1.0 {
            text += &timing.priority().to_string();
        }
        let mode = service.mode_under(timing);
        if mode != Mode::Cache {
            text += mode.word();
        }
    }
    text += &format!("{:?}", service.window);
    secret.hash("plan rules", [text.as_bytes(), &warm.concat()])
}
