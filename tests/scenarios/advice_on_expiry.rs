//! Advice on a read's mode and expiry.

use presoak_config::parse_duration;
use presoak_test_support::{Dice, Scripted, World, assert_contains};

use crate::advising::{
    advise, answer_with, call, change_every, code, get_rates, next, observing, rate_of,
};
use crate::setup::{FAST, READS};

const OBSERVE: &str = "rates:GetRate:mode";
const EXPIRY: &str = "rates:GetRate:expiry";

fn seconds(written: &serde_json::Value) -> f64 {
    parse_duration(written.as_str().unwrap())
        .unwrap()
        .as_secs_f64()
}

#[tokio::test]
async fn too_little_evidence_is_said_to_be_so() {
    let world = observing("reads = ['GetRate', 'GetOther']\nexpiry = '30m'").await;
    assert_contains(
        &world.folder.run_beside(&["advise"]).await.ok(),
        "no calls yet",
    );
    get_rates(&world, 6).await;
    let advice = advise(&world, &[]).await;
    assert_eq!(advice.0["items"], serde_json::json!([]));
    assert_eq!(advice.row("GetRate")["verdict"], "too-little-evidence");
    assert_eq!(advice.row("GetOther")["verdict"], "too-little-evidence");
}

#[tokio::test]
async fn the_advised_expiry_keeps_callers_within_the_tolerance() {
    let mut world = observing(&format!("{READS}{FAST}")).await;
    change_every(&world, 97);
    get_rates(&world, 800).await;
    let advice = advise(&world, &["--tolerance", "5%", "--apply"]).await;
    assert_eq!(advice.advice(), [EXPIRY]);
    assert_contains(advice.evidence(EXPIRY), "would have been outdated");
    // An entry is half its expiry old on average, so 5% are outdated at 9.7 seconds.
    assert!((5.0..=10.0).contains(&seconds(&advice.item(EXPIRY)["value"])));

    world.start().await;
    let mut hits = 0;
    let mut outdated = 0;
    for number in 0..600 {
        world.run_for("1s", "1s").await;
        let got = call(&world, "GetRate", &code(number)).send().await;
        hits += usize::from(got.is_hit());
        outdated +=
            usize::from(got.field("Version") != (world.clock.now().as_second() / 97).to_string());
    }
    let predicted = advice.row("GetRate")["advised"]["hit_ratio"]
        .as_f64()
        .unwrap();
    assert!(
        (predicted - hits as f64 / 600.0).abs() < 0.03,
        "{predicted} for {hits}"
    );
    assert!(outdated <= 45, "{outdated}");
}

#[tokio::test]
async fn advice_works_at_the_scale_of_seconds() {
    let world = observing(READS).await;
    change_every(&world, 2);
    for _ in 0..500 {
        world.skip("20ms");
        world.get("USD").await;
    }
    let advice = advise(&world, &["--tolerance", "10%"]).await;
    assert!((0.2..=0.7).contains(&seconds(&advice.item(EXPIRY)["value"])));
}

#[tokio::test]
async fn a_longer_expiry_is_only_a_question() {
    let world = observing("reads = 'Get*'\nexpiry = '2s'\nrefresh = false").await;
    change_every(&world, 86_400);
    get_rates(&world, 100).await;
    let advice = advise(&world, &[]).await;
    assert!(advice.advice().is_empty());
    assert_eq!(advice.item("rates:GetRate:expiry:longer")["value"], "45s");
    assert_eq!(advice.row("GetRate")["today"]["hit_ratio"], 0.0);
}

#[tokio::test]
async fn a_receipt_makes_a_read_unsafe_until_it_is_listed_as_volatile() {
    let world = observing(READS).await;
    answer_with(&world, |call| format!("<Receipt>{}</Receipt>", call.number));
    get_rates(&world, 30).await;
    let advice = advise(&world, &[]).await;
    assert_eq!(advice.advice(), [OBSERVE]);
    assert_eq!(advice.item(OBSERVE)["value"], "observe");
    assert_contains(advice.evidence(OBSERVE), "`Receipt`");

    world.configure(
        "",
        "",
        &format!("{READS}operations.GetRate.volatile = ['Receipt']"),
    );
    let advice = advise(&world, &[]).await;
    assert!(advice.advice().is_empty());
    assert_eq!(advice.row("GetRate")["changes"], 0);
}

#[tokio::test]
async fn echoes_and_the_replys_own_time_are_no_change() {
    let world = observing(&format!("{READS}operations.GetRate.ignore = ['Hop']")).await;
    let clock = world.clock.clone();
    answer_with(&world, move |call| {
        format!("<Via>{}</Via><At>{}</At>", call.field("Hop"), clock.now())
    });
    for number in 0..30 {
        next(
            &world,
            call(
                &world,
                "GetRate",
                &format!("{}<Hop>{number}</Hop>", code(number)),
            ),
        )
        .await;
    }
    let advice = advise(&world, &[]).await;
    assert_eq!(advice.row("GetRate")["changes"], 0);
    assert_eq!(advice.row("GetRate")["verdict"], "within-tolerance");
}

#[tokio::test]
async fn a_time_that_is_the_whole_reply_is_unsafe() {
    let world = observing(READS).await;
    let clock = world.clock.clone();
    world
        .partner
        .script(move |call| call.answer(&format!("<Now>{}</Now>", clock.now())));
    get_rates(&world, 30).await;
    assert_eq!(advise(&world, &[]).await.advice(), [OBSERVE]);
}

#[tokio::test]
async fn a_read_that_takes_a_message_only_now_and_then_is_unsafe() {
    for idle in ["", "<Message>none</Message>"] {
        let world = observing(READS).await;
        world.partner.script(move |call| match call.number % 20 {
            0 => call.answer(&format!("<Message>{}</Message>", call.number)),
            _ => call.answer(idle),
        });
        get_rates(&world, 130).await;
        assert_eq!(
            advise(&world, &["--tolerance", "50%"]).await.advice(),
            [OBSERVE],
            "{idle}"
        );
    }
}

#[tokio::test]
async fn refreshes_alone_show_that_a_read_is_unsafe() {
    let mut world = World::new("reads = 'Get*'\nexpiry = '1m'\nkeep_warm = '1h'").await;
    world.get("USD").await;
    world.run_for("6m", "1m").await;
    assert_eq!(advise(&world, &["--apply"]).await.advice(), [OBSERVE]);

    world.start().await;
    assert!(world.run_for("6m", "1m").await.is_empty());
    assert!(advise(&world, &[]).await.advice().is_empty());
}

#[tokio::test]
async fn a_polled_status_is_not_left_to_freeze() {
    let world = observing(READS).await;
    world.partner.script(|call| {
        let is_done = call.number % 6 == 0;
        call.answer(if is_done {
            "<Status>done</Status>"
        } else {
            "<Status>running</Status>"
        })
    });
    for number in 0..120 {
        next(
            &world,
            call(&world, "GetStatus", &format!("<Job>{}</Job>", number / 6)),
        )
        .await;
    }
    let advice = advise(&world, &[]).await;
    let row = advice.row("GetStatus");
    assert_eq!(row["today"]["outdated_share"], 0.16667);
    assert!(
        row["advised"]["outdated_share"].as_f64().unwrap() <= 0.01,
        "{row}"
    );
    assert_eq!(advice.advice().len(), 1);
}

#[tokio::test]
async fn a_fault_now_and_then_is_no_change() {
    let world = observing(READS).await;
    world.partner.script(|call| match call.number % 10 {
        0 => Scripted::fault(500, "busy"),
        _ => call.answer(&rate_of(call)),
    });
    get_rates(&world, 60).await;
    assert_eq!(advise(&world, &[]).await.row("GetRate")["changes"], 0);
}

/// Six days of calls at random times, five minutes apart on average.
async fn call_for_six_days(world: &World) {
    let mut dice = Dice(7);
    for number in 0..1700 {
        world.skip(&format!("{}s", dice.below(600)));
        call(world, "GetRate", &code(number)).send().await;
    }
}

#[tokio::test]
async fn changes_at_a_fixed_local_time_give_a_question() {
    let world = observing("reads = 'Get*'\nexpiry = '6h'\ntimezone = 'Europe/Istanbul'").await;
    let clock = world.clock.clone();
    let half_past_twelve = 45_000;
    answer_with(&world, move |_| {
        format!(
            "<Day>{}</Day>",
            (clock.now().as_second() - half_past_twelve) / 86_400
        )
    });
    call_for_six_days(&world).await;
    let advice = advise(&world, &[]).await;
    assert_eq!(advice.advice(), [EXPIRY]);
    assert_eq!(advice.item("rates:GetRate:expires_at")["value"][0], "15:30");

    advise(&world, &["--apply", "--accept", "rates:GetRate:expires_at"]).await;
    let config = world.folder.read("presoak.toml");
    assert!(
        config.ends_with("GetRate]\nexpires_at = [\"15:30\"]\n"),
        "the expiry stays: {config}"
    );
}

#[tokio::test]
async fn changes_at_other_times_each_day_are_not_at_a_fixed_time() {
    let world = observing(READS).await;
    change_every(&world, 7 * 3600);
    call_for_six_days(&world).await;
    assert!(
        !advise(&world, &[])
            .await
            .questions()
            .contains(&"rates:GetRate:expires_at")
    );
}

#[tokio::test]
async fn an_observed_read_is_cached_only_once_its_owner_says_so() {
    let mut world = World::new("reads = 'Get*'\nmode = 'observe'").await;
    change_every(&world, 86_400);
    get_rates(&world, 100).await;
    assert!(advise(&world, &[]).await.advice().is_empty());

    advise(&world, &["--apply", "--accept", "rates:GetRate:mode:cache"]).await;
    world.start().await;
    world.get("USD").await;
    assert!(world.get("USD").await.is_hit());
}

#[tokio::test]
async fn an_old_reply_that_is_overtaken_by_a_new_one_is_no_further_change() {
    let world = observing(READS).await;
    answer_with(&world, |call| {
        format!("<IsNew>{}</IsNew>", call.number.is_multiple_of(2))
    });
    world.get("USD").await;
    world.skip("1s");
    world.partner.hold(1);
    let second_caller = async {
        world.partner.until_called(2).await;
        world.skip("1ms");
        world.get("USD").await;
        world.skip("1ms");
        world.partner.release();
    };
    tokio::join!(world.get("USD"), second_caller);
    world.skip("1s");
    world.get("USD").await;
    assert_eq!(advise(&world, &[]).await.row("GetRate")["changes"], 1);
}
