//! Tells which operation a request calls, from its Body and its action.

use presoak_config::{Service, name_words};

use crate::wsdl::OperationInfo;
use crate::{Hazard, Request};

/// An action that ends in a name with one of these first words is taken to name an operation.
const VERBS: &str = "\
    activate add apply approve assign book buy calculate cancel change charge check clear close confirm create \
    credit debit delete deposit disable drop edit enable fetch find get insert issue list lock login logout lookup \
    make modify move open pay place post publish purge put query read refund register reject remove replace \
    reserve reset save search sell send set submit transfer update withdraw";

/// Why a request's operation cannot be told.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unidentified {
    /// The action names one operation and the Body another.
    ActionMismatch,
    /// Several operations take this Body, and the action picks none of them.
    Ambiguous,
}

/// What the config and the WSDL say about a service's operations.
#[derive(Debug, Clone, Default)]
pub struct Operations {
    known: Vec<OperationInfo>,
}

impl Operations {
    pub fn new(service: &Service, from_wsdl: Vec<OperationInfo>) -> Self {
        let mut known = from_wsdl;
        let literal_reads = service.reads.iter().filter_map(|read| read.literal());
        for name in service
            .operations
            .keys()
            .map(String::as_str)
            .chain(literal_reads)
        {
            if !known.iter().any(|operation| operation.name == name) {
                known.push(OperationInfo {
                    name: name.to_owned(),
                    element: name.to_owned(),
                    action: None,
                    is_one_way: false,
                });
            }
        }
        for operation in &mut known {
            if let Some(settings) = service.operations.get(&operation.name) {
                operation.element = settings
                    .element
                    .clone()
                    .unwrap_or_else(|| operation.element.clone());
                operation.action = settings.action.clone().or(operation.action.take());
            }
        }
        Self { known }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.known.iter().map(|operation| operation.name.as_str())
    }

    pub fn is_one_way(&self, name: &str) -> bool {
        self.known
            .iter()
            .any(|operation| operation.name == name && operation.is_one_way)
    }

    /// The action that clients send with this Body element, if only one is known.
    pub fn action_for(&self, element: &str) -> Option<&str> {
        let mut actions = self
            .known
            .iter()
            .filter(|operation| operation.element == element)
            .filter_map(|operation| operation.action.as_deref());
        actions
            .next()
            .filter(|first| actions.all(|action| action == *first))
    }

    pub fn identify<'a>(
        &'a self,
        service: &Service,
        request: &'a Request,
    ) -> Result<&'a str, Unidentified> {
        let element = request.envelope.payload_name();
        if request.hazard == Some(Hazard::Encrypted) && element == "EncryptedData" {
            return self.by_action_alone(request);
        }
        let taking = || {
            self.known
                .iter()
                .filter(move |operation| operation.element == element)
                .map(|operation| operation.name.as_str())
        };
        let name = match taking().next() {
            Some(first) if taking().all(|name| name == first) => first,
            Some(_) => {
                let mut picked = taking().filter(|name| {
                    request
                        .actions
                        .iter()
                        .any(|action| self.is_action_of(name, action))
                });
                picked
                    .next()
                    .filter(|first| picked.all(|name| name == *first))
                    .ok_or(Unidentified::Ambiguous)?
            }
            None if element.is_empty() => request
                .actions
                .first()
                .map(|action| last_word(action))
                .ok_or(Unidentified::Ambiguous)?,
            None => element,
        };
        let is_another_write = |further: &str| {
            further != element
                && self
                    .known
                    .iter()
                    .any(|known| known.element == further && !service.is_read(&known.name))
        };
        if request.envelope.further_names().any(is_another_write) {
            return Err(Unidentified::Ambiguous);
        }
        let namespace = request
            .envelope
            .payload()
            .map_or("", |payload| payload.namespace().uri);
        let names_another = |action: &String| {
            !self.is_action_of(name, action)
                && self.names_another(service, action, namespace, element)
        };
        if request.actions.iter().any(names_another) {
            Err(Unidentified::ActionMismatch)
        } else {
            Ok(name)
        }
    }

    fn by_action_alone(&self, request: &Request) -> Result<&str, Unidentified> {
        let mut named = self.names().filter(|name| {
            request
                .actions
                .iter()
                .all(|action| self.is_action_of(name, action))
        });
        let only = named
            .next()
            .filter(|first| !request.actions.is_empty() && named.all(|name| name == *first));
        only.ok_or(Unidentified::Ambiguous)
    }

    fn is_action_of(&self, name: &str, action: &str) -> bool {
        let mut declaring = self
            .known
            .iter()
            .filter(|operation| operation.action.as_deref() == Some(action))
            .peekable();
        if declaring.peek().is_some() {
            return declaring.any(|operation| operation.name == name);
        }
        stem(last_word(action)).eq_ignore_ascii_case(stem(name))
    }

    /// An action is any URI, and many say nothing. Without a WSDL, only its looks can tell.
    fn names_another(
        &self,
        service: &Service,
        action: &str,
        namespace: &str,
        element: &str,
    ) -> bool {
        let word = stem(last_word(action));
        let is_known = |operation: &OperationInfo| {
            operation.action.as_deref() == Some(action) || stem(&operation.name) == word
        };
        if self.known.iter().any(is_known) {
            return true;
        }
        if word.eq_ignore_ascii_case(stem(element)) {
            return false;
        }
        let words = name_words(word);
        let is_verb = words
            .first()
            .is_some_and(|first| VERBS.split(' ').any(|verb| verb == first));
        let is_listed = service
            .reads
            .iter()
            .any(|read| !read.matches_everything() && read.matches(word));
        let is_in_namespace = !namespace.is_empty()
            && action.len() > namespace.len() + 1
            && action.starts_with(namespace);
        let is_part_of_element = || {
            name_words(element)
                .windows(words.len().max(1))
                .any(|run| run == words)
        };
        is_listed
            || ((is_verb || (is_in_namespace && !service.is_read(word))) && !is_part_of_element())
    }
}

fn last_word(action: &str) -> &str {
    action.rsplit(['/', ':', '#', '.']).next().unwrap_or(action)
}

/// WS-Addressing's default actions and many Body elements add this to the operation's name.
fn stem(name: &str) -> &str {
    name.strip_suffix("Request")
        .filter(|stem| !stem.is_empty())
        .unwrap_or(name)
}
