//! Tells which operation a request calls, from its Body and its action.

use presoak_config::{Pattern, Service};

use crate::message::hazard::Hazard;
use crate::message::request::Request;
use crate::wsdl::action::{
    last_segment, operation_name, seems_to_name_another, without_request_suffix,
};
use crate::wsdl::operation::OperationInfo;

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
    /// An operation is here once for each binding that has it.
    known: Vec<OperationInfo>,
    /// How many of the first in `known` come from the WSDL.
    described: usize,
}

impl Operations {
    pub fn new(service: &Service, from_wsdl: Vec<OperationInfo>) -> Self {
        let described = from_wsdl.len();
        let mut known = from_wsdl;
        for operation in &mut known {
            operation.name = operation.name_in(service).to_owned();
        }
        let with_table = service.operations.keys().map(String::as_str);
        let listed_reads = service.reads.iter().filter_map(Pattern::literal);
        for name in with_table.chain(listed_reads) {
            if !known.iter().any(|operation| operation.name == name) {
                known.push(OperationInfo::named(name));
            }
        }
        for operation in &mut known {
            let Some(settings) = service.operations.get(&operation.name) else {
                continue;
            };
            if let Some(element) = &settings.element {
                operation.element.clone_from(element);
            }
            if let Some(action) = &settings.action {
                operation.action = Some(action.clone());
            }
        }
        Self { known, described }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.known.iter().map(|operation| operation.name.as_str())
    }

    pub fn is_one_way(&self, name: &str) -> bool {
        self.known
            .iter()
            .any(|operation| operation.name == name && operation.is_one_way)
    }

    /// Whether the config or the WSDL names it. A caller may have made up any other.
    pub fn is_known(&self, name: &str) -> bool {
        self.names().any(|known| known == name)
    }

    /// Whether the WSDL gives it a reply.
    pub fn is_two_way(&self, name: &str) -> bool {
        let mut described = self.known.iter().take(self.described);
        described.any(|operation| operation.name == name) && !self.is_one_way(name)
    }

    /// The action that clients send with this Body element, if only one is known.
    pub fn action_for(&self, element: &str) -> Option<&str> {
        let operations = self.with_element(element);
        only_value(operations.filter_map(|operation| operation.action.as_deref()))
    }

    /// The `wsa:Action` that the WSDL gives the operation's reply.
    pub fn reply_action(&self, name: &str) -> Option<&str> {
        let operation = self.known.iter().find(|known| known.name == name)?;
        operation.reply_action.as_deref()
    }

    pub fn identify<'a>(
        &'a self,
        service: &Service,
        request: &'a Request,
    ) -> Result<&'a str, Unidentified> {
        let element = request.envelope.payload_name();
        if request.hazard == Some(Hazard::Encrypted) && element == "EncryptedData" {
            return self.by_action_alone(request).ok_or(Unidentified::Ambiguous);
        }
        let name = self.by_element(request).ok_or(Unidentified::Ambiguous)?;
        if self.has_further_write(service, request) {
            return Err(Unidentified::Ambiguous);
        }
        for action in &request.actions {
            if !self.is_action_of(name, action) && self.names_another(service, action, request) {
                return Err(Unidentified::ActionMismatch);
            }
        }
        Ok(name)
    }

    /// The operation that takes the Body's first child. Where several do, the action picks one, or
    /// else that child's namespace.
    fn by_element<'a>(&'a self, request: &'a Request) -> Option<&'a str> {
        let element = request.envelope.payload_name();
        let candidates = || {
            self.with_element(element)
                .map(|operation| operation.name.as_str())
        };
        if let Some(name) = only_value(candidates()) {
            return Some(name);
        }
        let has_several = candidates().next().is_some();
        if has_several {
            let is_called = |name: &&str| {
                request
                    .actions
                    .iter()
                    .any(|action| self.is_action_of(name, action))
            };
            let by_action = only_value(candidates().filter(is_called));
            return by_action.or_else(|| self.by_namespace(request));
        }
        if element.is_empty() {
            return request.actions.first().map(|action| last_segment(action));
        }
        Some(element)
    }

    /// The only operation that may take the Body's first child in its namespace.
    fn by_namespace(&self, request: &Request) -> Option<&str> {
        let namespace = request.envelope.payload()?.namespace().uri;
        let may_be_called = |operation: &&OperationInfo| {
            operation
                .namespace
                .as_deref()
                .is_none_or(|own| own == namespace)
        };
        let operations = self.with_element(request.envelope.payload_name());
        only_value(operations.filter(may_be_called).map(|it| it.name.as_str()))
    }

    fn by_action_alone(&self, request: &Request) -> Option<&str> {
        if request.actions.is_empty() {
            return None;
        }
        let is_called = |name: &&str| {
            request
                .actions
                .iter()
                .all(|action| self.is_action_of(name, action))
        };
        only_value(self.names().filter(is_called))
    }

    /// Whether a later child of the Body is the request of a write,
    /// which the partner might carry out too.
    fn has_further_write(&self, service: &Service, request: &Request) -> bool {
        let first = request.envelope.payload_name();
        let later = request.envelope.further_names();
        later
            .filter(|element| *element != first)
            .flat_map(|element| self.with_element(element))
            .any(|operation| !service.is_read(&operation.name))
    }

    fn with_element(&self, element: &str) -> impl Iterator<Item = &OperationInfo> {
        self.known
            .iter()
            .filter(move |operation| operation.element == element)
    }

    /// An action that no operation declares is judged by its text.
    fn is_action_of(&self, name: &str, action: &str) -> bool {
        let mut declaring = self
            .known
            .iter()
            .filter(|operation| operation.action.as_deref() == Some(action))
            .peekable();
        if declaring.peek().is_some() {
            return declaring.any(|operation| operation.name == name);
        }
        operation_name(action).eq_ignore_ascii_case(without_request_suffix(name))
    }

    /// For an action that is not that of the request's own operation: whether it is another's.
    fn names_another(&self, service: &Service, action: &str, request: &Request) -> bool {
        let name = operation_name(action);
        let has_this_action = |operation: &OperationInfo| {
            operation.action.as_deref() == Some(action)
                || without_request_suffix(&operation.name) == name
        };
        if self.known.iter().any(has_this_action) {
            return true;
        }
        let envelope = &request.envelope;
        let namespace = envelope
            .payload()
            .map_or("", |payload| payload.namespace().uri);
        seems_to_name_another(service, action, namespace, envelope.payload_name())
    }
}

/// The value that all of them have; `None` if there are none, or if they differ.
fn only_value<'a>(mut values: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let first = values.next()?;
    if values.any(|value| value != first) {
        return None;
    }
    Some(first)
}
