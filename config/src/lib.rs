//! `presoak.toml`: its types, its checks, and the windows in which partners operate.

mod doubts;
mod file;
mod files;
mod parent;
mod path;
mod pattern;
mod plan;
mod prefetch;
mod problem;
mod quantity;
mod reader;
mod service;
mod settings;
mod timing;
mod transport;
mod window;

pub use files::{at_its_setting, locate, read_text, read_up_to, tidy};
pub use parent::Parent;
pub use path::{FieldPath, Predicate, Step};
pub use pattern::{Pattern, is_credential_name, name_words};
pub use plan::{Origin, Plan, PlanInput, PlanStep};
pub use prefetch::Prefetch;
pub use problem::{Problem, closest, line_starts};
pub use quantity::{parse_duration, show_duration, show_size};

pub use service::{Invalidation, LinkName, Operation, Service, WsdlSource};
pub use settings::{COUNTER_SERVICE, CacheSettings, Config, Database, Need, Server, service_url};
pub use timing::{Cron, KeepWarm, Refresh, Timing, WhenClosed};
pub use transport::{KeyPair, Transport, shown_url};
pub use window::Window;
