//! The shortest trace through a running Presoak, on the manual clock, beside the policy code alone.

use presoak_test_support::{World, pooling_client, request};

use crate::calls::{Call, START, traces};
use crate::pruning::{Keys, by_worth};
use crate::refresh::TRACE_EXPIRY_MINUTES;
use crate::replay::{Tally, replay};

const CAPACITY: usize = 500;

pub async fn compare() {
    let trace = traces().remove(0);
    let calls = &trace.calls;
    println!(
        "| {} | Running Presoak | Policy code alone |\n|---|--:|--:|",
        trace.name
    );

    let expiry = format!("expiry = '{TRACE_EXPIRY_MINUTES}m'");
    // The manual clock stands still while the daemon works, so it needs a limit that allows
    // several calls at once.
    let mut world = World::new(&format!(
        "reads = 'Get*'\nbackground_limit = '1000/s'\n{expiry}"
    ))
    .await;
    let whole = play(&mut world, calls).await;
    let alone = replay(calls, &expiry, START);
    println!(
        "| Refresh: hits, % | {:.1} | {:.1} |",
        whole.hit_percent(),
        alone.hit_percent()
    );
    println!(
        "| Refresh: background calls | {} | {} |",
        whole.background_calls, alone.background_calls
    );

    let never = "reads = 'Get*'\nexpiry = 'never'";
    let mut sizer = World::new(never).await;
    play(&mut sizer, &calls[..1]).await;
    let max_size = sizer.stats().await.bytes * CAPACITY as u64;
    let mut world = World::configured("", &format!("max_size = '{max_size} B'"), never).await;
    let whole = play(&mut world, calls).await.hit_percent();
    let alone = Keys::Equal.percent_saved(calls, &by_worth(calls, CAPACITY, Keys::Equal));
    println!("| Pruning to {CAPACITY} entries: hits, % | {whole:.1} | {alone:.1} |");
}

/// One call a second, with the daemon at work after each.
async fn play(world: &mut World, calls: &[Call]) -> Tally {
    world.partner.script(|call| call.answer(""));
    let client = pooling_client();
    let mut tally = Tally::default();
    for call in calls {
        let post = world.post(request("GetRate", &format!("{:010}", call.key)));
        let is_hit = post.send_by(&client).await.unwrap().is_hit();
        tally.calls += 1;
        tally.waits += u64::from(!is_hit);
        world.skip("1s");
        world.tick().await;
    }
    tally.background_calls = world.partner.calls() as u64 - tally.waits;
    tally
}
