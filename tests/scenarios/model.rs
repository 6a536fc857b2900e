//! Seeded, concurrent reads, writes, refreshes, outages and restarts against a partner that keeps state.

use std::sync::atomic::Ordering::SeqCst;

use futures_util::future::join_all;
use presoak_test_support::{Dice, Model, World};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_read_returns_what_an_answered_write_has_invalidated() {
    for seed in 0..3 {
        let (mut world, mut dice) = (World::new(Model::SETTINGS).await, Dice(seed));
        let model = Model::of(&world.partner);
        for round in 0.. {
            // How many calls meet a refresh is up to the threads, so it goes on until enough have.
            let (hits, refreshes) = (model.hits.load(SeqCst), world.stats().await.total.refreshes);
            if round >= 12 && hits > 20 && refreshes > 2 {
                break;
            }
            assert!(
                round < 200,
                "seed {seed} had only {hits} hits and {refreshes} refreshes"
            );
            model.is_down.store(dice.below(4) == 0, SeqCst);
            let client = |client: u64| {
                let (model, url, mut dice) = (
                    model.clone(),
                    world.url("/soap/rates"),
                    Dice(seed << 16 | round << 8 | client),
                );
                tokio::spawn(async move {
                    for _ in 0..10 {
                        model.act(&mut dice, &url).await;
                    }
                })
            };
            let clients: Vec<_> = (0..5).map(client).collect();
            world.run_for("2m", "58s").await;
            if dice.below(3) == 0 {
                world.start().await;
            }
            join_all(clients).await.into_iter().for_each(Result::unwrap);
        }
    }
}
