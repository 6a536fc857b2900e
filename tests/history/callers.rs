//! The load. Each node has a task for each role, so that one that waits holds up no other.

use std::sync::Arc;
use std::time::Duration;

use presoak_test_support::Dice;
use tokio::task::JoinSet;

use crate::call::Request;
use crate::history::Kind;
use crate::partner::JOURNAL_KEY;
use crate::stage::{Load, Stage, pause};

const CALLERS: [&str; 3] = ["ann", "bob", "cem"];
/// The services and keys that get `replay` writes.
const QUEUED: [(&str, &str); 3] = [("stock", "s1"), ("stock", "s2"), ("stock", "s3")];
/// Their reads hit even while there is a queue.
const NEVER_QUEUED: [(&str, &str); 3] = [("rates", "r1"), ("rates", "r2"), ("rates", "r3")];
const HANGS_UP_ONE_IN: usize = 25;

#[derive(Clone, Copy)]
enum Role {
    /// Reads the keys for which it may have to wait.
    Reader,
    QuickReader,
    DirectWriter,
    /// Its writes cannot be queued, and have to wait for those that are.
    WaitingWriter,
    ReplayWriter,
    JournalWriter,
    LedgerUser,
}

const ROLES: [Role; 7] = [
    Role::Reader,
    Role::QuickReader,
    Role::DirectWriter,
    Role::WaitingWriter,
    Role::ReplayWriter,
    Role::JournalWriter,
    Role::LedgerUser,
];

pub fn start(stage: &Arc<Stage>, dice: &mut Dice) -> JoinSet<()> {
    let mut tasks = JoinSet::new();
    for process in 0..stage.processes().len() {
        for role in ROLES {
            let own_dice = Dice(dice.below(usize::MAX) as u64);
            tasks.spawn(keep_calling(stage.clone(), process, role, own_dice));
        }
    }
    tasks
}

async fn keep_calling(stage: Arc<Stage>, process: usize, role: Role, mut dice: Dice) {
    let processes = stage.processes();
    let mut longest_pause = role.longest_pause();
    // A cluster's transactions take turns, so its queues would never empty under the same load.
    if stage.deployment.database.is_some() {
        let slower_by = if role.fills_a_queue() { 6 } else { 3 };
        longest_pause *= slower_by;
    }
    loop {
        pause(dice.below(longest_pause)).await;
        match *stage.load.lock() {
            Load::Over => return,
            Load::Paused => continue,
            Load::WithoutReplayWrites if role.fills_a_queue() => continue,
            Load::WithoutReplayWrites | Load::Full => {}
        }
        let mut request = role.request(&mut dice);
        request.caller = pick(&mut dice, &CALLERS);
        if dice.below(HANGS_UP_ONE_IN) == 0 {
            request.hangs_up_after = Duration::from_millis(dice.below(10) as u64);
        }
        request.send(&stage, &processes[process]).await;
    }
}

impl Role {
    fn fills_a_queue(self) -> bool {
        matches!(self, Self::ReplayWriter | Self::JournalWriter)
    }

    /// In milliseconds, between two calls.
    fn longest_pause(self) -> usize {
        match self {
            Self::Reader | Self::QuickReader => 32,
            Self::DirectWriter | Self::WaitingWriter => 300,
            Self::ReplayWriter => 160,
            Self::JournalWriter => 45,
            Self::LedgerUser => 120,
        }
    }

    fn request(self, dice: &mut Dice) -> Request {
        let read = pick(dice, &["Get", "Peek"]);
        let replayed = pick(dice, &["Put", "Note"]);
        let (kind, operation, places) = match self {
            Self::Reader => (Kind::Read, read, &QUEUED[..]),
            Self::QuickReader => (Kind::Read, read, &NEVER_QUEUED[..]),
            Self::DirectWriter => (Kind::Write, "Set", &NEVER_QUEUED[..]),
            Self::WaitingWriter => (Kind::Write, "Set", &QUEUED[..]),
            Self::ReplayWriter => (Kind::Write, replayed, &QUEUED[..]),
            Self::JournalWriter => (Kind::Write, "Note", &[("journal", JOURNAL_KEY)][..]),
            Self::LedgerUser => return on_ledger(dice),
        };
        let (service, key) = pick(dice, places);
        Request::new(kind, service, operation, key)
    }
}

fn on_ledger(dice: &mut Dice) -> Request {
    let payment = |operation: &str| Request::new(Kind::Payment, "ledger", operation, "payments");
    match dice.below(3) {
        0 => Request::new(Kind::Read, "ledger", "Get", pick(dice, &["a1", "a2"])),
        1 => payment("Pay"),
        // An operation that has most likely not yet shown itself to be one-way.
        _ => payment(&format!("Pay{}", dice.below(100_000))),
    }
}

fn pick<T: Copy>(dice: &mut Dice, items: &[T]) -> T {
    items[dice.below(items.len())]
}
