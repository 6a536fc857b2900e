//! SOAP envelopes, keys, faults and WSDL. Nothing here does I/O.
//!
//! Each of these uses only those below it:
//!
//! - `wsdl`: what a WSDL says, and which operation a request calls
//! - `echo`: what a reply repeats of the values that are left out of the key
//! - `key`: what makes two requests the same
//! - `message`: envelopes, requests, replies and faults
//! - `xml`: encodings, parsing and edits

mod echo;
mod key;
mod message;
pub mod wsdl;
mod xml;

pub use echo::echoes::{Echoes, OwnValues};
pub use echo::left_out::LeftOut;
pub use echo::likeness::has_long_id;
pub use echo::per_call::PerCallParts;
pub use echo::place::Place as MessagePlace;
pub use echo::search::{EarlierReply, EchoSearch, UnsafeEcho};
pub use echo::spots::ReplyParts;
pub use key::account::Account;
pub use key::caller::Caller;
pub use key::digest::Key;
pub use key::fingerprint::Fingerprint;
pub use key::part::KeyPart;
pub use key::rules::KeyRules;
pub use key::setting_path::{PathKind, SettingPath, split_note};
pub use message::addressing::Addressing;
pub use message::content::Content;
pub use message::envelope::Envelope;
pub use message::fault::{Fault, FaultSide};
pub use message::fields::Fields;
pub use message::hazard::Hazard;
pub use message::http_headers::is_hop_by_hop;
pub use message::media::{charset, is_multipart};
pub use message::renewal::Renewal;
pub use message::reply_texts::reply_texts;
pub use message::request::{Request, UnreadableRequest};
pub use message::spelling::Spelling;
pub use message::template::Template;
pub use message::tracing_headers::{is_trace_context, is_tracing_header};
pub use message::version::Version;
pub use message::write_item::WriteItem;
pub use wsdl::identify::{Operations, Unidentified};
pub use xml::document::{QName, attribute, children};
pub use xml::file::XmlFile;
pub use xml::malformed::Malformed;
pub use xml::source::{Edit, Source};
pub use xml::text::escape;
