//! Which parts a process runs.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Parts {
    All,
    Scheduler,
    Daemon,
}

impl Parts {
    pub(crate) fn has_scheduler(self) -> bool {
        matches!(self, Self::All | Self::Scheduler)
    }

    pub(crate) fn has_daemon(self) -> bool {
        matches!(self, Self::All | Self::Daemon)
    }
}
