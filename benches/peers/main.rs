//! Presoak beside nginx, Varnish and a bare axum handler. `cargo bench --bench peers -- hits
//! misses` runs only those parts. It needs two cores, `taskset`, and Debian's nginx, varnish,
//! varnish-modules and wrk. `PRESOAK_BASELINE` may name another Presoak binary, which `hits` and
//! `misses` then measure beside ours.

mod bare;
mod chart;
mod rounds;
mod scale;
mod servers;
mod side_by_side;
mod wrk;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let named: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with("--"))
        .collect();
    // The bare server is this program, started again.
    if let [role, port] = &named[..]
        && role == "bare"
    {
        return bare::serve(port.parse().unwrap()).await;
    }
    let before = ProcessorTime::so_far();
    let wants = presoak_test_support::wants_part;
    if wants("hits") {
        side_by_side::hits().await;
    }
    if wants("misses") {
        side_by_side::misses().await;
    }
    if wants("added") {
        side_by_side::added_time().await;
    }
    if wants("sizes") {
        side_by_side::sizes().await;
    }
    if wants("postgres") {
        side_by_side::postgres().await;
    }
    if wants("million") {
        scale::million().await;
    }
    if wants("bulk") {
        scale::bulk().await;
    }
    if wants("soak") {
        scale::soak().await;
    }
    let after = ProcessorTime::so_far();
    let share = 100 * (after.stolen - before.stolen) / (after.all - before.all).max(1);
    println!(
        "\nThe hypervisor took {share}% of the time. Past 5%, the figures say more about it than about the servers."
    );
}

/// In the kernel's ticks.
struct ProcessorTime {
    all: u64,
    /// What went to other virtual machines.
    stolen: u64,
}

impl ProcessorTime {
    fn so_far() -> Self {
        let stat = std::fs::read_to_string("/proc/stat").unwrap();
        let ticks: Vec<u64> = stat
            .split_whitespace()
            .skip(1)
            .take(8)
            .map(|word| word.parse().unwrap())
            .collect();
        Self {
            all: ticks.iter().sum(),
            stolen: ticks[7],
        }
    }
}
