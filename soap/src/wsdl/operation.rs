//! What callers need to know of an operation.

use presoak_config::{Operation, Service};

/// An operation as it appears on the wire.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OperationInfo {
    /// Its `declared_name`, unless another operation at its address has that too.
    pub name: String,
    /// What its port type, and so a BPEL invoke, calls it.
    pub declared_name: String,
    /// The local name of its port type; empty if no WSDL describes it.
    pub port_type: String,
    /// The local name of the Body's first child; empty for an empty Body.
    pub element: String,
    /// That element's namespace, where the WSDL says.
    pub namespace: Option<String>,
    pub action: Option<String>,
    /// The `wsa:Action` of its reply.
    pub reply_action: Option<String>,
    pub is_one_way: bool,
}

impl OperationInfo {
    /// A two-way operation of which only the name is known.
    pub fn named(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            declared_name: name.to_owned(),
            port_type: String::new(),
            element: name.to_owned(),
            namespace: None,
            action: None,
            reply_action: None,
            is_one_way: false,
        }
    }

    /// What a service's config calls it.
    ///
    /// A name that several operations share never makes all of them reads. It names the one that
    /// its `element` picks, or else all that are writes and have no settings of their own.
    pub fn name_in<'a>(&'a self, service: &'a Service) -> &'a str {
        if self.name == self.declared_name || service.operations.contains_key(&self.name) {
            return &self.name;
        }
        for (name, settings) in &service.operations {
            if self.is_picked_by(name, settings) {
                return name;
            }
        }
        let has_shared_settings = service
            .operations
            .get(&self.declared_name)
            .is_some_and(|settings| settings.element.is_none() && settings.action.is_none());
        let is_write = !service.is_read(&self.declared_name) && !service.is_read(&self.name);
        if has_shared_settings && is_write {
            return &self.declared_name;
        }
        &self.name
    }

    fn is_picked_by(&self, table_name: &str, settings: &Operation) -> bool {
        if settings.element.is_none() && settings.action.is_none() {
            return false;
        }
        let element = settings.element.as_deref().unwrap_or(table_name);
        element == self.element && (settings.action.is_none() || settings.action == self.action)
    }
}
