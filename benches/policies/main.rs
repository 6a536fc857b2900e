//! Presoak's rules for refresh and for pruning beside others, on public traces and a seeded office
//! week. Parts can be named, as for `peers`. It needs `xz`.
//!
//! `refresh` and `pruning` call the product's policy code without sockets or a database. `whole`
//! checks them against a running Presoak.

mod calls;
mod office;
mod other_policies;
mod pruning;
mod refresh;
mod replay;
mod whole;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let wants = presoak_test_support::wants_part;
    if wants("refresh") {
        refresh::compare();
    }
    if wants("pruning") {
        pruning::compare();
    }
    if wants("whole") {
        whole::compare().await;
    }
}

/// `work` for each item, side by side.
fn for_each<I: Sync, R: Send>(items: &[I], work: impl Fn(&I) -> R + Sync) -> Vec<R> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = items
            .iter()
            .map(|item| scope.spawn(|| work(item)))
            .collect();
        threads.into_iter().map(|it| it.join().unwrap()).collect()
    })
}
