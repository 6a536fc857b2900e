//! Which writes change which reads, and which writes may be reads.

use std::collections::HashMap;

use parking_lot::Mutex;
use presoak_test_support::{Dice, Post, World, assert_contains, assert_lacks, envelope};
use serde_json::json;

use crate::advising::{advise, answer_with, call, change_every, code, next, observing};
use crate::setup::READS;

/// `Deposit` changes what `GetBalance` says of the account in its `Target`.
fn keep_accounts(world: &World) {
    let deposits: Mutex<HashMap<String, usize>> = Mutex::default();
    world
        .partner
        .script(move |call| match call.element().as_str() {
            "Deposit" => {
                deposits.lock().insert(call.field("Target"), call.number);
                call.answer("<Result>OK</Result>")
            }
            "GetBalance" => {
                let balance = deposits.lock().get(&call.field("Account")).copied();
                call.answer(&format!("<Balance>{}</Balance>", balance.unwrap_or(0)))
            }
            _ => call.answer("<Result>OK</Result>"),
        });
}

/// `Log` names accounts too, and changes nothing.
async fn use_accounts(world: &World, service_of_deposits: &str) {
    let mut dice = Dice(3);
    for number in 0..400 {
        let account = format!("A{}", dice.below(4));
        let post = match dice.below(12) {
            0 => {
                let body =
                    format!("<Deposit xmlns='urn:test'><Target>{account}</Target></Deposit>");
                let url = world.url(&format!("/soap/{service_of_deposits}"));
                Post::new(url, envelope("", &body))
            }
            1 => call(world, "Log", &format!("<Account>{account}</Account>")),
            2 | 3 => call(world, "GetBranch", ""),
            _ => call(
                world,
                "GetBalance",
                &format!("<Account>{account}</Account>"),
            ),
        };
        next(world, post).await;
        // Several calls and writes fall between two writings of the counts.
        if number % 25 == 0 {
            world.flush().await;
        }
    }
}

fn by_account(read: &str) -> serde_json::Value {
    json!({ "operation": read, "match": { "Account": "Target" } })
}

#[tokio::test]
async fn changes_that_a_write_explains_give_a_narrower_invalidation_and_no_shorter_expiry() {
    for mode in ["observe", "cache"] {
        let world = World::new(&format!("{READS}mode = '{mode}'")).await;
        keep_accounts(&world);
        use_accounts(&world, "rates").await;
        let advice = advise(&world, &[]).await;
        assert!(advice.advice().is_empty(), "{mode}: {:?}", advice.advice());
        assert_eq!(advice.row("GetBalance")["unexplained_changes"], 0, "{mode}");
        assert_eq!(
            advice.item("rates:Deposit:invalidates")["value"],
            json!([by_account("GetBalance")])
        );
        assert_eq!(advice.item("rates:Log:invalidates")["value"], json!([]));
    }
}

#[tokio::test]
async fn an_accepted_invalidation_removes_only_the_written_entry() {
    let mut world = observing(READS).await;
    keep_accounts(&world);
    use_accounts(&world, "rates").await;
    advise(
        &world,
        &["--apply", "--accept", "rates:Deposit:invalidates"],
    )
    .await;
    world.start().await;
    let balance = |account| {
        call(
            &world,
            "GetBalance",
            &format!("<Account>{account}</Account>"),
        )
        .send()
    };
    balance("A0").await;
    balance("A1").await;
    call(&world, "Deposit", "<Target>A0</Target>").send().await;
    assert!(!balance("A0").await.is_hit());
    assert!(balance("A1").await.is_hit());
}

#[tokio::test]
async fn a_write_that_the_config_lets_pass_is_advised_to_invalidate() {
    let world = observing(&format!(
        "{READS}[services.teller]\nendpoint = '{{partner}}'"
    ))
    .await;
    keep_accounts(&world);
    use_accounts(&world, "teller").await;
    let id = "teller:Deposit:invalidates:rates/GetBalance";
    let advice = advise(&world, &["rates", "--apply"]).await;
    assert_eq!(advice.advice(), [id]);
    assert_eq!(
        advice.item(id)["value"],
        json!(["*", by_account("rates/GetBalance")])
    );
    assert!(advise(&world, &[]).await.advice().is_empty());
}

#[tokio::test]
async fn a_write_that_merely_came_in_between_explains_nothing() {
    // With one write for each read, there is one with the same `Code` in every gap.
    for reads_for_each_write in [1, 5] {
        let world = observing(&format!("{READS}operations.Log.invalidates = []")).await;
        change_every(&world, 61);
        for number in 0..300 {
            if number % reads_for_each_write == 0 {
                next(&world, call(&world, "Log", &code(number))).await;
            }
            next(&world, call(&world, "GetRate", &code(number))).await;
        }
        let advice = advise(&world, &["--tolerance", "10%"]).await;
        assert_eq!(advice.advice(), ["rates:GetRate:expiry"]);
        let row = advice.row("GetRate");
        assert_eq!(row["unexplained_changes"], row["changes"]);
    }
}

#[tokio::test]
async fn a_receipt_is_not_excused_by_the_writes_between_the_reads() {
    let world = observing(READS).await;
    for number in 0..30 {
        next(&world, call(&world, "Log", &code(number))).await;
        next(&world, call(&world, "GetRate", &code(number))).await;
    }
    assert_eq!(advise(&world, &[]).await.advice(), ["rates:GetRate:mode"]);
}

#[tokio::test]
async fn an_entry_that_is_only_ever_fetched_after_its_write_is_not_taken_for_unsafe() {
    let invalidates = "{ operation = 'GetBalance', match = { Account = 'Target' } }";
    let writes = format!(
        "operations.Deposit.invalidates = [{invalidates}]\noperations.Log.invalidates = []"
    );
    let world = World::new(&format!("{READS}{writes}")).await;
    keep_accounts(&world);
    use_accounts(&world, "rates").await;
    assert!(advise(&world, &[]).await.advice().is_empty());
    let stats = world.stats().await;
    assert!(
        stats.services["rates"].operations["GetBalance"]
            .outdated_share
            .unwrap()
            < 0.001
    );
}

#[tokio::test]
async fn a_read_that_changes_another_read_is_unsafe() {
    let world = observing("reads = ['Get*', 'Deposit']\nexpiry = '30m'").await;
    keep_accounts(&world);
    use_accounts(&world, "rates").await;
    assert_contains(
        advise(&world, &[]).await.evidence("rates:Deposit:mode"),
        "take it out of `reads`",
    );
}

#[tokio::test]
async fn a_new_read_is_a_question_and_a_write_that_says_ok_is_none() {
    let mut world = observing("").await;
    answer_with(&world, |_| String::new());
    for number in 0..40 {
        let post = call(&world, "RateOf", &code(number));
        next(
            &world,
            post.header("x-acme-request-id", &format!("r{number}")),
        )
        .await;
    }
    world
        .partner
        .script(|call| call.answer("<Result>OK</Result>"));
    for number in 0..40 {
        next(&world, call(&world, "Activate", &code(number))).await;
    }
    let advice = advise(&world, &["--apply"]).await;
    assert_eq!(advice.questions(), ["rates:RateOf:reads"]);
    assert_lacks(&world.folder.read("presoak.toml"), "reads");

    advise(&world, &["--apply", "--accept", "rates:RateOf:reads"]).await;
    world.start().await;
    let get = |id| {
        call(&world, "RateOf", &code(0))
            .header("x-acme-request-id", id)
            .send()
    };
    get("first").await;
    assert!(get("second").await.is_hit());
}

#[tokio::test]
async fn operations_that_are_all_unlisted_do_not_hide_each_other() {
    let world = observing("").await;
    answer_with(&world, |_| String::new());
    for number in 0..80 {
        next(
            &world,
            call(&world, ["GetA", "GetB"][number % 2], &code(number)),
        )
        .await;
    }
    assert_eq!(
        advise(&world, &[]).await.questions(),
        ["rates:GetA:reads", "rates:GetB:reads"]
    );
}

#[tokio::test]
async fn a_write_that_changes_two_keys_is_matched_by_both_fields() {
    let world = observing(READS).await;
    let transfers: Mutex<HashMap<String, usize>> = Mutex::default();
    world.partner.script(move |call| {
        let mut transfers = transfers.lock();
        if call.element() == "Transfer" {
            transfers.extend([
                (call.field("From"), call.number),
                (call.field("To"), call.number),
            ]);
        }
        call.answer(&format!(
            "<Balance>{:?}</Balance>",
            transfers.get(&call.field("Account"))
        ))
    });
    let mut dice = Dice(5);
    for number in 0..400 {
        let [one, other] = [dice.below(6), dice.below(6)];
        let post = match number % 15 {
            0 => call(
                &world,
                "Transfer",
                &format!("<From>A{one}</From><To>A{other}</To>"),
            ),
            _ => call(&world, "GetBalance", &format!("<Account>A{one}</Account>")),
        };
        next(&world, post).await;
    }
    let advice = advise(&world, &[]).await;
    let targets = advice.item("rates:Transfer:invalidates")["value"]
        .as_array()
        .unwrap();
    let mut matched: Vec<&str> = targets
        .iter()
        .map(|it| it["match"]["Account"].as_str().unwrap())
        .collect();
    matched.sort();
    assert_eq!(matched, ["From", "To"]);
}

#[tokio::test]
async fn a_write_that_changes_every_key_is_not_narrowed_to_the_one_that_it_names() {
    let world = observing(READS).await;
    let writes: Mutex<usize> = Mutex::default();
    world.partner.script(move |call| {
        *writes.lock() += usize::from(call.element() == "Revalue");
        call.answer(&format!("<Rate>{}</Rate>", writes.lock()))
    });
    for number in 0..300 {
        let operation = if number % 20 == 0 {
            "Revalue"
        } else {
            "GetRate"
        };
        next(&world, call(&world, operation, &code(number))).await;
    }
    let advice = advise(&world, &[]).await;
    assert_eq!(advice.row("GetRate")["unexplained_changes"], 0);
    assert_eq!(advice.0["items"], json!([]));
}
