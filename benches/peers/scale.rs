//! A million entries, bulk work beside hits, and a soak.

use std::thread::JoinHandle;

use presoak_cache::Clock;
use presoak_test_support::{Got, median};

use crate::rounds::interleaved;
use crate::servers::{OTHER_CORE, Server, Settings};
use crate::wrk::{HITS, Load, Measured};

const BULK: Load<'static> = Load {
    service: "bulk",
    keys: 100_000,
    ..HITS
};
const ONE_SECOND: Load<'static> = Load { seconds: 1, ..HITS };
/// Bulk work is watched for so many seconds at most.
const MOST_SECONDS: usize = 20;
/// With no more entries than this, those of `BULK` count as gone.
const FEW_ENTRIES: u64 = 2000;

pub async fn million() {
    let partner = Server::bare(OTHER_CORE).await;
    let clock = Clock::system();
    let mut presoak = Server::presoak(&partner, Settings::ROOMY).await;
    println!(
        "| Entries | SQL hits a second | p99, µs | p99 of one caller, µs | Peak memory, MiB | First answer, ms |\n|--:|--:|--:|--:|--:|--:|"
    );
    for (first_key, entries) in [(0, 100_000), (100_000, 1_000_000)] {
        let new_keys = Load {
            first_key,
            keys: entries - first_key,
            ..HITS
        };
        new_keys.warm(&presoak).await;
        let calls = partner.calls().await;
        let load = Load {
            keys: entries,
            ..HITS
        };
        load.run(&presoak);
        let peak = presoak.memory("VmHWM");

        presoak.stop();
        let began = clock.now();
        let without_memory = Settings::cache("max_size = '20 GiB'\nmemory = '0 B'");
        presoak.restart_presoak(&partner, without_memory).await;
        assert!(load.post(&presoak, entries / 2, 1).send().await.is_hit());
        let first_answer = clock.since(began).as_millis();

        let one_caller = Load {
            connections: 1,
            ..load
        };
        let many = interleaved(&[&presoak], 3, |_| load).remove(0);
        let one = interleaved(&[&presoak], 3, |_| one_caller).remove(0);
        assert_eq!(partner.calls().await, calls, "some calls were not hits");
        println!(
            "| {entries} | {:.0} | {:.0} | {:.0} | {peak:.0} | {first_answer} |",
            many.rate(),
            many.p99(),
            one.p99()
        );
        presoak.restart_presoak(&partner, Settings::ROOMY).await;
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum BulkWork {
    Pruning,
    Invalidation,
    Refresh,
}

impl BulkWork {
    fn title(self) -> &'static str {
        match self {
            Self::Pruning => "are pruned",
            Self::Invalidation => "are invalidated",
            Self::Refresh => "come due",
        }
    }
}

/// On a thread of its own, because wrk blocks this one.
fn start_invalidating_write(presoak: &Server) -> JoinHandle<Got> {
    let load = Load {
        operation: "SetRates",
        ..BULK
    };
    let write = load.post(presoak, 0, 0);
    std::thread::spawn(|| {
        let runtime = tokio::runtime::Runtime::new().unwrap();
        runtime.block_on(write.send())
    })
}

/// Measures hits second by second, until the work is done. Refreshing is never done.
fn measure_during(work: BulkWork, presoak: &Server) -> Vec<Measured> {
    let mut seconds = Vec::new();
    while seconds.len() < MOST_SECONDS {
        seconds.push(ONE_SECOND.run(presoak));
        if work != BulkWork::Refresh && presoak.stat("entries") <= FEW_ENTRIES {
            break;
        }
    }
    seconds
}

pub async fn bulk() {
    let partner = Server::bare(OTHER_CORE).await;
    println!(
        "| While 100,000 entries | Done in, s | Hits a second | p99, µs | Worst second's p99 | Idle p99 |\n|---|--:|--:|--:|--:|--:|"
    );
    for work in [BulkWork::Pruning, BulkWork::Invalidation, BulkWork::Refresh] {
        let mut presoak = Server::presoak(&partner, Settings::ROOMY).await;
        BULK.warm(&presoak).await;
        HITS.warm(&presoak).await;
        let idle = median((0..5).map(|_| ONE_SECOND.run(&presoak).p99));
        let calls = partner.calls().await;
        let mut write = None;
        match work {
            BulkWork::Pruning => {
                let small = Settings::cache("max_size = '4 MiB'");
                presoak.restart_presoak(&partner, small).await;
            }
            BulkWork::Invalidation => write = Some(start_invalidating_write(&presoak)),
            BulkWork::Refresh => {
                let always_due = Settings {
                    bulk: "refresh = '* * * * * *'\nbackground_limit = '1000/s'",
                    ..Settings::ROOMY
                };
                presoak.restart_presoak(&partner, always_due).await;
            }
        }
        let seconds = measure_during(work, &presoak);
        if let Some(write) = write {
            assert_eq!(write.join().unwrap().status, 200);
        }
        let done = if work == BulkWork::Refresh {
            let refreshes = partner.calls().await - calls;
            format!("{} a second", refreshes / MOST_SECONDS as u64)
        } else if presoak.stat("entries") > FEW_ENTRIES {
            format!("over {MOST_SECONDS}")
        } else {
            seconds.len().to_string()
        };
        let rate = median(seconds.iter().map(Measured::rate));
        let p99 = median(seconds.iter().map(|second| second.p99));
        let worst = seconds.iter().map(|second| second.p99).fold(0.0, f64::max);
        println!(
            "| {} | {done} | {rate:.0} | {p99:.0} | {worst:.0} | {idle:.0} |",
            work.title()
        );
    }
}

/// Hits, misses that keep the tracer pruning, and writes, all at once.
pub async fn soak() {
    let partner = Server::bare(OTHER_CORE).await;
    let settings = Settings {
        cache: "max_size = '200 MiB'\nmemory = '64 MiB'",
        services: "prefetch = true",
        ..Settings::DEFAULT
    };
    let presoak = &Server::presoak(&partner, settings).await;
    let hits = Load {
        seconds: 60,
        ..HITS
    };
    let few_callers = Load {
        connections: 4,
        ..hits
    };
    let writes = Load {
        connections: 1,
        service: "bulk",
        operation: "SetRates",
        ..hits
    };
    println!("| Minute | Calls | Memory, MiB | Database, MiB |\n|--:|--:|--:|--:|");
    for minute in 1..=10 {
        let loads = [hits, few_callers.misses(minute), writes];
        let mut calls = 0;
        std::thread::scope(|scope| {
            let runs = loads.map(|load| scope.spawn(move || load.run(presoak)));
            for run in runs {
                calls += run.join().unwrap().calls;
            }
        });
        let mut bytes = 0;
        for file in ["presoak.db", "presoak.db-wal"] {
            bytes += presoak.folder.path().join(file).metadata().unwrap().len();
        }
        println!(
            "| {minute} | {calls} | {:.0} | {} |",
            presoak.memory("VmRSS"),
            bytes >> 20
        );
    }
}
