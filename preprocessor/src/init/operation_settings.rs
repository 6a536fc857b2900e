//! The settings that go under `[services.name.operations.Name]`.

use std::collections::HashSet;

use presoak_config::FieldPath;
use presoak_soap::wsdl::OperationInfo;
use toml_edit::{Array, InlineTable, Value};

use crate::init::annotations::Annotations;
use crate::init::discovered::DiscoveredService;
use crate::init::report::DefaultReply;
use crate::init::toml_text::string;
use crate::input::paths::is_http;

pub struct Setting {
    pub key: &'static str,
    pub value: Value,
}

impl Setting {
    fn new(key: &'static str, value: impl Into<Value>) -> Self {
        Self {
            key,
            value: value.into(),
        }
    }
}

pub struct OperationSettings<'a> {
    pub operation: &'a str,
    pub settings: Vec<Setting>,
}

/// For each operation whose requests Presoak must recognise, the settings that it needs for that,
/// which may be none.
pub fn identifying_settings(
    service: &DiscoveredService,
    is_read: impl Fn(&str) -> bool,
) -> Vec<OperationSettings<'_>> {
    let operations = &service.partner.operations;
    let could_be_taken_for_a_read = |operation: &OperationInfo| {
        is_read(&operation.element)
            || operations
                .iter()
                .any(|other| other.element == operation.element && is_read(&other.name))
    };
    let mut seen = HashSet::new();
    let mut all = Vec::new();
    for operation in operations {
        let must_be_recognised =
            service.may_be_called(&operation.name) || could_be_taken_for_a_read(operation);
        if must_be_recognised && seen.insert(&operation.name) {
            all.push(OperationSettings {
                operation: &operation.name,
                settings: element_and_action(service, operation),
            });
        }
    }
    all
}

/// Neither is needed if it follows from the operation's name. The action is not needed with a WSDL
/// file either.
fn element_and_action(service: &DiscoveredService, operation: &OperationInfo) -> Vec<Setting> {
    let mut settings = Vec::new();
    if operation.element != operation.name {
        settings.push(Setting::new("element", string(&operation.element)));
    }
    let has_wsdl_file = service.wsdl.as_deref().is_some_and(|wsdl| !is_http(wsdl));
    if let Some(action) = &operation.action
        && !has_wsdl_file
        && !action.ends_with(&operation.name)
    {
        settings.push(Setting::new("action", string(action)));
    }
    settings
}

/// Turns a service's annotations into settings, once its name and its reads are decided.
pub struct AnnotatedService<'a> {
    pub discovered: &'a DiscoveredService,
    pub name: &'a str,
    pub reads: &'a [String],
}

impl AnnotatedService<'_> {
    pub fn settings(&self, operation: &str) -> Vec<Setting> {
        let mut settings = Vec::new();
        let Some(annotations) = self.discovered.annotations.get(operation) else {
            return settings;
        };
        let default_reply = self.default_reply(operation);
        if self.is_read(operation) {
            if let Some(expiry) = &annotations.expiry {
                settings.push(Setting::new("expiry", string(expiry)));
            }
        } else {
            if let Some(targets) = self.invalidated_reads(annotations) {
                settings.push(Setting::new("invalidates", targets));
            }
            // The caller of a queued write needs an answer, unless the write is one-way.
            if annotations.playback && (default_reply.is_some() || self.is_one_way(operation)) {
                settings.push(Setting::new("replay", true));
            }
        }
        if let Some(default_reply) = default_reply {
            settings.push(Setting::new("default_reply", string(&default_reply.path)));
        }
        settings
    }

    /// Only a read or a replayed write can have one.
    pub fn default_reply(&self, operation: &str) -> Option<DefaultReply> {
        let annotations = self.discovered.annotations.get(operation)?;
        if !annotations.playback && !self.is_read(operation) {
            return None;
        }
        let file_stem = operation.replace(|c: char| !c.is_alphanumeric() && c != '-', "_");
        Some(DefaultReply {
            path: format!("replies/{}/{file_stem}.xml", self.name),
            text: annotations.skeleton.clone()?,
        })
    }

    pub fn is_read(&self, operation: &str) -> bool {
        self.reads.iter().any(|read| read == operation)
    }

    fn is_one_way(&self, operation: &str) -> bool {
        self.discovered
            .partner
            .operations
            .iter()
            .any(|known| known.name == operation && known.is_one_way)
    }

    /// The value of `invalidates`. `None` leaves the default, which is the whole service.
    fn invalidated_reads(&self, write: &Annotations) -> Option<Array> {
        if write.is_query() {
            return Some(Array::new());
        }
        let write_identifier = write.identifier.as_ref()?;
        let mut targets = Array::new();
        let mut is_identifier_shared = false;
        for read in self.reads {
            match self.identifier_of(read) {
                Some(identifier) if end_in_same_name(identifier, write_identifier) => {
                    targets.push(matching_entries(read, identifier, write_identifier));
                    is_identifier_shared = true;
                }
                Some(_) => {}
                // A read without an identifier may list anything, so all its entries go.
                None => targets.push(string(read)),
            }
        }
        is_identifier_shared.then_some(targets)
    }

    fn identifier_of(&self, operation: &str) -> Option<&FieldPath> {
        self.discovered
            .annotations
            .get(operation)?
            .identifier
            .as_ref()
    }
}

fn end_in_same_name(one: &FieldPath, other: &FieldPath) -> bool {
    one.last_name().map(str::to_lowercase) == other.last_name().map(str::to_lowercase)
}

/// `{ operation = "read", match = { "read's field" = "write's field" } }`
fn matching_entries(read: &str, read_field: &FieldPath, write_field: &FieldPath) -> InlineTable {
    let mut fields = InlineTable::new();
    fields.insert(read_field.to_string(), string(&write_field.to_string()));
    let mut target = InlineTable::new();
    target.insert("operation", string(read));
    target.insert("match", fields.into());
    target
}
