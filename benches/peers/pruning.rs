//! The tracer's hit ratio beside other policies', on one seeded trace. Presoak runs whole, on a manual clock.

use std::collections::{BTreeSet, HashMap};

use presoak_test_support::{Dice, World, request};

const KEYS: usize = 20_000;
const PHASES: usize = 6;
const CALLS_IN_A_PHASE: usize = 40_000;
const SCAN: usize = 3_000;
const CAPACITY: usize = 1_000;
const CALLS_BETWEEN_TICKS: usize = 50;

/// Zipf with exponent 0.9. In each phase other keys are popular, and a scan of one-off keys comes halfway.
fn trace() -> Vec<usize> {
    let mut dice = Dice(7);
    let sums: Vec<f64> = (1..=KEYS)
        .scan(0.0, |sum, rank| {
            Some((*sum += (rank as f64).powf(-0.9), *sum).1)
        })
        .collect();
    let mut trace = Vec::new();
    for (phase, call) in
        (0..PHASES).flat_map(|phase| (0..CALLS_IN_A_PHASE).map(move |call| (phase, call)))
    {
        let drawn = dice.below(1 << 30) as f64 / f64::from(1 << 30) * sums[KEYS - 1];
        trace.push((sums.partition_point(|sum| *sum < drawn) + phase * 3001) % KEYS);
        if call == CALLS_IN_A_PHASE / 2 {
            trace.extend((0..SCAN).map(|key| KEYS + phase * SCAN + key));
        }
    }
    trace
}

/// Evicts the key with the lowest rank. `rank` gets the call's index, and the key's uses since it was stored.
fn simulate(trace: &[usize], rank: impl Fn(usize, usize) -> (usize, usize)) -> usize {
    let (mut held, mut order, mut hits) = (
        HashMap::new(),
        BTreeSet::<((usize, usize), usize)>::new(),
        0,
    );
    for (index, &key) in trace.iter().enumerate() {
        let uses = held
            .remove(&key)
            .map_or(0, |(uses, old)| (order.remove(&(old, key)), uses).1);
        hits += usize::from(uses > 0);
        if held.len() == CAPACITY {
            held.remove(&order.pop_first().unwrap().1);
        }
        held.insert(key, (uses + 1, rank(index, uses + 1)));
        order.insert((rank(index, uses + 1), key));
    }
    hits
}

async fn presoak(trace: &[usize]) -> usize {
    let mut world = World::new("reads = 'Get*'\nexpiry = 'never'").await;
    let client = reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .build()
        .unwrap();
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
    // Between two ticks, it must not hold more than the others do.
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
    let (mut next_use, mut later) = (vec![usize::MAX; trace.len()], HashMap::new());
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
