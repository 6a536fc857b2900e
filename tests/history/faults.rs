//! Brings about the faults of one round, and lifts them.

use std::sync::atomic::Ordering::SeqCst;

use futures_util::future::join_all;
use presoak_test_support::{Dice, eventually};

use crate::call::Request;
use crate::history::{Absence, Cause, Kind, Node, Outcome, Tick, tick};
use crate::partner::{JOURNAL_KEY, Trouble};
use crate::plan::{Disruption, Round};
use crate::process::Process;
use crate::purges;
use crate::stage::{Load, Stage, pause};

/// By then, every node has either read a change or stopped answering from memory.
const LEASE: Tick = 1_000_000;

pub async fn play(stage: &Stage, round: Round, dice: &mut Dice) {
    match round {
        Round::Faults(trouble, disruption) => {
            let trouble_lasts = 1200 + dice.below(1200);
            let delay = dice.below(trouble_lasts + 500);
            let disruption_lasts = 500 + dice.below(2500);
            let disrupt = async {
                pause(delay).await;
                stage.note(format!("{disruption:?} begins"));
                disrupt(stage, disruption, disruption_lasts).await;
                stage.note(format!("{disruption:?} is over"));
            };
            tokio::join!(trouble_partner(stage, trouble, trouble_lasts), disrupt);
        }
        Round::PurgeService => purges::of_service(stage).await,
        Round::PurgeEntry => purges::of_entry(stage).await,
        Round::CrashAfterQueueing(index) => crash_after_queueing(stage, index).await,
    }
}

async fn trouble_partner(stage: &Stage, trouble: Trouble, milliseconds: usize) {
    // The journal gets a queue first, so that deliveries meet the trouble too, and not only callers.
    stage.partner.turn_away(Some(JOURNAL_KEY));
    pause(300).await;
    stage.partner.begin(trouble).await;
    stage.partner.turn_away(None);
    stage.note(format!("{trouble:?} begins"));
    pause(milliseconds).await;
    let is_met = async || stage.partner.has_trouble_been_met();
    eventually(&format!("a call met {trouble:?}"), is_met).await;
    stage.partner.end_trouble();
    stage.note(format!("{trouble:?} is over"));
}

async fn disrupt(stage: &Stage, disruption: Disruption, milliseconds: usize) {
    let processes = stage.processes();
    let deployment = &stage.deployment;
    match disruption {
        Disruption::Kill(index) => kill(stage, &processes[index], milliseconds / 2).await,
        Disruption::Freeze(index) => freeze(stage, &processes[index], milliseconds).await,
        Disruption::Reload(index) => {
            let reload = async || stage.post(&processes[index], "/api/reload").await.is_some();
            eventually("a node reloads", reload).await;
        }
        Disruption::OtherSecret(index) => {
            let _daemon = deployment.daemon_with_other_secret(&processes[index]);
            pause(milliseconds).await;
        }
        Disruption::DatabaseCrash => {
            deployment.database.as_ref().unwrap().crash();
            pause(milliseconds / 2).await;
            restart_database(stage).await;
        }
        Disruption::SilentDatabase(index) => {
            let link = &deployment.database.as_ref().unwrap().links[index];
            let start = tick();
            link.silence();
            // A node takes two seconds to give a statement up.
            pause(2000 + milliseconds / 2).await;
            link.open();
            await_return(stage, &processes[index], start, Cause::LostAlone).await;
        }
        Disruption::LinkCut => {
            let link = deployment.link_to_hub.as_ref().unwrap();
            link.is_down.send_replace(true);
            pause(milliseconds).await;
            link.is_down.send_replace(false);
        }
    }
}

async fn kill(stage: &Stage, process: &Process, milliseconds: usize) {
    let link = match process.node {
        Node::Hub => stage.deployment.link_to_hub.as_ref(),
        _ => None,
    };
    process.kill();
    // The hub comes back on another port, and its old one may be someone else's meanwhile.
    if let Some(link) = link {
        link.is_down.send_replace(true);
    }
    pause(milliseconds).await;
    process.restart();
    if let Some(link) = link {
        *link.target.lock() = process.address().unwrap();
        link.is_down.send_replace(false);
    }
}

async fn freeze(stage: &Stage, process: &Process, milliseconds: usize) {
    stage.thawed_at.store(Tick::MAX, SeqCst);
    process.signal("STOP");
    pause(milliseconds).await;
    process.signal("CONT");
    stage.thawed_at.store(tick(), SeqCst);
}

/// One node queues a write, the database crashes at once, and each other node gets a later write.
async fn crash_after_queueing(stage: &Stage, index: usize) {
    let processes = stage.processes();
    let order = |key| Request::new(Kind::Write, "orders", "Note", key);
    // Under load, the answer takes so long that the others may hear of the queue by chance.
    *stage.load.lock() = Load::Paused;
    pause(500).await;
    stage.partner.turn_away(Some("first"));
    eventually("a write is queued", async || {
        let outcome = order("first").send(stage, &processes[index]).await;
        matches!(outcome, Outcome::Queued(_))
    })
    .await;
    stage.deployment.database.as_ref().unwrap().crash();
    *stage.load.lock() = Load::Full;
    let later = order("later");
    let others = processes
        .iter()
        .filter(|process| process.node != processes[index].node);
    join_all(others.map(|process| later.send(stage, process))).await;
    stage.partner.turn_away(None);
    restart_database(stage).await;
}

async fn restart_database(stage: &Stage) {
    let database = stage.deployment.database.as_ref().unwrap();
    database.restart();
    let start = tick();
    database.open_links();
    let processes = stage.processes().iter();
    join_all(processes.map(|process| await_return(stage, process, start, Cause::BackLater))).await;
}

/// Waits until a node has the database again, and records for how long it may have been without.
async fn await_return(stage: &Stage, process: &Process, start: Tick, cause: Cause) {
    let is_ready = async || stage.get(process, "/readyz").await.is_some();
    // The first answer may come before the node has noticed that anything was wrong.
    eventually("a node is ready again", async || {
        let was_ready = is_ready().await;
        pause(300).await;
        was_ready && is_ready().await
    })
    .await;
    let end = match cause {
        Cause::LostAlone => tick() + LEASE,
        Cause::BackLater => tick(),
    };
    stage.history.lock().absences.push(Absence {
        node: process.node,
        start,
        end,
        cause,
    });
}
