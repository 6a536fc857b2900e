//! Adds what was discovered to a config, and leaves its owner's edits and comments as they are.

use std::collections::HashSet;

use presoak_config::{Config, Pattern, Problem, Service, hide_url_passwords, with_line_ends_of};
use toml_edit::{DocumentMut, Item};

use crate::init::discovered::DiscoveredService;
use crate::init::existing_service::{self, ServiceTable};
use crate::init::new_service;
use crate::init::operation_settings::{AnnotatedService, identifying_settings};
use crate::init::report::ServiceSummary;

const NEW_CONFIG: &str = "\
# Presoak's settings. Only the operations in `reads` are cached; any other is a write, which passes through.
# `presoak check` says what this file will do.

# [server]
# url = \"http://127.0.0.1:8470\"  # how engines reach Presoak
";

pub struct Merged {
    pub text: String,
    pub services: Vec<ServiceSummary>,
}

struct Merger<'a> {
    config: &'a Config,
    read_patterns: &'a [Pattern],
    /// Existing services are edited here.
    document: DocumentMut,
    /// `document` as it was before any edit.
    unedited: String,
    /// New services are written as text, which can have comments, and go at the end.
    appended: String,
    service_names: HashSet<String>,
}

/// `old_text` is the text of `config`, or `None` if there is no such file yet.
pub fn merge(
    old_text: Option<&str>,
    config: &Config,
    discovered: &[DiscoveredService],
    read_patterns: &[Pattern],
) -> Result<Merged, Problem> {
    let mut merger = Merger::new(old_text.unwrap_or(NEW_CONFIG), config, read_patterns)?;
    let mut services = Vec::new();
    for service in discovered {
        let chosen = match existing_service::find(config, service) {
            Some(existing) => merger.extend_service(existing, service)?,
            None => merger.add_service(service),
        };
        services.push(chosen);
    }
    Ok(Merged {
        text: merger.into_text(old_text)?,
        services,
    })
}

impl<'a> Merger<'a> {
    fn new(text: &str, config: &'a Config, read_patterns: &'a [Pattern]) -> Result<Self, Problem> {
        let document = text
            .parse::<DocumentMut>()
            .map_err(|error| cannot_be_edited(config, error.message()))?;
        Ok(Self {
            config,
            read_patterns,
            unedited: document.to_string(),
            document,
            appended: String::new(),
            service_names: config.services.keys().cloned().collect(),
        })
    }

    fn add_service(&mut self, discovered: &DiscoveredService) -> ServiceSummary {
        let name = self.reserve_name(&discovered.suggested_name());
        let reads = discovered.reads(self.read_patterns);
        let service = AnnotatedService {
            discovered,
            name: &name,
            reads: &reads,
        };
        self.appended += &new_service::text(&service);
        let annotated: Vec<&String> = discovered.annotations.keys().collect();
        report_as_new(&service, &annotated)
    }

    /// The first of `wanted`, `wanted-2`, `wanted-3`… that no service has.
    fn reserve_name(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        let mut number = 1;
        while self.service_names.contains(&name) {
            number += 1;
            name = format!("{wanted}-{number}");
        }
        self.service_names.insert(name.clone());
        name
    }

    fn extend_service(
        &mut self,
        existing: &Service,
        discovered: &DiscoveredService,
    ) -> Result<ServiceSummary, Problem> {
        // Annotations are followed only for operations that the config does not mention. So what an
        // owner has taken out stays out.
        let newly_annotated: Vec<&String> = discovered
            .annotations
            .keys()
            .filter(|operation| !self.mentions(operation))
            .collect();
        let new_reads = self.new_reads(existing, discovered, &newly_annotated);
        let mut reads: Vec<String> = discovered
            .operation_names()
            .filter(|name| existing.is_read(name))
            .cloned()
            .collect();
        reads.extend_from_slice(&new_reads);
        let service = AnnotatedService {
            discovered,
            name: &existing.name,
            reads: &reads,
        };

        let mut table = self.table_of(existing)?;
        table.add_links(&discovered.unlisted_links());
        table.add_reads(&new_reads);
        let is_read = |name: &str| existing.is_read(name) || service.is_read(name);
        for identifying in identifying_settings(discovered, is_read) {
            table.add_operation_settings(identifying.operation, identifying.settings);
        }
        for operation in &newly_annotated {
            table.add_operation_settings(operation, service.settings(operation));
        }
        let endpoint = existing.transport.shown_endpoint();
        Ok(ServiceSummary {
            is_new: false,
            endpoint_hint: endpoint.is_none().then(|| discovered.endpoint_hint()),
            endpoint,
            ..report_as_new(&service, &newly_annotated)
        })
    }

    /// An existing service gets no reads by a guess at their names, since its owner may have taken
    /// them out.
    fn new_reads(
        &self,
        existing: &Service,
        discovered: &DiscoveredService,
        newly_annotated: &[&String],
    ) -> Vec<String> {
        let mut reads = discovered.reads(self.read_patterns);
        reads.retain(|read| !existing.is_read(read));
        if self.read_patterns.is_empty() {
            reads.retain(|read| newly_annotated.contains(&read));
        }
        reads
    }

    /// Whether the config has this word anywhere, even in a comment.
    fn mentions(&self, word: &str) -> bool {
        let is_separator = |c: char| !c.is_alphanumeric() && c != '_';
        self.unedited
            .split(is_separator)
            .any(|written| written == word)
    }

    fn table_of(&mut self, service: &Service) -> Result<ServiceTable<'_>, Problem> {
        match self.document["services"][&service.name].as_table_like_mut() {
            Some(table) => Ok(ServiceTable(table)),
            None => Err(cannot_be_edited(
                self.config,
                &format!("service `{}` cannot be added to", service.name),
            )),
        }
    }

    fn into_text(self, old_text: Option<&str>) -> Result<String, Problem> {
        let has_new_services = !self.appended.is_empty();
        if has_new_services
            && self
                .document
                .get("services")
                .is_some_and(Item::is_inline_table)
        {
            return Err(cannot_be_edited(
                self.config,
                "no service can be added to `services = { … }`",
            ));
        }
        let edited = self.document.to_string();
        let mut text = match old_text {
            // Parsing and printing may change a file, if only in its line ends.
            Some(old_text) if edited == self.unedited => old_text.to_owned(),
            _ => with_line_ends_of(old_text, &edited),
        };
        if has_new_services && !text.is_empty() && !text.ends_with('\n') {
            text += &with_line_ends_of(old_text, "\n");
        }
        text += &with_line_ends_of(old_text, &self.appended);
        Ok(text)
    }
}

/// `annotated` are the operations whose annotations were followed.
fn report_as_new(service: &AnnotatedService<'_>, annotated: &[&String]) -> ServiceSummary {
    let discovered = service.discovered;
    let default_replies = annotated
        .iter()
        .filter_map(|operation| service.default_reply(operation))
        .collect();
    let endpoint = discovered.endpoint().map(hide_url_passwords);
    ServiceSummary {
        name: service.name.to_owned(),
        is_new: true,
        endpoint_hint: endpoint.is_none().then(|| discovered.endpoint_hint()),
        endpoint,
        partner_links: discovered
            .links
            .iter()
            .map(|link| link.item.clone())
            .collect(),
        reads: service.reads.to_vec(),
        others: discovered.writes(service.reads),
        doubts: discovered.doubts(service.reads),
        default_replies,
    }
}

fn cannot_be_edited(config: &Config, cause: &str) -> Problem {
    Problem::new(
        &config.path,
        cause,
        "write each service as a table, [services.name]",
    )
}
