//! A price changes at the partner by itself, and an operator purges it on the first process.

use std::time::Duration;

use presoak_test_support::eventually;

use crate::call::Request;
use crate::history::{Call, Kind, Outcome, Source, Value, tick};
use crate::process::Process;
use crate::stage::{Stage, pause};

const KEY: &str = "price";
/// The docs promise one second, or five for an edge. The rest is for a loaded machine.
const TIME_TO_SPREAD: Duration = Duration::from_secs(15);

pub async fn of_service(stage: &Stage) {
    cache_everywhere(stage).await;
    change_and_purge(stage, "/api/services/stock/purge").await;
}

pub async fn of_entry(stage: &Stage) {
    cache_everywhere(stage).await;
    let mut path = String::new();
    eventually("the price is listed", async || {
        let search = "/api/entries?service=stock&q=GetPrice";
        let Some(listed) = stage.get(&stage.processes()[0], search).await else {
            return false;
        };
        let listed = listed.json();
        let Some(key) = listed[0]["key"].as_str() else {
            cache_everywhere(stage).await;
            return false;
        };
        path = format!("/api/services/stock/entries/{key}/purge");
        true
    })
    .await;
    change_and_purge(stage, &path).await;
}

async fn cache_everywhere(stage: &Stage) {
    for process in stage.processes() {
        eventually("the price is a hit", async || {
            let price = read_price(stage, process).await;
            price.is_some_and(|price| price.source == Source::Hit)
        })
        .await;
    }
}

async fn change_and_purge(stage: &Stage, path: &str) {
    let first = &stage.processes()[0];
    let number = stage.new_number();
    let start = tick();
    let version = stage.partner.change(number, "partner", KEY);
    eventually("the purge succeeds", async || {
        stage.post(first, path).await.is_some()
    })
    .await;
    let spreads = async {
        for process in stage.processes() {
            until_it_shows(stage, process, version).await;
        }
    };
    let _ = tokio::time::timeout(TIME_TO_SPREAD, spreads).await;
    stage.history.lock().add(Call {
        number,
        node: first.node,
        caller: "partner",
        service: "stock",
        key: KEY.to_owned(),
        kind: Kind::Purge,
        start,
        end: tick(),
        outcome: Outcome::Done,
        detail: path.to_owned(),
    });
    // The judge holds these reads to the new price.
    cache_everywhere(stage).await;
}

async fn until_it_shows(stage: &Stage, process: &Process, version: u64) {
    loop {
        let price = read_price(stage, process).await;
        if price.is_some_and(|price| price.version == version) {
            return;
        }
        pause(50).await;
    }
}

async fn read_price(stage: &Stage, process: &Process) -> Option<Value> {
    let request = Request::new(Kind::Read, "stock", "GetPrice", KEY);
    match request.send(stage, process).await {
        Outcome::Value(price) => Some(price),
        _ => None,
    }
}
