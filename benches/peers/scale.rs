//! A million entries, bulk work beside hits, and a soak.

use presoak_cache::Clock;
use presoak_test_support::median;

use crate::servers::{OTHER_CORE, Server};
use crate::side_by_side::interleaved;
use crate::wrk::{HITS, Load};

const ROOMY: &str = "max_size = '20 GiB'\n";
const BULK: Load<'static> = Load {
    service: "bulk",
    keys: 100_000,
    ..HITS
};

pub async fn million() {
    let (partner, clock) = (Server::bare(OTHER_CORE).await, Clock::system());
    let mut presoak = Server::presoak(&partner, ROOMY, "").await;
    println!(
        "| Entries | SQL hits a second | p99, µs | p99 of one caller, µs | Peak memory, MiB | First answer, ms |\n|--:|--:|--:|--:|--:|--:|"
    );
    for (first_key, entries) in [(0, 100_000), (100_000, 1_000_000)] {
        Load {
            first_key,
            keys: entries - first_key,
            ..HITS
        }
        .warm(&presoak)
        .await;
        let (load, calls) = (
            Load {
                keys: entries,
                ..HITS
            },
            partner.calls().await,
        );
        load.run(&presoak);
        let peak = presoak.memory("VmHWM");
        presoak.stop();
        let began = clock.now();
        presoak
            .start_presoak(&partner, &format!("{ROOMY}memory = '0 B'"), "")
            .await;
        assert!(load.post(&presoak, entries / 2, 1).send().await.is_hit());
        let first_answer = clock.since(began).as_millis();
        let [many, one] = [32, 1].map(|connections| {
            interleaved(&[&presoak], 3, |_| Load {
                connections,
                ..load
            })
            .0
            .remove(0)
        });
        assert_eq!(partner.calls().await, calls, "some calls were not hits");
        println!(
            "| {entries} | {:.0} | {:.0} | {:.0} | {peak:.0} | {first_answer} |",
            many.rate, many.p99, one.p99
        );
        presoak.start_presoak(&partner, ROOMY, "").await;
    }
}

pub async fn bulk() {
    let partner = Server::bare(OTHER_CORE).await;
    println!(
        "| While 100,000 entries | Done in, s | Hits a second | p99, µs | Worst second's p99 | Idle p99 |\n|---|--:|--:|--:|--:|--:|"
    );
    for work in ["are pruned", "are invalidated", "come due"] {
        let mut presoak = Server::presoak(&partner, ROOMY, "").await;
        BULK.warm(&presoak).await;
        HITS.warm(&presoak).await;
        let idle = median((0..5).map(|_| Load { seconds: 1, ..HITS }.run(&presoak).p99));
        let calls = partner.calls().await;
        let write = match work {
            "are pruned" => {
                (
                    presoak
                        .start_presoak(&partner, "max_size = '4 MiB'", "")
                        .await,
                    None,
                )
                    .1
            }
            "come due" => {
                let due =
                    "bulk: expiry = '1h'\nrefresh = '* * * * * *'\nbackground_limit = '1000/s'";
                (presoak.start_presoak(&partner, ROOMY, due).await, None).1
            }
            _ => {
                let write = Load {
                    operation: "SetRates",
                    ..BULK
                }
                .post(&presoak, 0, 0);
                Some(std::thread::spawn(|| {
                    tokio::runtime::Runtime::new()
                        .unwrap()
                        .block_on(write.send())
                }))
            }
        };
        let mut seconds = Vec::new();
        while seconds.len() < 20
            && (seconds.is_empty() || work == "come due" || presoak.stat("entries") > 2000)
        {
            seconds.push(Load { seconds: 1, ..HITS }.run(&presoak));
        }
        assert!(write.is_none_or(|write| write.join().unwrap().status == 200));
        let done = match (work, presoak.stat("entries")) {
            ("come due", _) => format!("{} a second", (partner.calls().await - calls) / 20),
            (_, 2001..) => "over 20".to_owned(),
            _ => seconds.len().to_string(),
        };
        let (rate, p99) = (
            median(seconds.iter().map(|own| own.rate())),
            median(seconds.iter().map(|own| own.p99)),
        );
        println!(
            "| {work} | {done} | {rate:.0} | {p99:.0} | {:.0} | {idle:.0} |",
            seconds.iter().map(|own| own.p99).fold(0.0, f64::max)
        );
    }
}

/// Hits, misses that keep the tracer pruning, and writes, all at once.
pub async fn soak() {
    let partner = Server::bare(OTHER_CORE).await;
    let presoak = Server::presoak(
        &partner,
        "max_size = '200 MiB'\nmemory = '64 MiB'",
        "prefetch = true",
    )
    .await;
    println!("| Minute | Calls | Memory, MiB | Database, MiB |\n|--:|--:|--:|--:|");
    for minute in 1..=10 {
        let hits = Load {
            seconds: 60,
            ..HITS
        };
        let loads = [
            hits,
            Load {
                connections: 4,
                ..hits
            }
            .misses(minute),
            Load {
                connections: 1,
                service: "bulk",
                operation: "SetRates",
                ..hits
            },
        ];
        let calls: u64 = std::thread::scope(|scope| {
            loads
                .map(|load| {
                    scope.spawn({
                        let presoak = &presoak;
                        move || load.run(presoak).calls
                    })
                })
                .map(|run| run.join().unwrap())
                .iter()
                .sum()
        });
        let files = ["presoak.db", "presoak.db-wal"]
            .map(|file| presoak.folder.path().join(file).metadata().unwrap().len());
        println!(
            "| {minute} | {calls} | {:.0} | {} |",
            presoak.memory("VmRSS"),
            files.iter().sum::<u64>() >> 20
        );
    }
}
