//! SOAP envelopes, keys, faults and WSDL. Nothing here does I/O.

mod credential;
mod envelope;
mod fault;
mod fields;
mod hazard;
mod key;
mod media;
mod namespaces;
mod operations;
mod repeat;
mod reply;
mod request;
mod select;
mod source;
mod subject;
mod template;
mod tree;
pub mod wsdl;
mod xml_file;

pub use envelope::{Envelope, Version};
pub use fault::{Blame, Fault};
pub use fields::Fields;
pub use hazard::Hazard;
pub use key::{Caller, Key, KeyPart, KeyRules};
pub use media::{charset, is_hop_by_hop, is_tracing_header};
pub use operations::{Operations, Unidentified};
pub use repeat::Fingerprint;
pub use reply::Stamps;
pub use request::{Renewal, Request};
pub use source::{Edit, Source, escape};
pub use subject::Subject;
pub use template::Template;
pub use tree::Malformed;
pub use xml_file::{QName, XmlFile, attribute, children};
