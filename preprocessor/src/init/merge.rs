//! Adds what was found to a config, and leaves its edits and comments as they are.

use std::collections::BTreeSet;

use presoak_config::{Config, Pattern, Problem, Service};
use toml_edit::{Array, DocumentMut, Item, Table, TableLike, Value};

use super::Chosen;
use super::found::Found;
use super::text::{FIRST_EXPIRY, HEAD, string};

pub fn merge(
    old: Option<&str>,
    config: &Config,
    found: &[Found],
    patterns: &[Pattern],
) -> Result<(String, Vec<Chosen>), Problem> {
    let unusable = |cause: String| {
        Problem::new(
            &config.path,
            cause,
            "write each service as a table, [services.name]",
        )
    };
    let mut document: DocumentMut = old
        .unwrap_or(HEAD)
        .parse()
        .map_err(|error: toml_edit::TomlError| unusable(error.message().to_owned()))?;
    let untouched = document.to_string();
    let mut names: BTreeSet<String> = config.services.keys().cloned().collect();
    let (mut added, mut chosen) = (String::new(), Vec::new());
    for found in found {
        let links: Vec<String> = found
            .links
            .iter()
            .filter(|link| link.listed_by.is_none())
            .map(|link| link.item.clone())
            .collect();
        let mut reads = found.reads(patterns);
        let known = known_service(config, found);
        // Annotations are followed once, when their operation is new, so that what an owner takes out stays out.
        let is_new = |operation: &&String| {
            known.is_none()
                || !untouched
                    .split(|c: char| !c.is_alphanumeric() && c != '_')
                    .any(|word| word == *operation)
        };
        let annotated: Vec<&String> = found.annotated.keys().filter(is_new).collect();
        let name = match known {
            Some(service) => {
                let table = document["services"][&service.name].as_table_like_mut();
                let table = table.ok_or_else(|| {
                    unusable(format!("service `{}` cannot be added to", service.name))
                })?;
                // An owner who took a read out does not want it guessed again.
                reads.retain(|read| {
                    (!patterns.is_empty() || annotated.contains(&read)) && !service.is_read(read)
                });
                extend(table, service, found, &links, &reads);
                let all = found
                    .partner
                    .operations
                    .iter()
                    .map(|operation| operation.name.clone());
                reads.splice(..0, all.filter(|name| service.is_read(name)));
                for operation in &annotated {
                    add_settings(
                        table,
                        operation,
                        found.annotated_settings(&service.name, operation, &reads),
                    );
                }
                service.name.clone()
            }
            None => {
                let wanted = found.suggested_name();
                let mut candidates = std::iter::once(wanted.clone())
                    .chain((2..).map(|number| format!("{wanted}-{number}")));
                let name = candidates
                    .find(|name| names.insert(name.clone()))
                    .unwrap_or_default();
                added += &found.text(&name, &links, &reads);
                name
            }
        };
        let skeletons = annotated
            .iter()
            .filter_map(|operation| found.skeleton(&name, operation, &reads));
        chosen.push(Chosen {
            default_replies: skeletons
                .map(|(file, text)| (file, text.to_owned()))
                .collect(),
            name,
            is_new: known.is_none(),
            endpoint: known.map_or(found.endpoint().map(str::to_owned), |service| {
                service.transport.shown_endpoint()
            }),
            partner_links: found.links.iter().map(|link| link.item.clone()).collect(),
            others: found.others(|name| reads.iter().any(|read| read == name)),
            reads,
        });
    }
    if !added.is_empty() && document.get("services").is_some_and(Item::is_inline_table) {
        return Err(unusable(
            "no service can be added to `services = { … }`".into(),
        ));
    }
    let edited = document.to_string();
    let uses_crlf = old.is_some_and(|old| old.contains("\r\n"));
    let with_line_ends = |text: String| {
        if uses_crlf {
            text.replace("\r\n", "\n").replace('\n', "\r\n")
        } else {
            text
        }
    };
    let mut text = old
        .filter(|_| edited == untouched)
        .map_or_else(|| with_line_ends(edited), str::to_owned);
    if !added.is_empty() && !text.is_empty() && !text.ends_with('\n') {
        added.insert(0, '\n');
    }
    text += &with_line_ends(added);
    Ok((text, chosen))
}

/// Placeholder addresses are shared by different partners, so an equal endpoint alone does not tell.
fn known_service<'a>(config: &'a Config, found: &Found) -> Option<&'a Service> {
    let by_link = found
        .links
        .iter()
        .find_map(|link| config.services.get(link.listed_by.as_ref()?));
    let endpoint = found.endpoint().and_then(|endpoint| endpoint.parse().ok());
    let wsdl = found
        .wsdl
        .as_ref()
        .map(|wsdl| presoak_config::tidy(&config.path.with_file_name(wsdl)));
    let has_wsdl = |service: &Service| match &service.wsdl {
        Some(presoak_config::WsdlSource::File(path)) => Some(presoak_config::tidy(path)) == wsdl,
        Some(presoak_config::WsdlSource::Url(url)) => Some(url.as_str()) == found.wsdl.as_deref(),
        None => false,
    };
    let has_name = |service: &Service| {
        service
            .name
            .trim_end_matches(|c: char| c.is_ascii_digit() || c == '-')
            == found.suggested_name()
    };
    let has_read = |service: &Service| {
        service.wsdl.is_none()
            && found
                .partner
                .operations
                .iter()
                .any(|operation| service.is_read(&operation.name))
    };
    let at_endpoint = |service: &&Service| {
        endpoint.is_some()
            && service.transport.endpoint == endpoint
            && (has_name(service) || has_wsdl(service) || has_read(service))
    };
    let from_same_wsdl =
        |service: &&Service| found.invoked.is_none() && has_wsdl(service) && has_name(service);
    by_link
        .or_else(|| config.services.values().find(at_endpoint))
        .or_else(|| config.services.values().find(from_same_wsdl))
}

fn extend(
    table: &mut dyn TableLike,
    service: &Service,
    found: &Found,
    links: &[String],
    reads: &[String],
) {
    append(table, "partner_links", links);
    append(table, "reads", reads);
    if !reads.is_empty() && !table.contains_key("expiry") && !table.contains_key("expires_at") {
        table.insert("expiry", toml_edit::value(FIRST_EXPIRY));
    }
    for (operation, settings) in found
        .identifying_settings(|name| service.is_read(name) || reads.iter().any(|read| read == name))
    {
        add_settings(
            table,
            operation,
            settings
                .into_iter()
                .map(|(key, value)| (key, string(value)))
                .collect(),
        );
    }
}

fn add_settings(service: &mut dyn TableLike, operation: &str, settings: Vec<(&str, Value)>) {
    for (key, value) in settings {
        if let Some(own) =
            sub_table(service, "operations").and_then(|operations| sub_table(operations, operation))
        {
            own.entry(key).or_insert(Item::Value(value));
        }
    }
}

fn sub_table<'a>(table: &'a mut dyn TableLike, key: &str) -> Option<&'a mut dyn TableLike> {
    if !table.contains_key(key) {
        let mut new = Table::new();
        new.set_implicit(true);
        table.insert(key, Item::Table(new));
    }
    table.get_mut(key)?.as_table_like_mut()
}

fn append(table: &mut dyn TableLike, key: &str, items: &[String]) {
    if items.is_empty() {
        return;
    }
    let item = table.entry(key).or_insert(Item::Value(Array::new().into()));
    if let Some(only) = item.as_value().filter(|value| value.is_str()) {
        let mut array = Value::Array(Array::from_iter([only.clone().decorated("", "")]));
        *array.decor_mut() = only.decor().clone();
        *item = Item::Value(array);
    }
    if let Some(array) = item.as_array_mut() {
        let known: BTreeSet<String> = array
            .iter()
            .filter_map(Value::as_str)
            .map(str::to_owned)
            .collect();
        items
            .iter()
            .filter(|item| !known.contains(*item))
            .for_each(|item| array.push(string(item)));
    }
}
