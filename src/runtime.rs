//! Starts Tokio, for the commands that need it.

use std::time::Duration;

use presoak_config::Problem;
use tokio::runtime::Builder;

pub fn block_on<T>(work: impl Future<Output = T>) -> Result<T, Problem> {
    // On one core, handing tasks between threads is pure cost.
    let has_one_core = std::thread::available_parallelism().is_ok_and(|cores| cores.get() == 1);
    let mut builder = if has_one_core {
        Builder::new_current_thread()
    } else {
        Builder::new_multi_thread()
    };
    let runtime = builder.enable_all().build().map_err(|error| {
        let cause = format!("cannot start: {error}");
        Problem::new("presoak", cause, "raise the limits on threads and files")
    })?;
    let result = runtime.block_on(work);
    runtime.shutdown_timeout(Duration::from_secs(1));
    Ok(result)
}
