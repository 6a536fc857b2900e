//! What operators read, from commands and from the admin API. Nothing here changes the database.

mod calls;
mod differences;
mod entries;
mod explain;
mod fields;
mod history;
mod queue;
mod rejection;
mod schedule;
mod stats;
mod trace;

pub use calls::Calls;
pub use differences::Difference;
pub use entries::{EntrySearch, ListedEntry};
pub use explain::{Explained, Explanation, ShownKeyPart, explain};
pub use fields::Field;
pub use history::{Period, history};
pub use queue::{ListedWrite, queued_writes};
pub use schedule::{Planned, Schedule};
pub use stats::{NeverHit, NotCached, ProcessStats, ServiceStats, Stats};
pub use trace::{TracedCall, trace};
