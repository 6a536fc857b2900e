//! What the caller of a rewrite chooses.

use crate::project::project_set::Progress;

pub struct Options<'a> {
    /// How engines reach the scheduler.
    pub url: String,
    /// Whether each process is to tell the scheduler when it starts.
    pub process_counter: bool,
    pub progress: Progress<'a>,
}
