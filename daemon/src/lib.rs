//! Background work: refreshing entries, replaying queued writes, pruning, and prefetching.

mod daemon;
mod lease;
mod prefetch;
mod refresh;
mod replay;
mod tracer;
mod waker;
mod worker;

pub use daemon::Daemon;
pub use prefetch::knowledge::operation::Operation;
pub use prefetch::learn::plans::Plans;
pub use prefetch::learned::{Learned, Pattern, PatternKind};
pub use prefetch::learned_requests::{LearnedRequest, LearnedRequests, SavedRequests};
pub use prefetch::prefetcher::Prefetcher;
pub use tracer::prune::{Pruned, prune, prune_preview};
