//! What a write invalidates.

use std::collections::BTreeMap;

use toml::{Spanned, Value};

use crate::file::Setting;
use crate::path::field_path;
use crate::reader::Reader;
use crate::{FieldPath, Problem, Service};

/// The entries that a write removes.
#[derive(Debug, Clone)]
pub struct Invalidation {
    pub service: String,
    /// `None` is every operation.
    pub operation: Option<String>,
    /// Paths in the read and in the write, whose values must all be equal. Without any, every entry goes.
    pub matches: Vec<(FieldPath, FieldPath)>,
    place: Problem,
}

impl Invalidation {
    pub(super) fn read(
        reader: &Reader<'_>,
        own_service: &str,
        item: &Setting,
    ) -> Result<Self, Problem> {
        let here = |value: &Value| Spanned::new(item.span(), value.clone());
        let malformed = || {
            let fix = "write { operation = \"GetRate\", match = { Code = \"Rate/Code\" } }";
            reader.problem(
                item.span(),
                "this item has an `operation`, a table to `match`, and no other key",
                fix,
            )
        };
        let (mut target, mut matches) = (item.clone(), Vec::new());
        if let Value::Table(table) = item.get_ref() {
            let has_other_key = table.keys().any(|key| key != "operation" && key != "match");
            target = here(
                table
                    .get("operation")
                    .filter(|_| !has_other_key)
                    .ok_or_else(malformed)?,
            );
            for (read, write) in table
                .get("match")
                .map(|pairs| pairs.as_table().ok_or_else(malformed))
                .transpose()?
                .into_iter()
                .flatten()
            {
                matches.push((
                    reader.parse(&here(&read.as_str().into()), field_path)?,
                    reader.parse(&here(write), field_path)?,
                ));
            }
            matches.sort_by_key(|(read, _)| read.to_string());
        }
        reader.parse(&target, |text| {
            let (service, operation) = text.split_once('/').unwrap_or((own_service, text));
            let operation = (operation != "*").then(|| operation.to_owned());
            let place = reader.problem(item.span(), "", "");
            Ok(Self {
                service: service.to_owned(),
                operation,
                matches: matches.clone(),
                place,
            })
        })
    }
}

/// Takes a service's bare name for that service, and checks each target: a misspelt one would leave its entries.
pub(super) fn resolve(services: &mut BTreeMap<String, Service>) -> Result<(), Problem> {
    let known = services.clone();
    let operations = services
        .values_mut()
        .flat_map(|service| service.operations.values_mut());
    for targets in operations.filter_map(|operation| operation.invalidates.as_mut()) {
        for target in std::mem::take(targets) {
            let service = known.get(&target.service);
            let is_read = target.operation.as_ref().is_none_or(|name| {
                !name.contains('*') && service.is_some_and(|service| service.is_read(name))
            });
            let whole = target
                .operation
                .as_ref()
                .filter(|name| known.contains_key(*name) && target.matches.is_empty());
            targets.extend(whole.map(|name| Invalidation {
                service: name.clone(),
                operation: None,
                ..target.clone()
            }));
            let cause = match (service, &target.operation) {
                (None, _) => format!("there is no service `{}`", target.service),
                (_, None) if !target.matches.is_empty() => {
                    "`match` is for one operation's entries".to_owned()
                }
                _ if is_read => {
                    targets.push(target);
                    continue;
                }
                _ if whole.is_some() => continue,
                (_, read) => format!(
                    "`{}` is not a read of `{}`",
                    read.as_deref().unwrap_or_default(),
                    target.service
                ),
            };
            let fix =
                "name one read, as \"Operation\" or \"service/Operation\", or all as \"service/*\"";
            return Err(target.place.with(cause, fix));
        }
    }
    Ok(())
}
