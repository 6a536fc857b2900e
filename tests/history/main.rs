//! The history check: callers and faults at random against the real binary, judged afterwards.
//! docs/testing.md says how to run it.

mod call;
mod callers;
mod database;
mod faults;
mod history;
mod judge;
mod layout;
mod link;
mod operator;
mod partner;
mod plan;
mod process;
mod purges;
mod report;
mod run;
mod stage;

use tokio::sync::Mutex;

use crate::layout::Layout;

/// Together, the layouts would starve each other on a small machine.
static ONE_AT_A_TIME: Mutex<()> = Mutex::const_new(());

#[tokio::test(flavor = "multi_thread")]
async fn layout_sqlite() {
    let _turn = ONE_AT_A_TIME.lock().await;
    run::check(Layout::Sqlite).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn layout_cluster() {
    let _turn = ONE_AT_A_TIME.lock().await;
    run::check(Layout::Cluster).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn layout_edge() {
    let _turn = ONE_AT_A_TIME.lock().await;
    run::check(Layout::Edge).await;
}
