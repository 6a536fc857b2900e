//! Seeded, concurrent reads, writes, refreshes, outages and restarts against a partner that keeps
//! state.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use presoak_test_support::{Dice, Model, World};

async fn make_ten_calls(model: Arc<Model>, url: String, mut dice: Dice) {
    for _ in 0..10 {
        model.act(&mut dice, &url).await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_read_returns_what_an_answered_write_has_invalidated() {
    for seed in 0..3 {
        let mut world = World::new(Model::SETTINGS).await;
        let mut dice = Dice(seed);
        let model = Model::of(&world.partner);
        for round in 0.. {
            // How many hits and refreshes a round has depends on the threads, so go on until there
            // were enough.
            let hits = model.hits.load(SeqCst);
            let refreshes = world.stats().await.total.refreshes;
            if round >= 12 && hits > 20 && refreshes > 2 {
                break;
            }
            assert!(
                round < 200,
                "seed {seed} had only {hits} hits and {refreshes} refreshes"
            );
            model.is_down.store(dice.below(4) == 0, SeqCst);
            let mut clients = Vec::new();
            for client in 0..5 {
                let own_dice = Dice(seed << 16 | round << 8 | client);
                let calls = make_ten_calls(model.clone(), world.url("/soap/rates"), own_dice);
                clients.push(tokio::spawn(calls));
            }
            world.run_for("2m", "58s").await;
            if dice.below(3) == 0 {
                world.start().await;
            }
            for client in clients {
                client.await.unwrap();
            }
        }
    }
}
