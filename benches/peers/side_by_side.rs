//! Hits, misses and message sizes, in interleaved rounds.

use presoak_test_support::Postgres;

use crate::chart;
use crate::rounds::{interleaved, of_server, print_ratio, print_table};
use crate::servers::{MessageIds, OTHER_CORE, SERVER_CORE, Server, Settings};
use crate::wrk::{HITS, Load};

const ROUND: Load<'static> = Load { seconds: 3, ..HITS };

/// Makes a Presoak parse every request, by never sending it the same bytes twice.
fn parsing(mut server: Server, name: &'static str) -> Server {
    server.name = name;
    server.message_ids = MessageIds::NewWithComment;
    server
}

pub async fn hits() {
    let partner = Server::bare(OTHER_CORE).await;
    let bare = Server::bare(SERVER_CORE).await;
    let nginx = Server::nginx(&partner, "4k").await;
    let varnish = Server::varnish(&partner).await;
    let presoak = Server::presoak(&partner, Settings::DEFAULT).await;
    let with_prefetch = Settings {
        services: "prefetch = true",
        ..Settings::DEFAULT
    };
    let mut prefetching = Server::presoak(&partner, with_prefetch).await;
    prefetching.name = "Presoak, with prefetch";
    let presoak_parsing = parsing(
        Server::presoak(&partner, Settings::DEFAULT).await,
        "Presoak, no two requests alike",
    );
    let baseline = Server::baseline(&partner, Settings::DEFAULT).await;
    let baseline_parsing = Server::baseline(&partner, Settings::DEFAULT)
        .await
        .map(|server| parsing(server, "Baseline, no two requests alike"));

    // Each baseline runs right after the Presoak that it is compared with.
    let mut servers = vec![&presoak];
    servers.extend(&baseline);
    servers.extend([&nginx, &varnish, &bare, &prefetching, &presoak_parsing]);
    servers.extend(&baseline_parsing);
    for server in &servers {
        HITS.warm(server).await;
    }
    let calls = partner.calls().await;
    let results = interleaved(&servers, 7, |_| ROUND);
    assert!(
        partner.calls().await <= calls + 1000,
        "some calls were not hits"
    );
    let got = HITS.post(&presoak, 1, 42).send().await;
    assert!(got.field("RelatesTo").ends_with("000000000042"));

    print_table(&results);
    if let Some(baseline) = &baseline {
        print_ratio(&results, &presoak, baseline);
    }
    if let Some(baseline) = &baseline_parsing {
        print_ratio(&results, &presoak_parsing, baseline);
    }
    // Presoak writes its counts in the background.
    tokio::time::sleep(std::time::Duration::from_secs(3)).await;
    println!(
        "\nwrk saw {} answers from Presoak, which counted {} hits and left {} out of the trace.",
        of_server(&results, &presoak).calls(),
        presoak.stat("hits"),
        presoak.stat("untraced")
    );
    chart::write(&[&presoak, &nginx, &varnish, &bare].map(|server| of_server(&results, server)));
}

pub async fn misses() {
    let partner = Server::bare(OTHER_CORE).await;
    let presoak = Server::presoak(&partner, Settings::ROOMY).await;
    let baseline = Server::baseline(&partner, Settings::ROOMY).await;
    let nginx = Server::nginx(&partner, "4k").await;
    let varnish = Server::varnish(&partner).await;
    let mut servers = vec![&presoak];
    servers.extend(&baseline);
    servers.extend([&nginx, &varnish]);
    let results = interleaved(&servers, 5, |round| ROUND.misses(round));
    let answered = of_server(&results, &presoak).calls();
    assert!(
        presoak.stat("entries") >= answered,
        "some replies were not stored"
    );
    print_table(&results);
    if let Some(baseline) = &baseline {
        print_ratio(&results, &presoak, baseline);
    }
}

/// PostgreSQL may run on either core, and so takes some of the server's.
pub async fn postgres() {
    let partner = Server::bare(OTHER_CORE).await;
    let postgres = Postgres::start();
    let mut on_postgres = Server::presoak(&partner, Settings::DEFAULT).await;
    on_postgres.name = "Presoak on PostgreSQL";
    let mut on_sqlite = Server::presoak(&partner, Settings::DEFAULT).await;
    on_sqlite.name = "Presoak on SQLite";
    let mut compare = async |title: &str, memory: &str, load: fn(u64) -> Load<'static>| {
        for (server, database) in [
            (&mut on_postgres, postgres.url.as_str()),
            (&mut on_sqlite, "sqlite:presoak.db"),
        ] {
            let cache = format!("database = '{database}'\nmemory = '{memory}'");
            server
                .restart_presoak(&partner, Settings::cache(&cache))
                .await;
            HITS.warm(server).await;
        }
        println!("\n{title}:\n");
        print_table(&interleaved(&[&on_postgres, &on_sqlite], 5, load));
    };
    compare("Hits from memory", "256 MiB", |_| ROUND).await;
    compare("Hits from SQL", "0 B", |_| ROUND).await;
    compare("Misses", "256 MiB", |round| ROUND.misses(round)).await;
}

pub async fn added_time() {
    let partner = Server::bare(OTHER_CORE).await;
    let presoak = Server::presoak(&partner, Settings::ROOMY).await;
    let nginx = Server::nginx(&partner, "4k").await;
    println!("| One call at a time, p50, µs | Direct | Presoak adds | nginx adds |");
    println!("|---|--:|--:|--:|");
    for (name, operation) in [("A miss", "GetRates"), ("A write", "SetRates")] {
        let load = Load {
            connections: 1,
            seconds: 2,
            operation,
            ..HITS
        };
        let results = interleaved(&[&partner, &presoak, &nginx], 3, |round| load.misses(round));
        let direct = of_server(&results, &partner).p50();
        let presoak_adds = of_server(&results, &presoak).p50() - direct;
        let nginx_adds = of_server(&results, &nginx).p50() - direct;
        println!("| {name} | {direct:.0} | {presoak_adds:.0} | {nginx_adds:.0} |");
    }
}

pub async fn sizes() {
    let partner = Server::bare(OTHER_CORE).await;
    println!("| Request | Reply | Presoak, µs a hit | nginx | Varnish |");
    println!("|--:|--:|--:|--:|--:|");
    for (request_size, reply_size) in [
        (500, 2_000),
        (500, 20_000),
        (500, 200_000),
        (5_000, 2_000),
        (50_000, 2_000),
    ] {
        let is_small = request_size + reply_size < 4000;
        let presoak = parsing(Server::presoak(&partner, Settings::ROOMY).await, "Presoak");
        let nginx = Server::nginx(&partner, if is_small { "4k" } else { "64k" }).await;
        let varnish = Server::varnish(&partner).await;
        let servers = [&presoak, &nginx, &varnish];
        let load = Load {
            service: &format!("r{reply_size}"),
            request_size,
            seconds: 2,
            ..HITS
        };
        for server in servers {
            load.warm(server).await;
        }
        print!("| {request_size} B | {reply_size} B |");
        for rounds in interleaved(&servers, 3, |_| load) {
            print!(" {:.1} |", 1e6 / rounds.rate());
        }
        println!();
    }
}
