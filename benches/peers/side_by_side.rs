//! Hits, misses and message sizes, in interleaved rounds.

use presoak_test_support::{Postgres, median};

use crate::servers::{OTHER_CORE, SERVER_CORE, Server};
use crate::wrk::{HITS, Load, Measured, PARSING};

pub struct Medians {
    pub rate: f64,
    pub p50: f64,
    pub p99: f64,
}

pub fn interleaved<'a>(
    servers: &[&Server],
    rounds: u64,
    load: impl Fn(u64) -> Load<'a>,
) -> (Vec<Medians>, u64) {
    let all: Vec<Vec<Measured>> = (0..rounds)
        .map(|round| {
            servers
                .iter()
                .map(|server| load(round).run(server))
                .collect()
        })
        .collect();
    let of = |index: usize, figure: fn(&Measured) -> f64| {
        median(all.iter().map(|round| figure(&round[index])))
    };
    let medians = |index| Medians {
        rate: of(index, Measured::rate),
        p50: of(index, |own| own.p50),
        p99: of(index, |own| own.p99),
    };
    (
        (0..servers.len()).map(medians).collect(),
        all.iter().map(|round| round[0].calls).sum(),
    )
}

pub fn table(servers: &[&Server], medians: &[Medians]) {
    println!(
        "| Server | Calls a second | The first's, as a multiple | p50, µs | p99, µs |\n|---|--:|--:|--:|--:|"
    );
    for (server, Medians { rate, p50, p99 }) in servers.iter().zip(medians) {
        println!(
            "| {} | {rate:.0} | {:.2} | {p50:.0} | {p99:.0} |",
            server.name,
            medians[0].rate / rate
        );
    }
}

async fn caches(partner: &Server, nginx_buffer: &str) -> [Server; 3] {
    let presoak = Server::presoak(partner, "max_size = '20 GiB'", "").await;
    [
        presoak,
        Server::nginx(partner, nginx_buffer).await,
        Server::varnish(partner).await,
    ]
}

pub async fn hits() {
    let (partner, bare) = (
        Server::bare(OTHER_CORE).await,
        Server::bare(SERVER_CORE).await,
    );
    let mut prefetching = Server::presoak(&partner, "", "prefetch = true").await;
    prefetching.name = "Presoak, with prefetch";
    let (nginx, varnish) = (
        Server::nginx(&partner, "4k").await,
        Server::varnish(&partner).await,
    );
    let presoak = Server::presoak(&partner, "", "").await;
    let mut parsing = Server::presoak(&partner, "", "").await;
    parsing.name = PARSING;
    let servers = [&presoak, &nginx, &varnish, &bare, &prefetching, &parsing];
    for server in servers {
        HITS.warm(server).await;
    }
    let calls = partner.calls().await;
    let (medians, answered) = interleaved(&servers, 7, |_| Load { seconds: 3, ..HITS });
    assert!(
        partner.calls().await <= calls + 1000,
        "some calls were not hits"
    );
    assert!(
        HITS.post(&presoak, 1, 42)
            .send()
            .await
            .field("RelatesTo")
            .ends_with("000000000042")
    );
    table(&servers, &medians);
    tokio::time::sleep(std::time::Duration::from_secs(3)).await;
    println!(
        "\nwrk saw {answered} answers from Presoak, which counted {} hits and left {} out of the trace.",
        presoak.stat("hits"),
        presoak.stat("untraced")
    );
    crate::chart::write(
        &servers
            .iter()
            .zip(&medians)
            .take(4)
            .map(|(server, own)| (server.name, own.rate))
            .collect::<Vec<_>>(),
    );
}

pub async fn misses() {
    let partner = Server::bare(OTHER_CORE).await;
    let servers = caches(&partner, "4k").await;
    let (medians, answered) = interleaved(&servers.each_ref(), 5, |round| {
        Load { seconds: 3, ..HITS }.misses(round)
    });
    assert!(
        servers[0].stat("entries") >= answered,
        "some replies were not stored"
    );
    table(&servers.each_ref(), &medians);
}

/// PostgreSQL may run on either core, and so takes some of the server's.
pub async fn postgres() {
    let (partner, postgres) = (Server::bare(OTHER_CORE).await, Postgres::start());
    let mut servers = [
        Server::presoak(&partner, "", "").await,
        Server::presoak(&partner, "", "").await,
    ];
    (servers[0].name, servers[1].name) = ("Presoak on PostgreSQL", "Presoak on SQLite");
    for (what, memory) in [
        ("Hits from memory", "256 MiB"),
        ("Hits from SQL", "0 B"),
        ("Misses", "256 MiB"),
    ] {
        for (server, database) in servers.iter_mut().zip([&postgres.url, "sqlite:presoak.db"]) {
            server
                .start_presoak(
                    &partner,
                    &format!("database = '{database}'\nmemory = '{memory}'"),
                    "",
                )
                .await;
            HITS.warm(server).await;
        }
        println!("\n{what}:\n");
        let load = |round| Load {
            seconds: 3,
            ..if what == "Misses" {
                HITS.misses(round)
            } else {
                HITS
            }
        };
        table(
            &servers.each_ref(),
            &interleaved(&servers.each_ref(), 5, load).0,
        );
    }
}

pub async fn added_time() {
    let partner = Server::bare(OTHER_CORE).await;
    let [presoak, nginx, _] = caches(&partner, "4k").await;
    println!(
        "| One call at a time, p50, µs | Direct | Presoak adds | nginx adds |\n|---|--:|--:|--:|"
    );
    for (name, operation) in [("A miss", "GetRates"), ("A write", "SetRates")] {
        let (medians, _) = interleaved(&[&partner, &presoak, &nginx], 3, |round| {
            Load {
                connections: 1,
                seconds: 2,
                operation,
                ..HITS
            }
            .misses(round)
        });
        let direct = medians[0].p50;
        println!(
            "| {name} | {direct:.0} | {:.0} | {:.0} |",
            medians[1].p50 - direct,
            medians[2].p50 - direct
        );
    }
}

pub async fn sizes() {
    let partner = Server::bare(OTHER_CORE).await;
    println!("| Request | Reply | Presoak, µs a hit | nginx | Varnish |\n|--:|--:|--:|--:|--:|");
    for (request_size, reply) in [
        (500, 2_000),
        (500, 20_000),
        (500, 200_000),
        (5_000, 2_000),
        (50_000, 2_000),
    ] {
        let mut servers = caches(
            &partner,
            if request_size + reply < 4000 {
                "4k"
            } else {
                "64k"
            },
        )
        .await;
        servers[0].name = PARSING;
        let load = Load {
            service: &format!("r{reply}"),
            request_size,
            seconds: 2,
            ..HITS
        };
        for server in &servers {
            load.warm(server).await;
        }
        let costs: Vec<String> = interleaved(&servers.each_ref(), 3, |_| load)
            .0
            .iter()
            .map(|own| format!("{:.1}", 1e6 / own.rate))
            .collect();
        println!("| {request_size} B | {reply} B | {} |", costs.join(" | "));
    }
}
