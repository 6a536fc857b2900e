//! `presoak.toml`: its types, its checks, and the windows in which partners operate.
//!
//! Each of these uses only those below it:
//!
//! - `config`: the whole config
//! - `tables`: a checked type for each table
//! - `reading`: turns a written value into a typed one, or into a problem that shows its line
//! - `written`: the file as it is written, from which the JSON Schema is generated
//! - `value`: a parser for each kind of value

mod config;
mod files;
mod likely_mistakes;
mod plan;
mod problem;
mod reading;
mod tables;
mod url_passwords;
mod value;
mod written;

pub use config::Config;
pub use files::{locate, point_to_setting, read_text, read_up_to, tidy, with_line_ends_of};
pub use plan::{InputSource, Plan, PlanInput, PlanStep};
pub use problem::{Problem, closest, line_starts};
pub use reading::need::Need;
pub use tables::cache::{CacheSettings, Database, processes_folder};
pub use tables::invalidation::{FieldMatch, Invalidation};
pub use tables::link_name::LinkName;
pub use tables::operation::Operation;
pub use tables::parent::Parent;
pub use tables::prefetch::Prefetch;
pub use tables::server::Server;
pub use tables::service::{Service, WhenClosed, WhileQueued, WsdlSource};
pub use tables::timing::{KeepWarm, Refresh, Timing};
pub use tables::transport::{KeyPair, Transport};
pub use url_passwords::hide_url_passwords;
pub use value::address::{COUNTER_SERVICE, service_url, shown_url};
pub use value::budget::Budget;
pub use value::credential::{is_credential_name, may_name_a_session};
pub use value::cron::Cron;
pub use value::ignored_header::IgnoredHeader;
pub use value::mode::Mode;
pub use value::name::name_words;
pub use value::password::Password;
pub use value::path::{FieldPath, Predicate, Step};
pub use value::pattern::Pattern;
pub use value::quantity::{parse_duration, parse_share, show_duration, show_size};
pub use value::window::Window;
pub use value::words::{Word, WordKind, is_named_like_a_write};
