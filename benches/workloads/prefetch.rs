//! New keys in every run, with no cache, a cache alone, and prefetching. Partners take 100 ms.

use futures_util::future::join_all;
use presoak_test_support::Dice;

use crate::rig::{Rig, isbns, milliseconds};

const LOAN: [&str; 4] = ["GetCustomer", "GetScore", "GetIncome", "GetDebts"];
const RUNS: usize = 20;

/// One without Presoak, one with a cache alone, and one that prefetches.
async fn rigs(sample: &'static str) -> [Rig; 3] {
    let settings = |prefetch| {
        Some(format!(
            "reads = '*'\nexpiry = '1h'\nbackground_limit = '100/s'\nprefetch = {prefetch}"
        ))
    };
    [
        Rig::new(sample, 100, None).await,
        Rig::new(sample, 100, settings(false)).await,
        Rig::new(sample, 100, settings(true)).await,
    ]
}

async fn timed(name: &str, sample: &'static str, run: impl AsyncFn(&Rig, String)) {
    let times = join_all(rigs(sample).await.iter().map(async |rig| {
        let mut times = Vec::new();
        for number in 0..RUNS {
            times.push(milliseconds(run(rig, format!("key{number}"))).await);
        }
        times
    }))
    .await;
    let mean = |times: &[f64]| times.iter().sum::<f64>() / times.len() as f64;
    let direct = mean(&times[0]);
    let cached = mean(&times[1]);
    let all = mean(&times[2]);
    let learned = mean(&times[2][5..]);
    println!(
        "| {name}, ms a run | {direct:.0} | {cached:.0} | {all:.0} ({:.2}) | {learned:.0} ({:.2}) |",
        all / direct,
        learned / direct
    );
}

/// Ten callers make a hundred calls each. Returns how many calls the partner got.
async fn call_at_random(rig: &Rig, keys: usize) -> usize {
    let caller = async |seed| {
        let mut dice = Dice(seed);
        for _ in 0..100 {
            let operation = LOAN[dice.below(4)];
            let key = format!("key{}", dice.below(keys));
            rig.call(operation, ("Customer", &key)).await;
        }
    };
    join_all((0..10).map(caller)).await;
    rig.partners.calls("loan")
}

pub async fn compare() {
    println!(
        "| Workload | No cache | Cache only | Prefetch, all {RUNS} runs | After five runs |\n|---|--:|--:|--:|--:|"
    );
    timed("Four reads on one new key", "loan", async |rig, key| {
        for operation in LOAN {
            rig.call(operation, ("Customer", &key)).await;
        }
    })
    .await;
    timed("A search and ten books", "bookstore", async |rig, key| {
        let found = rig.call("Search", ("Words", &key)).await;
        for isbn in isbns(&found.text()) {
            rig.call("ProductDetails", ("Isbn", &isbn)).await;
        }
    })
    .await;
    for keys in [30, 300, 3000] {
        let [direct, cached, prefetching] = rigs("loan").await;
        let (direct, cached, prefetching) = tokio::join!(
            call_at_random(&direct, keys),
            call_at_random(&cached, keys),
            call_at_random(&prefetching, keys)
        );
        let more = 100.0 * (prefetching as f64 / cached as f64 - 1.0);
        println!(
            "| Random calls on {keys} keys, partner calls | {direct} | {cached} | {prefetching} ({more:+.1}%) | |"
        );
    }
}
