//! What is kept of calls, and what `stats` and the metrics make of it.

use presoak_test_support::{Dice, Post, Received, World, assert_contains, assert_lacks, request};
use sqlx::Row;

use crate::advising::{advise, answer_with, call, change_every, code, get_rates, next, observing};
use crate::setup::{FAST, READS, long_id};

async fn stored_evidence(world: &World) -> Vec<u8> {
    world.flush().await;
    let mut database = world.database().await;
    let rows = sqlx::query("SELECT content FROM evidence").fetch_all(&mut database);
    rows.await
        .unwrap()
        .iter()
        .flat_map(|row| row.get::<Vec<u8>, _>(0))
        .collect()
}

#[tokio::test]
async fn evidence_has_paths_and_no_values() {
    let world = observing(READS).await;
    answer_with(&world, |_| "<Owner>Lovelace</Owner>".into());
    for operation in ["GetRate", "SetRate"] {
        let post = call(&world, operation, "<Code>Babbage</Code>");
        next(&world, post.header("x-tenant", "Hopper")).await;
    }
    let stored = String::from_utf8_lossy(&stored_evidence(&world).await).into_owned();
    assert_contains(&stored, "Owner");
    for value in ["Lovelace", "Babbage", "Hopper"] {
        assert_lacks(&stored, value);
    }
}

#[tokio::test]
async fn evidence_outlasts_a_restart() {
    let mut world = observing(READS).await;
    change_every(&world, 3600);
    get_rates(&world, 12).await;
    world.start_observing().await;
    get_rates(&world, 12).await;
    assert_eq!(advise(&world, &[]).await.row("GetRate")["comparisons"], 21);
}

#[tokio::test]
async fn replies_to_different_processes_are_compared_with_each_other() {
    let world = World::unstarted();
    world.configure("", "", READS);
    let nodes = [(); 2].map(|()| world.folder.serve(&["serve", "--observe"]));
    for node in nodes {
        node.post("rates", request("GetRate", "USD")).send().await;
        node.signal("TERM");
        node.ended().await;
    }
    let advice = world.folder.run_beside(&["advise", "--json"]).await.json();
    assert_eq!(advice["operations"][0]["calls"], 2);
    assert_eq!(advice["operations"][0]["changes"], 1);
}

#[tokio::test]
async fn evidence_of_another_endpoint_does_not_count() {
    let mut world = observing(READS).await;
    get_rates(&world, 30).await;
    world.configure("", "", &format!("endpoint = '{{partner}}/live'\n{READS}"));
    world.start_observing().await;
    get_rates(&world, 2).await;
    assert_eq!(advise(&world, &[]).await.row("GetRate")["calls"], 2);
}

/// Wide replies fill the room within a few thousand calls.
#[tokio::test]
async fn past_its_room_evidence_is_sampled_and_still_finds_the_repeats() {
    const CALLS: usize = 3000;
    const KEYS: usize = 600;
    let mut world = World::unstarted();
    world.configure("", "max_size = '1 MiB'", "reads = 'Get*'\nexpiry = '1d'");
    world.start_observing().await;
    let padding: String = (0..200).map(|number| format!("<F{number}/>")).collect();
    answer_with(&world, move |_| padding.clone());
    let mut dice = Dice(1);
    for number in 0..CALLS {
        let post = call(
            &world,
            "GetRate",
            &format!("<Code>{}</Code>", dice.below(KEYS)),
        );
        next(&world, post.header("x-acme-request-id", &long_id(number))).await;
        if number % 50 == 0 {
            world.flush().await;
        }
    }
    assert!(stored_evidence(&world).await.len() < 2 << 20);

    let advice = advise(&world, &[]).await;
    assert_eq!(advice.advice(), ["rates:ignore_headers:x-acme-request-id"]);
    let row = advice.row("GetRate");
    assert!(row["comparisons"].as_u64().unwrap() < 1000, "{row}");
    assert!(
        row["calls"].as_u64().unwrap().abs_diff(CALLS as u64) < 900,
        "{row}"
    );
    let hit_ratio = row["advised"]["hit_ratio"].as_f64().unwrap();
    assert!((hit_ratio - 0.8).abs() < 0.04, "{hit_ratio}");
}

#[tokio::test]
async fn a_busy_key_keeps_its_whole_history_and_each_change() {
    let mut world = World::unstarted();
    world.configure("", "max_size = '1 MiB'", READS);
    world.start_observing().await;
    let padding: String = (0..200).map(|number| format!("<F{number}/>")).collect();
    answer_with(&world, move |call| {
        format!("{padding}<Version>{}</Version>", call.number / 700)
    });
    for number in 0..3000 {
        world.skip("10ms");
        world.get("USD").await;
        if number % 50 == 0 {
            // The calls come in bursts, over most of a day.
            world.skip("20m");
            world.flush().await;
        }
    }
    assert!(stored_evidence(&world).await.len() < 2 << 20);
    let advice = advise(&world, &[]).await;
    assert_eq!(advice.row("GetRate")["calls"], 3000);
    assert_eq!(advice.row("GetRate")["changes"], 4);
}

#[tokio::test]
async fn the_estimate_of_outdated_answers_is_near_what_callers_got() {
    let mut world = World::new(&format!("reads = 'GetRate'\nexpiry = '10s'\n{FAST}")).await;
    change_every(&world, 23);
    let mut outdated = 0;
    for number in 0..600 {
        let got = next(&world, call(&world, "GetRate", &code(number))).await;
        let version = (world.clock.now().as_second() / 23).to_string();
        outdated += usize::from(got.field("Version") != version);
        world.tick().await;
    }
    let estimate = world.stats().await.services["rates"].operations["GetRate"]
        .outdated_share
        .unwrap();
    let real = outdated as f64 / 600.0;
    assert!(
        real > 0.1 && (estimate - real).abs() < 0.04,
        "{estimate} for {real}"
    );

    let metrics = Post::get(world.admin("/metrics")).send().await.text();
    let series =
        format!("presoak_outdated_share{{service=\"rates\",operation=\"GetRate\"}} {estimate}");
    assert_contains(&metrics, &series);
}

#[tokio::test]
async fn a_refresh_finds_a_change_only_in_what_the_reply_says() {
    let settings = "reads = 'GetRate'\nexpiry = '1m'\nkeep_warm = '1h'\noperations.GetRate.volatile = 'Receipt'";
    let mut world = World::new(settings).await;
    let clock = world.clock.clone();
    answer_with(&world, move |call| {
        let Received { number, .. } = call;
        let echo = call.header("x-request-id");
        let version = number / 4;
        format!(
            "<At>{}</At><Receipt>{number}</Receipt><Ref>{echo}</Ref><V>{version}</V>",
            clock.now()
        )
    });
    call(&world, "GetRate", &code(0))
        .header("x-request-id", &long_id(1))
        .send()
        .await;
    world.run_for("8m", "1m").await;

    let stats = Post::get(world.admin("/api/stats")).send().await.json();
    assert_eq!(stats["refreshes"], 8);
    assert_eq!(
        stats["services"]["rates"]["operations"]["GetRate"]["changed_refreshes"],
        2
    );
    let metrics = Post::get(world.admin("/metrics")).send().await.text();
    assert_contains(
        &metrics,
        "presoak_changed_refreshes_total{service=\"rates\",operation=\"GetRate\"} 2",
    );
}

#[tokio::test]
async fn a_read_that_never_hits_names_what_varies() {
    let world = World::new(READS).await;
    for number in 0..6 {
        let fields = format!("<Code>USD</Code><Context><Hop>{number}</Hop></Context>");
        next(
            &world,
            call(&world, "GetRate", &fields).header("x-batch", &long_id(number)),
        )
        .await;
    }
    assert_eq!(
        world.stats().await.never_hit[0].varies,
        ["x-batch", "Context/Hop"]
    );
    let shown = world.folder.run_beside(&["stats"]).await.ok();
    assert_contains(
        &shown,
        "differ in the HTTP header `x-batch` and the field `Context/Hop`",
    );
}

#[tokio::test]
async fn the_api_gives_what_the_command_gives() {
    let world = observing(READS).await;
    change_every(&world, 100);
    get_rates(&world, 200).await;
    let by_command = advise(&world, &["--tolerance", "10%"]).await;
    assert_eq!(by_command.advice(), ["rates:GetRate:expiry"]);
    let by_api = Post::get(world.admin("/api/advice?tolerance=0.1"))
        .send()
        .await;
    assert_eq!(by_api.json(), by_command.0);
    assert_eq!(
        Post::get(world.admin("/api/advice?tolerance=lots"))
            .send()
            .await
            .status,
        400
    );
}
