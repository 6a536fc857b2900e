//! The lines of the config that would take two requests' differences out of their key.

use presoak_config::{FieldPath, Service};
use presoak_soap::{PathKind, SettingPath};
use serde::Serialize;
use toml_edit::{Array, Key};

use crate::differences::Difference;

#[derive(Debug, Serialize)]
pub struct IgnoreLine {
    /// Such as `[services.rates]`.
    pub table: String,
    /// It has what the setting lists already, and so replaces that.
    pub line: String,
}

pub fn ignore_lines(
    service: &Service,
    operation: &str,
    differences: &[Difference],
) -> Vec<IgnoreLine> {
    let mut headers = Vec::new();
    let mut fields = Vec::new();
    for SettingPath { kind, path } in fewest_paths(differences) {
        match kind {
            PathKind::Field => fields.push(path.clone()),
            PathKind::SoapHeader | PathKind::HttpHeader => headers.push(path.clone()),
        }
    }

    let mut lines = Vec::new();
    let service_table = format!("services.{}", Key::new(&service.name));
    if !headers.is_empty() {
        let listed = service.ignore_headers.iter().map(ToString::to_string);
        lines.push(IgnoreLine {
            table: format!("[{service_table}]"),
            line: line("ignore_headers", listed.chain(headers)),
        });
    }
    let settings = service.operations.get(operation);
    // What `key` lists was chosen to be in the key.
    if !fields.is_empty() && settings.is_none_or(|settings| settings.key.is_none()) {
        let listed = settings.iter().flat_map(|settings| &settings.ignore);
        lines.push(IgnoreLine {
            table: format!("[{service_table}.operations.{}]", Key::new(operation)),
            line: line("ignore", listed.map(ToString::to_string).chain(fields)),
        });
    }
    lines
}

/// Of those that can be ignored. Nothing that holds a credential can.
fn fewest_paths(differences: &[Difference]) -> Vec<&SettingPath> {
    let (secret, open): (Vec<_>, Vec<_>) = differences.iter().partition(|it| it.is_secret);
    let mut paths: Vec<&SettingPath> = Vec::new();
    for new in open
        .iter()
        .filter_map(|difference| difference.setting.as_ref())
    {
        let mut secret_paths = secret.iter().filter_map(|it| it.setting.as_ref());
        if FieldPath::parse(&new.path).is_some()
            && !secret_paths.any(|path| new.covers(path))
            && !paths.iter().any(|path| path.covers(new))
        {
            paths.push(new);
        }
    }
    paths
}

fn line(setting: &str, items: impl Iterator<Item = String>) -> String {
    format!("{setting} = {}", Array::from_iter(items))
}
