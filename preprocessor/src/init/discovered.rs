//! The partners that a project or a WSDL has, each of which is to be a service.

use std::collections::BTreeSet;

use presoak_config::{Pattern, Problem, name_words};
use url::Url;

use crate::engines::partner::Partner;
use crate::init::annotations::{Annotations, AnnotationsByOperation};
use crate::init::operation_names::is_named_like_a_read;
use crate::init::report::Skipped;
use crate::input::paths::is_http;

/// Endings of a WSDL service's or a link's name that say nothing about the partner.
const GENERIC_ENDINGS: [&str; 5] = ["service", "link", "partner", "pl", "ep"];
/// The config takes a name with one of these for a list that was written wrongly.
const LIST_SEPARATORS: [char; 4] = [' ', ',', ';', '|'];

pub struct Discovery {
    pub services: Vec<DiscoveredService>,
    pub skipped: Vec<Skipped>,
    pub problems: Vec<Problem>,
    /// Whether enough could be read to write a config.
    pub is_usable: bool,
}

/// One WSDL service at one address.
pub struct DiscoveredService {
    pub partner: Partner,
    /// The value for its `wsdl` setting.
    pub wsdl: Option<String>,
    pub source: DiscoveredIn,
    pub links: Vec<DiscoveredLink>,
    pub annotations: AnnotationsByOperation,
}

pub enum DiscoveredIn {
    Processes {
        invoked_operations: BTreeSet<String>,
    },
    /// No process is known, so any operation may be called.
    Wsdl,
}

pub struct DiscoveredLink {
    /// How `partner_links` is to name it.
    pub item: String,
    /// The service of the config that lists it already.
    pub listed_by: Option<String>,
}

impl DiscoveredService {
    pub fn new(partner: Partner, wsdl: Option<String>, source: DiscoveredIn) -> Self {
        Self {
            partner,
            wsdl,
            source,
            links: Vec::new(),
            annotations: AnnotationsByOperation::new(),
        }
    }

    /// Takes in what another link or port of the same partner has.
    pub fn add_operations(&mut self, partner: Partner, annotations: AnnotationsByOperation) {
        self.annotations.extend(annotations);
        for operation in partner.operations {
            self.partner.add_operation(operation);
        }
    }

    pub fn add_link(&mut self, link: DiscoveredLink, operations: impl Iterator<Item = String>) {
        if let DiscoveredIn::Processes { invoked_operations } = &mut self.source {
            invoked_operations.extend(operations);
        }
        if !self.links.iter().any(|known| known.item == link.item) {
            self.links.push(link);
        }
    }

    pub fn is_from_wsdl(&self) -> bool {
        matches!(self.source, DiscoveredIn::Wsdl)
    }

    pub fn may_be_called(&self, operation: &str) -> bool {
        match &self.source {
            DiscoveredIn::Processes { invoked_operations } => {
                invoked_operations.contains(operation)
            }
            DiscoveredIn::Wsdl => true,
        }
    }

    /// `CurrencyRateService` gives `currency-rate`.
    pub fn suggested_name(&self) -> String {
        let mut words = match &self.partner.service {
            Some(service) => name_words(&service.name),
            None => Vec::new(),
        };
        while words.len() > 1
            && words
                .last()
                .is_some_and(|word| GENERIC_ENDINGS.contains(&word.as_str()))
        {
            words.pop();
        }
        if words.is_empty() {
            return "partner".to_owned();
        }
        words.join("-")
    }

    /// `None` unless the partner's address can be called as it is.
    pub fn endpoint(&self) -> Option<&str> {
        let address = self.partner.address.as_deref()?;
        let has_placeholder = address.contains("${");
        let can_be_called = is_http(address) && !has_placeholder && Url::parse(address).is_ok();
        can_be_called.then_some(address)
    }

    /// The items for the links that no service lists yet.
    pub fn unlisted_links(&self) -> Vec<String> {
        self.links
            .iter()
            .filter(|link| link.listed_by.is_none())
            .map(|link| link.item.clone())
            .collect()
    }

    pub fn operation_names(&self) -> impl Iterator<Item = &String> {
        self.partner
            .operations
            .iter()
            .map(|operation| &operation.name)
    }

    /// The two-way operations that match `patterns`. Without patterns, those that seem to be reads.
    pub fn reads(&self, patterns: &[Pattern]) -> Vec<String> {
        let mut reads = Vec::new();
        for operation in &self.partner.operations {
            let name = &operation.name;
            let is_chosen = if patterns.is_empty() {
                self.seems_to_be_a_read(name)
            } else {
                patterns.iter().any(|pattern| pattern.matches(name))
            };
            if is_chosen && !operation.is_one_way && !name.contains(LIST_SEPARATORS) {
                reads.push(name.clone());
            }
        }
        reads.dedup();
        reads
    }

    fn seems_to_be_a_read(&self, operation: &str) -> bool {
        let by_annotations = self
            .annotations
            .get(operation)
            .and_then(Annotations::is_read);
        by_annotations.unwrap_or_else(|| is_named_like_a_read(operation))
    }

    /// The operations that are not in `reads`.
    pub fn writes(&self, reads: &[String]) -> Vec<String> {
        self.operation_names()
            .filter(|name| !reads.contains(name))
            .cloned()
            .collect()
    }
}
