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
const KEYS: [&str; 6] = ["k1", "k2", "k3", "k4", "k5", "k6"];
/// Only the first keys get queued writes, so that the others hit while there is a queue.
const QUEUED_KEYS: usize = 3;
const HANGS_UP_ONE_IN: usize = 25;

#[derive(Clone, Copy)]
enum Role {
    /// Reads the keys for which it may have to wait.
    Reader,
    QuickReader,
    DirectWriter,
    ReplayWriter,
    JournalWriter,
    LedgerUser,
}

const ROLES: [Role; 6] = [
    Role::Reader,
    Role::QuickReader,
    Role::DirectWriter,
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
        longest_pause *= 3;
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
            Self::DirectWriter | Self::ReplayWriter => 160,
            Self::JournalWriter => 45,
            Self::LedgerUser => 120,
        }
    }

    fn request(self, dice: &mut Dice) -> Request {
        let (queued_keys, other_keys) = KEYS.split_at(QUEUED_KEYS);
        match self {
            Self::Reader => on_stock(dice, Kind::Read, &["Get", "Peek"], queued_keys),
            Self::QuickReader => on_stock(dice, Kind::Read, &["Get", "Peek"], other_keys),
            Self::DirectWriter => on_stock(dice, Kind::Write, &["Set"], &KEYS),
            Self::ReplayWriter => on_stock(dice, Kind::Write, &["Put", "Note"], queued_keys),
            Self::JournalWriter => Request::new(Kind::Write, "journal", "Note", JOURNAL_KEY),
            Self::LedgerUser => on_ledger(dice),
        }
    }
}

fn on_stock(dice: &mut Dice, kind: Kind, operations: &[&str], keys: &[&str]) -> Request {
    Request::new(kind, "stock", pick(dice, operations), pick(dice, keys))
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
