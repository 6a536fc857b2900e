//! Loads several servers in turn, round after round, so that a change in the machine's speed meets
//! them all.

use presoak_test_support::median;

use crate::servers::Server;
use crate::wrk::{Load, Measured};

/// One server's rounds. Its rate and latencies are medians.
pub struct Rounds {
    pub name: &'static str,
    measured: Vec<Measured>,
}

impl Rounds {
    pub fn rate(&self) -> f64 {
        median(self.measured.iter().map(Measured::rate))
    }

    pub fn p50(&self) -> f64 {
        median(self.measured.iter().map(|round| round.p50))
    }

    pub fn p99(&self) -> f64 {
        median(self.measured.iter().map(|round| round.p99))
    }

    /// Of all rounds together.
    pub fn calls(&self) -> u64 {
        self.measured.iter().map(|round| round.calls).sum()
    }
}

/// `load` gets the round's number. The results are in the order of `servers`.
pub fn interleaved<'a>(
    servers: &[&Server],
    rounds: u64,
    load: impl Fn(u64) -> Load<'a>,
) -> Vec<Rounds> {
    let mut results = Vec::new();
    for server in servers {
        results.push(Rounds {
            name: server.name,
            measured: Vec::new(),
        });
    }
    for round in 0..rounds {
        for (server, result) in servers.iter().zip(&mut results) {
            result.measured.push(load(round).run(server));
        }
    }
    results
}

pub fn of_server<'a>(results: &'a [Rounds], server: &Server) -> &'a Rounds {
    results
        .iter()
        .find(|rounds| rounds.name == server.name)
        .unwrap()
}

pub fn print_table(results: &[Rounds]) {
    println!("| Server | Calls a second | The first's, as a multiple | p50, µs | p99, µs |");
    println!("|---|--:|--:|--:|--:|");
    for rounds in results {
        println!(
            "| {} | {:.0} | {:.2} | {:.0} | {:.0} |",
            rounds.name,
            rounds.rate(),
            results[0].rate() / rounds.rate(),
            rounds.p50(),
            rounds.p99()
        );
    }
}

/// Prints our rate as a ratio to the baseline's. The range of single rounds shows how much of it is
/// noise.
pub fn print_ratio(results: &[Rounds], ours: &Server, baseline: &Server) {
    let ours = of_server(results, ours);
    let baseline = of_server(results, baseline);
    let mut ratios = Vec::new();
    for (own, other) in ours.measured.iter().zip(&baseline.measured) {
        ratios.push(own.rate() / other.rate());
    }
    ratios.sort_by(f64::total_cmp);
    println!(
        "\n{}: {:.2} times the baseline's rate; in single rounds, {:.2} to {:.2}.",
        ours.name,
        ours.rate() / baseline.rate(),
        ratios[0],
        ratios[ratios.len() - 1]
    );
}
