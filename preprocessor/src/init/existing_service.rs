//! Finds the service that a config has for a partner already, and adds to its table.

use std::collections::HashSet;

use presoak_config::{Config, Service, WsdlSource, tidy};
use toml_edit::{Array, Item, Table, TableLike, Value};
use url::Url;

use crate::init::discovered::DiscoveredService;
use crate::init::new_service::FIRST_EXPIRY;
use crate::init::operation_settings::Setting;
use crate::init::toml_text::string;

pub fn find<'a>(config: &'a Config, discovered: &DiscoveredService) -> Option<&'a Service> {
    find_by_link(config, discovered)
        .or_else(|| find_by_endpoint(config, discovered))
        .or_else(|| find_by_wsdl(config, discovered))
}

fn find_by_link<'a>(config: &'a Config, discovered: &DiscoveredService) -> Option<&'a Service> {
    discovered
        .links
        .iter()
        .filter_map(|link| link.listed_by.as_ref())
        .find_map(|name| config.services.get(name))
}

/// Different partners may share a placeholder address, so something else must agree too.
fn find_by_endpoint<'a>(config: &'a Config, discovered: &DiscoveredService) -> Option<&'a Service> {
    let endpoint = Url::parse(discovered.likely_endpoint()?).ok()?;
    config
        .services
        .values()
        .filter(|service| service.transport.endpoint.as_ref() == Some(&endpoint))
        .find(|service| {
            has_suggested_name(service, discovered)
                || has_same_wsdl(config, service, discovered)
                || (service.wsdl.is_none() && shares_a_read(service, discovered))
        })
}

fn find_by_wsdl<'a>(config: &'a Config, discovered: &DiscoveredService) -> Option<&'a Service> {
    if !discovered.is_from_wsdl() {
        return None;
    }
    config.services.values().find(|service| {
        has_same_wsdl(config, service, discovered) && has_suggested_name(service, discovered)
    })
}

/// With or without a number, as in `currency-2`.
fn has_suggested_name(service: &Service, discovered: &DiscoveredService) -> bool {
    let unnumbered = service
        .name
        .trim_end_matches(|c: char| c.is_ascii_digit() || c == '-');
    unnumbered == discovered.suggested_name()
}

fn has_same_wsdl(config: &Config, service: &Service, discovered: &DiscoveredService) -> bool {
    let Some(wsdl) = &discovered.wsdl else {
        return false;
    };
    match &service.wsdl {
        Some(WsdlSource::File(path)) => tidy(path) == tidy(&config.path.with_file_name(wsdl)),
        Some(WsdlSource::Url(url)) => url.as_str() == wsdl,
        None => false,
    }
}

fn shares_a_read(service: &Service, discovered: &DiscoveredService) -> bool {
    discovered
        .operation_names()
        .any(|name| service.is_read(name))
}

/// A service's table in the config. Its methods only add, and never replace what the owner has
/// written.
pub struct ServiceTable<'a>(pub &'a mut dyn TableLike);

impl ServiceTable<'_> {
    pub fn add_links(&mut self, items: &[String]) {
        self.append("partner_links", items);
    }

    pub fn add_reads(&mut self, reads: &[String]) {
        self.append("reads", reads);
        let has_expiry = self.0.contains_key("expiry") || self.0.contains_key("expires_at");
        if !reads.is_empty() && !has_expiry {
            self.0.insert("expiry", toml_edit::value(FIRST_EXPIRY));
        }
    }

    pub fn add_operation_settings(&mut self, operation: &str, settings: Vec<Setting>) {
        for Setting { key, value } in settings {
            if let Some(operations) = sub_table(self.0, "operations")
                && let Some(table) = sub_table(operations, operation)
            {
                table.entry(key).or_insert(Item::Value(value));
            }
        }
    }

    /// Adds the items that a list lacks.
    fn append(&mut self, key: &str, items: &[String]) {
        if items.is_empty() {
            return;
        }
        let list = self
            .0
            .entry(key)
            .or_insert(Item::Value(Array::new().into()));
        if let Some(only_item) = list.as_value()
            && only_item.is_str()
        {
            *list = Item::Value(list_of(only_item));
        }
        let Some(array) = list.as_array_mut() else {
            return;
        };
        let known: HashSet<String> = array
            .iter()
            .filter_map(Value::as_str)
            .map(str::to_owned)
            .collect();
        for item in items {
            if !known.contains(item) {
                array.push(string(item));
            }
        }
    }
}

/// A list of one item may be written without brackets. The spaces and the comment around it move to
/// the list.
fn list_of(only_item: &Value) -> Value {
    let bare_item = only_item.clone().decorated("", "");
    let mut list = Value::Array(Array::from_iter([bare_item]));
    *list.decor_mut() = only_item.decor().clone();
    list
}

/// Adds the table if it is missing. `None` if `key` holds something else.
fn sub_table<'a>(table: &'a mut dyn TableLike, key: &str) -> Option<&'a mut dyn TableLike> {
    if !table.contains_key(key) {
        let mut new = Table::new();
        new.set_implicit(true);
        table.insert(key, Item::Table(new));
    }
    table.get_mut(key)?.as_table_like_mut()
}
