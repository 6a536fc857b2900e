//! A call that got no whole reply.

use std::error::Error;

use jiff::SignedDuration;

use crate::Reason;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}: {cause}", .reason.meaning())]
pub struct Failure {
    pub reason: Reason,
    /// The innermost error. It never holds the address, which may have a password.
    pub cause: String,
    pub retry_after: Option<SignedDuration>,
}

impl Failure {
    /// Whether the request surely did not reach the partner, so that a write may be sent again.
    pub fn never_left(&self) -> bool {
        !matches!(self.reason, Reason::TimedOut | Reason::CutOff)
    }

    pub(crate) fn of(reason: Reason, cause: impl Into<String>) -> Self {
        Self {
            reason,
            cause: cause.into(),
            retry_after: None,
        }
    }

    pub(crate) fn lost(task: &tokio::task::JoinError) -> Self {
        Self::new(Reason::CutOff, task)
    }

    pub(crate) fn new(reason: Reason, error: &(dyn Error + 'static)) -> Self {
        let innermost = std::iter::successors(Some(error), |error| (*error).source()).last();
        Self::of(reason, innermost.unwrap_or(error).to_string())
    }
}
