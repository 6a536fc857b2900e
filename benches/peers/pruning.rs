//! The tracer's hit ratio beside other policies', on one seeded trace. Presoak runs whole, on a
//! manual clock.

use std::collections::{BTreeSet, HashMap};

use presoak_test_support::{Dice, World, pooling_client, request};

const KEYS: usize = 20_000;
const PHASES: usize = 6;
const CALLS_IN_A_PHASE: usize = 40_000;
const SCAN: usize = 3_000;
const CAPACITY: usize = 1_000;
const CALLS_BETWEEN_TICKS: usize = 50;

/// Zipf with exponent 0.9. In each phase other keys are popular, and a scan of one-off keys comes
/// halfway.
fn trace() -> Vec<usize> {
    let mut dice = Dice(7);
    let mut cumulative_weights = Vec::new();
    let mut total_weight = 0.0;
    for rank in 1..=KEYS {
        total_weight += (rank as f64).powf(-0.9);
        cumulative_weights.push(total_weight);
    }
    let mut trace = Vec::new();
    for phase in 0..PHASES {
        for call in 0..CALLS_IN_A_PHASE {
            let drawn = dice.below(1 << 30) as f64 / f64::from(1 << 30) * total_weight;
            let rank = cumulative_weights.partition_point(|weight| *weight < drawn);
            trace.push((rank + phase * 3001) % KEYS);
            if call == CALLS_IN_A_PHASE / 2 {
                trace.extend((0..SCAN).map(|key| KEYS + phase * SCAN + key));
            }
        }
    }
    trace
}

/// Ranks are compared by their first number, and then by their second.
type Rank = (usize, usize);

struct Held {
    uses: usize,
    rank: Rank,
}

/// Counts the hits of a cache that evicts the key with the lowest rank.
/// `rank_of` gets the call's index, and the key's uses since it was stored.
fn simulate(trace: &[usize], rank_of: impl Fn(usize, usize) -> Rank) -> usize {
    let mut held: HashMap<usize, Held> = HashMap::new();
    let mut by_rank: BTreeSet<(Rank, usize)> = BTreeSet::new();
    let mut hits = 0;
    for (index, &key) in trace.iter().enumerate() {
        let mut uses = 1;
        if let Some(earlier) = held.remove(&key) {
            by_rank.remove(&(earlier.rank, key));
            uses += earlier.uses;
            hits += 1;
        }
        if held.len() == CAPACITY {
            let (_, lowest) = by_rank.pop_first().unwrap();
            held.remove(&lowest);
        }
        let rank = rank_of(index, uses);
        held.insert(key, Held { uses, rank });
        by_rank.insert((rank, key));
    }
    hits
}

async fn presoak(trace: &[usize]) -> usize {
    let mut world = World::new("reads = 'Get*'\nexpiry = 'never'").await;
    let client = pooling_client();
    let padded = |number: usize| format!("{number:08}");
    world.partner.script(move |call| call.answer(""));
    let is_hit = async |world: &World, key| {
        world
            .post(request("GetRate", &padded(key)))
            .send_by(&client)
            .await
            .unwrap()
            .is_hit()
    };
    is_hit(&world, 99_999_999).await;
    // It prunes only at a tick, and grows in between. This size makes it hold `CAPACITY` entries on
    // average.
    let size = world.stats().await.bytes as usize * (CAPACITY - CALLS_BETWEEN_TICKS / 2);
    world.configure(
        "",
        &format!("max_size = '{size} B'"),
        "reads = 'Get*'\nexpiry = 'never'",
    );
    world.start().await;
    let mut hits = 0;
    for calls in trace.chunks(CALLS_BETWEEN_TICKS) {
        for key in calls {
            world.skip("20ms");
            hits += usize::from(is_hit(&world, *key).await);
        }
        world.tick().await;
    }
    hits
}

pub async fn compare() {
    let trace = trace();
    let mut next_use = vec![usize::MAX; trace.len()];
    let mut later = HashMap::new();
    for (index, key) in trace.iter().enumerate().rev() {
        next_use[index] = later.insert(key, index).unwrap_or(usize::MAX);
    }
    let policies = [
        ("Presoak", presoak(&trace).await),
        ("LRU", simulate(&trace, |index, _| (0, index))),
        ("Plain LFU", simulate(&trace, |index, uses| (uses, index))),
        (
            "The optimum (Bélády)",
            simulate(&trace, |index, _| (0, usize::MAX - next_use[index])),
        ),
    ];
    println!("| Policy | Hit ratio |\n|---|--:|");
    for (name, hits) in policies {
        println!(
            "| {name} | {:.1}% |",
            100.0 * hits as f64 / trace.len() as f64
        );
    }
}
