//! This process among the others on one SQLite file.
//!
//! Only a process that serves alone answers from memory. It holds a lease on that, which it renews
//! whenever it finds no other. So one that joins lets that lease run out before it answers a write.

use std::time::Duration;

use parking_lot::Mutex;
use presoak_store::{LEASE, NodeId, Processes, Registration, Result, Role};

use crate::model::clock::Clock;

pub struct LocalProcesses {
    processes: Processes,
    node: NodeId,
    state: Mutex<State>,
}

struct State {
    running: Option<Registration>,
    serving: Option<Registration>,
    /// In ticks.
    others_leased_until: Duration,
    was_alone: bool,
}

impl LocalProcesses {
    pub fn join(processes: Processes, node: NodeId) -> Result<Self> {
        let state = State {
            running: Some(processes.register(node, Role::Running)?),
            serving: None,
            others_leased_until: Duration::ZERO,
            was_alone: true,
        };
        Ok(Self {
            processes,
            node,
            state: Mutex::new(state),
        })
    }

    pub fn begin_serving(&self) -> Result<()> {
        let mut state = self.state.lock();
        state.serving = Some(self.processes.register(self.node, Role::Serving)?);
        if self.does_another_serve() {
            state.others_leased_until = Clock::ticks() + LEASE;
        }
        Ok(())
    }

    pub fn leave(&self) {
        let mut state = self.state.lock();
        state.running = None;
        state.serving = None;
    }

    pub fn does_another_serve(&self) -> bool {
        self.processes.has_other(Some(self.node), Role::Serving)
    }

    /// Whether no other process serves. Also lists this one again if its file has been deleted.
    pub fn check_alone(&self) -> bool {
        let mut state = self.state.lock();
        if let Some(own) = &mut state.serving
            && own.restore_if_deleted()
        {
            state.others_leased_until = Clock::ticks() + LEASE;
        }
        let is_alone = !self.does_another_serve();
        if state.serving.is_some() && state.was_alone && !is_alone {
            tracing::info!("another process serves from this file; hits come from SQL meanwhile");
        }
        state.was_alone = is_alone;
        is_alone
    }

    pub async fn wait_for_leases_of_others(&self) {
        let until = self.state.lock().others_leased_until;
        if let Some(left) = until.checked_sub(Clock::ticks()) {
            tokio::time::sleep(left).await;
        }
    }
}
