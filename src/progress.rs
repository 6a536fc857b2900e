//! The progress bar of `init` and `rewrite`.

use indicatif::{ProgressBar, ProgressStyle};
use presoak_preprocessor::Progress;

/// The bar is drawn only on a terminal.
pub fn with_progress_bar<T>(work: impl FnOnce(Progress<'_>) -> T) -> T {
    let bar = ProgressBar::no_length();
    if let Ok(style) = ProgressStyle::with_template("{bar:40} {pos}/{len} processes") {
        bar.set_style(style);
    }
    let result = work(&|done, total| {
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    });
    bar.finish_and_clear();
    result
}
