//! The partners that a project or a WSDL has, each of which is to be a service.

use std::collections::BTreeSet;

use presoak_config::{Pattern, Problem, hide_url_passwords, is_named_like_a_write, name_words};
use presoak_soap::wsdl::{OperationInfo, Wsdl};
use url::Url;

use crate::engines::partner::Partner;
use crate::init::annotations::{self, Annotations, AnnotationsByOperation};
use crate::init::reads::messages::{HintsByOperation, hints};
use crate::init::reads::{Guess, guess_by_names};
use crate::init::report::Doubt;
use crate::input::files::Files;
use crate::input::paths::is_http;
use crate::rewrite::report::Skipped;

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
    pub hints: HintsByOperation,
}

/// What a WSDL says about a port's operations, beyond their names.
#[derive(Default)]
pub struct OperationDetails {
    annotations: AnnotationsByOperation,
    hints: HintsByOperation,
}

impl OperationDetails {
    pub fn read(files: &Files<'_>, wsdl: &Wsdl, partner: &Partner) -> Result<Self, Problem> {
        let wsdl = partner.documents.as_ref().unwrap_or(wsdl);
        Ok(Self {
            annotations: annotations::read(files, wsdl, partner.port_type.as_ref())?,
            hints: hints(files, wsdl, &partner.operations),
        })
    }
}

pub enum DiscoveredIn {
    Processes {
        /// The value for its `projects` setting.
        project: String,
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
            hints: HintsByOperation::new(),
        }
    }

    /// Takes in what another link or port of the same partner has.
    pub fn add_operations(&mut self, partner: Partner, mut details: OperationDetails) {
        self.hints.extend(details.hints);
        for operation in partner.operations {
            if let Some(annotations) = details.annotations.remove(&operation.declared_name) {
                self.annotations.insert(operation.name.clone(), annotations);
            }
            self.partner.add_operation(operation);
        }
    }

    pub fn add_link(&mut self, link: DiscoveredLink, operations: impl Iterator<Item = String>) {
        if let DiscoveredIn::Processes {
            invoked_operations, ..
        } = &mut self.source
        {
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
            DiscoveredIn::Processes {
                invoked_operations, ..
            } => invoked_operations.contains(operation),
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

    /// `None` unless the partner's address is known, and can be called as it is.
    pub fn endpoint(&self) -> Option<&str> {
        self.partner
            .address
            .as_deref()
            .filter(|it| can_be_called(it))
    }

    /// Its `endpoint`, or else a guess that its owner must confirm.
    pub fn likely_endpoint(&self) -> Option<&str> {
        self.partner.likely_address().filter(|it| can_be_called(it))
    }

    /// For a service without an `endpoint`: what the project says of it.
    pub fn endpoint_hint(&self) -> String {
        let hint = match (&self.partner.remote_port, &self.partner.address) {
            (Some(port), _) if port.url().is_some() => format!(
                "the engine reads it from {port}, which may be a development server; \
                 `presoak check --probe` reads that WSDL"
            ),
            (Some(port), _) => {
                format!("the engine reads it from {port}, which is not in the project")
            }
            (None, Some(address)) => format!("the project has {address:?}"),
            (None, None) => "the project does not say".to_owned(),
        };
        hide_url_passwords(&hint).replace(char::is_control, " ")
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
        for (operation, guess) in self.guesses() {
            let name = &operation.name;
            let is_chosen = if patterns.is_empty() {
                guess == Guess::Read
            } else {
                patterns.iter().any(|pattern| pattern.matches(name))
            };
            if is_chosen && !name.contains(LIST_SEPARATORS) {
                reads.push(name.clone());
            }
        }
        reads.dedup();
        reads
    }

    /// The queries that are in doubt, and not in `reads`.
    pub fn doubts(&self, reads: &[String]) -> Vec<Doubt> {
        let mut doubts = Vec::new();
        for (operation, guess) in self.guesses() {
            if let Guess::InDoubt(reason) = guess
                && !reads.contains(&operation.name)
            {
                doubts.push(Doubt {
                    operation: operation.name.clone(),
                    reason,
                });
            }
        }
        doubts
    }

    /// For each two-way operation. Its annotations count before its name and its schema.
    fn guesses(&self) -> Vec<(&OperationInfo, Guess)> {
        let operations = &self.partner.operations;
        let names: Vec<&str> = operations.iter().map(|it| it.name.as_str()).collect();
        let mut guesses = Vec::new();
        for (operation, by_name) in operations.iter().zip(guess_by_names(&names)) {
            let annotations = self.annotations.get(&operation.name);
            let hints = self.hints.get(&operation.name);
            let guess = match annotations.and_then(Annotations::is_read) {
                Some(true) => Guess::Read,
                Some(false) => Guess::NoQuery,
                // One that shares its name goes by its element's, which may hide its verb.
                None if is_named_like_a_write(&operation.declared_name) => Guess::NoQuery,
                None => match hints.and_then(|hints| hints.doubt.clone()) {
                    Some(reason) if by_name == Guess::Read => Guess::InDoubt(reason),
                    _ => by_name,
                },
            };
            if !operation.is_one_way {
                guesses.push((operation, guess));
            }
        }
        guesses
    }

    /// The operations that are not in `reads`.
    pub fn writes(&self, reads: &[String]) -> Vec<String> {
        self.operation_names()
            .filter(|name| !reads.contains(name))
            .cloned()
            .collect()
    }
}

fn can_be_called(address: &str) -> bool {
    let has_placeholder = address.contains("${");
    is_http(address) && !has_placeholder && Url::parse(address).is_ok()
}
