//! SOAP messages: how they are read, what they contain, and how they are edited.

pub mod addressing;
pub mod content;
pub mod cookies;
pub mod credential;
pub mod envelope;
pub mod fault;
pub mod fields;
pub mod hazard;
pub mod http_headers;
pub mod media;
pub mod one_time;
pub mod references;
pub mod renewal;
pub mod renewed_parts;
pub mod reply_texts;
pub mod request;
pub mod security;
pub mod select;
pub mod spelling;
pub mod template;
pub mod tracing_headers;
pub mod version;
pub mod write_item;
