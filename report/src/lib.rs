//! What operators read, from commands and from the admin API. Nothing here changes the database.

mod advice;
mod calls;
mod differences;
mod entries;
mod evidence;
mod explain;
mod fields;
mod history;
mod ignore_lines;
mod in_service;
mod queue;
mod rejection;
mod schedule;
mod stats;
mod trace;

pub use advice::config_text::ConfigText;
pub use advice::item::Item;
pub use advice::proposal::ItemKind;
pub use advice::row::{OperationRow, Prediction};
pub use advice::timing::Verdict;
pub use advice::words::percent;
pub use advice::{Advice, Advised, Scope};
pub use calls::Calls;
pub use differences::Difference;
pub use entries::{EntrySearch, ListedEntry};
pub use evidence::traffic::Traffic;
pub use explain::{Explained, Explanation, ShownKeyPart, explain};
pub use fields::Field;
pub use history::{Period, history};
pub use ignore_lines::IgnoreLine;
pub use in_service::InService;
pub use queue::{ListedWrite, queued_writes};
pub use schedule::{Planned, Schedule};
pub use stats::{NeverHit, NotCached, ProcessStats, ServiceStats, Stats};
pub use trace::{TracedCall, trace};
