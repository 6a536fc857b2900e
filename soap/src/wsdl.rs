//! WSDL 1.1: what a set of documents says about services, ports and operations.

mod action;
mod binding;
mod definitions;
mod documents;
pub(crate) mod identify;
mod link_type;
mod namespaces;
mod operation;
mod policy;
mod port_type;
mod protection;
mod relocate;
mod service;
mod shared_names;

pub use binding::{Binding, Protocol};
pub use definitions::{Definitions, Import};
pub use documents::{BoundPort, Wsdl};
pub use namespaces::{NAMESPACE, SOAP_11_BINDING, SOAP_12_BINDING};
pub use operation::OperationInfo;
pub use policy::{Policies, protects_messages};
pub use protection::is_named_like_protection;
pub use relocate::{Address, Reference, Relocatable};
pub use service::{Port, Service};
