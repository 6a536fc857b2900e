//! Keeps a report that took long to work out, so that asking for it often does not slow calls.

use std::sync::Arc;
use std::time::Duration;

use presoak_cache::Clock;
use tokio::sync::Mutex;

/// A report that took less is always worked out anew.
const CHEAP: Duration = Duration::from_millis(100);
/// Any other is kept for this many times as long as it took.
const KEPT_FOR: u32 = 30;

pub struct Costly<Q, T>(Mutex<Option<Kept<Q, T>>>);

struct Kept<Q, T> {
    question: Q,
    report: Arc<T>,
    /// In the clock's ticks.
    until: Duration,
}

impl<Q: PartialEq, T> Costly<Q, T> {
    pub fn new() -> Self {
        Self(Mutex::new(None))
    }

    /// Only one is worked out at a time.
    pub async fn get<E>(
        &self,
        question: Q,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<Arc<T>, E> {
        let mut kept = self.0.lock().await;
        let began = Clock::ticks();
        if let Some(kept) = kept
            .as_ref()
            .filter(|it| it.question == question && began < it.until)
        {
            return Ok(kept.report.clone());
        }
        let report = Arc::new(work.await?);
        let took = Clock::ticks() - began;
        *kept = (took > CHEAP).then(|| Kept {
            question,
            report: report.clone(),
            until: began + took * KEPT_FOR,
        });
        Ok(report)
    }
}
