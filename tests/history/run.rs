//! One run: load and faults, then the draining of the queues, and then the verdict.

use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use presoak_cache::Clock;
use presoak_test_support::Dice;

use crate::judge::judge;
use crate::layout::Layout;
use crate::operator::{Operator, listed_writes};
use crate::report::{self, Counts};
use crate::stage::{Load, Stage, pause};
use crate::{callers, faults, plan};

/// It only turns a queue that is stuck into a failure.
const TIME_TO_DRAIN: Duration = Duration::from_secs(180);
const TIME_TO_CATCH_UP: Duration = Duration::from_millis(1500);

pub async fn check(layout: Layout) {
    let seed = variable("PRESOAK_HISTORY_SEED").unwrap_or(1);
    let target = share_of(layout, variable("PRESOAK_HISTORY_WRITES").unwrap_or(0));
    let began = Clock::ticks();
    let stage = Arc::new(Stage::start(layout).await);
    let mut dice = Dice(seed);
    let callers = callers::start(&stage, &mut dice);
    let operator = tokio::spawn(Operator::new(stage.clone()).run());
    // The history is judged even if a round panics, as when a node never recovers.
    let playing = AssertUnwindSafe(play(&stage, layout, dice, target as usize));
    let played = playing.catch_unwind().await;
    *stage.load.lock() = Load::Over;
    callers.join_all().await;
    let drained = tokio::time::timeout(TIME_TO_DRAIN, drain(&stage)).await;
    operator.abort();
    let _ = operator.await;
    for process in stage.processes() {
        process.kill();
    }

    let mut history = std::mem::take(&mut *stage.history.lock());
    history.carried_out = stage.partner.log();
    let violations = judge(&history);
    let counts = Counts::of(&history);
    let rounds = *played.as_ref().unwrap_or(&0);
    println!(
        "{layout:?}, seed {seed}: {counts}, {rounds} rounds of faults, {} violations, {} s",
        violations.len(),
        (Clock::ticks() - began).as_secs()
    );
    let mut failure = report::describe(&history, &violations);
    if played.is_err() {
        failure += "Not every fault was played; see the panic above.\n";
    }
    if drained.is_err() {
        failure += "The queues did not drain.\n";
    }
    if !failure.is_empty() {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{layout:?}-{seed}"));
        report::save(&stage, &history, &violations, &folder);
        let folder = folder.display();
        panic!("{layout:?} with PRESOAK_HISTORY_SEED={seed}; see {folder}\n{failure}");
    }
    assert_there_was_something_to_judge(&counts);
}

/// Plays a whole deck, and more rounds until `target` writes have been queued. Returns how many.
async fn play(stage: &Stage, layout: Layout, mut dice: Dice, target: usize) -> usize {
    let mut deck = plan::deck(layout, &mut dice);
    let fewest_rounds = deck.len();
    let mut rounds = 0;
    while rounds < fewest_rounds || stage.queued_writes() < target {
        let Some(round) = deck.pop() else {
            catch_up(stage, TIME_TO_DRAIN).await;
            deck = plan::deck(layout, &mut dice);
            continue;
        };
        catch_up(stage, TIME_TO_CATCH_UP).await;
        pause(400 + dice.below(800)).await;
        stage.note(format!("round {round:?}"));
        faults::play(stage, round, &mut dice).await;
        rounds += 1;
    }
    rounds
}

/// On a slow machine the queues would otherwise never empty, and no write would be sent directly.
async fn catch_up(stage: &Stage, limit: Duration) {
    *stage.load.lock() = Load::WithoutReplayWrites;
    let _ = tokio::time::timeout(limit, drain(stage)).await;
    *stage.load.lock() = Load::Full;
}

/// An edge comes first, since its writes may move on to the hub's queue.
async fn drain(stage: &Stage) {
    for process in stage.processes().iter().rev() {
        while listed_writes(stage, process).await != Some(Vec::new()) {
            pause(200).await;
        }
    }
}

fn assert_there_was_something_to_judge(counts: &Counts) {
    assert!(counts.hits > 0, "no read hit: {counts}");
    assert!(counts.queued > 0, "no write was queued: {counts}");
    assert!(counts.answered > 0, "no write was answered: {counts}");
    assert!(counts.payments > 0, "no payment was made: {counts}");
    assert!(counts.hung_up > 0, "no caller hung up: {counts}");
}

/// A cluster gets far fewer writes in the same time.
fn share_of(layout: Layout, writes: u64) -> u64 {
    let twentieth = writes.div_ceil(20);
    match layout {
        Layout::Cluster => 2 * twentieth,
        Layout::Sqlite | Layout::Edge => 9 * twentieth,
    }
}

fn variable(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    let number = text.parse();
    Some(number.unwrap_or_else(|_| panic!("{name} must be a number")))
}
