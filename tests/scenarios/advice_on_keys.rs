//! Advice on what to leave out of keys, and the traps in it.

use presoak_test_support::{World, assert_contains, envelope};

use crate::advising::{
    Advice, advise, answer_with, call, change_every, code, next, observing, rate_of,
};
use crate::setup::{READS, long_id};

const CALLS: usize = 40;

/// Each call has a `Code`, and a new value in each of these fields.
async fn advice_after(world: &World, operation: &str, new_fields: &[&str]) -> Advice {
    for number in 0..CALLS {
        let mut fields = code(number);
        for (index, name) in new_fields.iter().enumerate() {
            fields += &format!("<{name}>{}</{name}>", long_id(1000 * index + number));
        }
        next(world, call(world, operation, &fields)).await;
    }
    advise(world, &[]).await
}

async fn with_rates() -> World {
    let world = observing("reads = '*'\nexpiry = '30m'").await;
    answer_with(&world, |call| {
        format!("<Ref>{}</Ref>", call.field("RequestId"))
    });
    world
}

#[tokio::test]
async fn a_calls_own_id_is_left_out_and_each_caller_still_gets_its_echo() {
    let mut world = with_rates().await;
    let advice = advice_after(&world, "GetRate", &["RequestId"]).await;
    assert_eq!(advice.advice(), ["rates:GetRate:ignore:RequestId"]);
    assert_eq!(advice.row("GetRate")["today"]["hit_ratio"], 0.0);
    assert_eq!(advice.row("GetRate")["advised"]["hit_ratio"], 0.925);

    advise(&world, &["--apply"]).await;
    world.start().await;
    let get = |id| {
        call(
            &world,
            "GetRate",
            &format!("{}<RequestId>{}</RequestId>", code(0), long_id(id)),
        )
        .send()
    };
    get(100).await;
    let second = get(101).await;
    assert!(second.is_hit());
    assert_eq!(second.field("Ref"), long_id(101));
}

#[tokio::test]
async fn several_places_that_vary_together_are_all_found() {
    let world = with_rates().await;
    for number in 0..CALLS {
        let header =
            format!("<Context xmlns='urn:c'><TxnId>t{number}</TxnId><Branch>7</Branch></Context>");
        let body = format!(
            "<GetRate xmlns='urn:test'>{}<CorrelationId>c{number}</CorrelationId></GetRate>",
            code(number)
        );
        let post = world
            .post(envelope(&header, &body))
            .header("x-acme-trace", &long_id(number));
        next(&world, post).await;
    }
    let expected = [
        "rates:ignore_headers:Context/TxnId",
        "rates:ignore_headers:x-acme-trace",
        "rates:GetRate:ignore:CorrelationId",
    ];
    assert_eq!(advise(&world, &[]).await.advice(), expected);
}

#[tokio::test]
async fn what_a_header_hides_is_advised_together_with_it() {
    let world = observing("reads = ['GetRate', 'GetNext', 'Confirm']\nexpiry = '30m'").await;
    world.partner.script(|call| match call.element().as_str() {
        "GetRate" => call.answer(&rate_of(call)),
        "GetNext" => call.numbered(),
        _ => call.answer("<Result>OK</Result>"),
    });
    for (number, operation) in ["GetRate", "GetNext", "Confirm"]
        .repeat(CALLS)
        .into_iter()
        .enumerate()
    {
        let post = call(&world, operation, &code(number / 3));
        next(&world, post.header("x-acme-request-id", &long_id(number))).await;
    }
    let expected = [
        "rates:ignore_headers:x-acme-request-id",
        "rates:Confirm:mode",
        "rates:GetNext:mode",
    ];
    assert_eq!(advise(&world, &[]).await.advice(), expected);
}

#[tokio::test]
async fn a_question_brings_the_advice_that_its_key_would_need() {
    let world = observing(READS).await;
    change_every(&world, 61);
    for number in 0..300 {
        next(
            &world,
            call(&world, "GetRate", &code(number)).header("x-batch", &long_id(number)),
        )
        .await;
    }
    let flags = [
        "--tolerance",
        "10%",
        "--apply",
        "--accept",
        "rates:ignore_headers:x-batch",
    ];
    let applied = advise(&world, &flags).await;
    assert!(applied.advice().is_empty());
    assert_eq!(applied.0["applied"][1], "rates:GetRate:expiry");
}

#[tokio::test]
async fn an_unsafe_read_is_found_behind_a_header_that_stays_in_the_key() {
    let world = observing(READS).await;
    for number in 0..CALLS {
        next(
            &world,
            call(&world, "GetMessages", &code(0)).header("x-message-id", &long_id(number)),
        )
        .await;
    }
    assert_eq!(
        advise(&world, &[]).await.advice(),
        ["rates:GetMessages:mode"]
    );
}

/// `GetRate` speaks for leaving the header out.
async fn with_transaction_header(reads: &str) -> World {
    let world = observing(&format!("reads = {reads}\nexpiry = '30m'")).await;
    answer_with(&world, |_| String::new());
    for number in 0..CALLS {
        next(
            &world,
            call(&world, "GetRate", &code(number)).header("x-txn-id", &long_id(number)),
        )
        .await;
    }
    world
}

#[tokio::test]
async fn a_rare_read_whose_reply_follows_a_header_does_not_start_to_hit() {
    let world = with_transaction_header("'Get*'").await;
    answer_with(&world, |call| format!("<Payer>{}</Payer>", call.number));
    for number in [100, 101] {
        next(
            &world,
            call(&world, "GetPayer", "").header("x-txn-id", &long_id(number)),
        )
        .await;
    }
    assert_eq!(
        advise(&world, &[]).await.advice(),
        ["rates:ignore_headers:x-txn-id", "rates:GetPayer:mode"]
    );
}

#[tokio::test]
async fn a_header_that_is_named_like_the_subject_of_a_read_without_calls_is_only_a_question() {
    let world = with_transaction_header("['GetRate', 'GetTransactionStatus']").await;
    assert_eq!(
        advise(&world, &[]).await.questions(),
        ["rates:ignore_headers:x-txn-id"]
    );
}

#[tokio::test]
async fn a_payment_that_always_said_paid_keeps_its_transaction_in_the_key() {
    let world = with_rates().await;
    let advice = advice_after(&world, "GetPayment", &["TransactionId", "RequestId"]).await;
    assert_eq!(advice.advice(), ["rates:GetPayment:ignore:RequestId"]);
    assert_eq!(
        advice.questions(),
        ["rates:GetPayment:ignore:TransactionId"]
    );
    assert_eq!(advice.row("GetPayment")["advised"]["hit_ratio"], 0.0);
}

#[tokio::test]
async fn a_sanctions_check_that_always_said_no_keeps_its_key() {
    let world = with_rates().await;
    world.partner.script(|call| {
        call.answer(&format!(
            "<Listed>no</Listed><Name>{}</Name>",
            call.field("Name")
        ))
    });
    let advice = advice_after(&world, "CheckSanctions", &["Name", "RequestId"]).await;
    assert!(advice.advice().is_empty());
    assert_contains(
        advice.evidence("rates:CheckSanctions:ignore:Name"),
        "nothing shows what they depend on",
    );
}

#[tokio::test]
async fn a_write_that_always_said_ok_is_not_made_to_hit() {
    let world = with_rates().await;
    world.partner.script(|call| {
        call.answer(&format!(
            "<Result>OK</Result><Code>{}</Code>",
            call.field("Code")
        ))
    });
    assert!(
        advice_after(&world, "Tally", &["RequestId"])
            .await
            .advice()
            .is_empty()
    );
    assert_eq!(
        advice_after(&world, "SetLimit", &[]).await.advice(),
        ["rates:SetLimit:mode"]
    );
}

#[tokio::test]
async fn an_id_that_is_named_like_the_subject_is_only_a_question() {
    for (operation, field) in [
        ("GetMessageStatus", "MessageId"),
        ("GetRequest", "RequestId"),
        ("GetDeliveryStatus", "MessageId"),
    ] {
        let advice = advice_after(&with_rates().await, operation, &[field]).await;
        assert!(advice.advice().is_empty(), "{operation}");
        assert_contains(
            advice.evidence(&format!("rates:{operation}:ignore:{field}")),
            "asks about",
        );
    }
}

#[tokio::test]
async fn the_id_of_another_kind_of_request_is_only_a_question() {
    let advice = advice_after(
        &with_rates().await,
        "GetApproval",
        &["LoanRequestId", "ClientRequestId"],
    )
    .await;
    assert_eq!(
        advice.advice(),
        ["rates:GetApproval:ignore:ClientRequestId"]
    );
}

#[tokio::test]
async fn a_counter_may_meet_the_few_values_of_another_field() {
    let world = with_rates().await;
    for number in 0..CALLS {
        let fields = format!("<Code>{}</Code><RequestId>{number}</RequestId>", number % 3);
        next(&world, call(&world, "GetRate", &fields)).await;
    }
    let advice = advise(&world, &[]).await;
    assert_eq!(advice.advice(), ["rates:GetRate:ignore:RequestId"]);
    // It takes a second fetch of each key to tell so short an echo from chance.
    assert_eq!(advice.row("GetRate")["advised"]["hit_ratio"], 0.85);
}

#[tokio::test]
async fn a_read_whose_only_input_is_the_header_does_not_start_to_hit() {
    let world = with_transaction_header("'Get*'").await;
    for number in 100..110 {
        next(
            &world,
            call(&world, "GetJobState", "").header("x-txn-id", &long_id(number)),
        )
        .await;
    }
    assert_eq!(
        advise(&world, &[]).await.advice(),
        ["rates:ignore_headers:x-txn-id", "rates:GetJobState:mode"]
    );
}

#[tokio::test]
async fn an_id_that_another_call_has_held_is_only_a_question() {
    let world = with_rates().await;
    world.partner.script(|call| {
        call.answer(
            &[7, 100]
                .map(|id| format!("<RequestId>{}</RequestId>", long_id(id)))
                .concat(),
        )
    });
    world.call("Submit", "C1").await;
    answer_with(&world, |_| String::new());
    let advice = advice_after(&world, "GetResult", &["RequestId"]).await;
    assert!(advice.advice().is_empty());
    assert_contains(
        advice.evidence("rates:GetResult:ignore:RequestId"),
        "other calls have held",
    );
}

#[tokio::test]
async fn an_id_that_the_reply_sometimes_depends_on_stays_in_the_key() {
    let world = with_rates().await;
    answer_with(&world, |call| {
        format!("<IsFine>{}</IsFine>", call.number != 17)
    });
    let advice = advice_after(&world, "GetResult", &["RequestId"]).await;
    assert_eq!(advice.0["items"], serde_json::json!([]));
}

#[tokio::test]
async fn a_credential_is_named_but_never_offered() {
    for field in ["RequestToken", "SessionId", "AuthTokenRequestId"] {
        let advice = advice_after(&with_rates().await, "GetRate", &[field]).await;
        assert_eq!(advice.0["items"], serde_json::json!([]), "{field}");
        assert_eq!(advice.row("GetRate")["varies"][0], field);
    }
}

#[tokio::test]
async fn a_session_cookie_or_header_is_never_offered() {
    for (header, start) in [("cookie", "JSESSIONID="), ("x-user-request-id", "")] {
        let world = with_rates().await;
        for number in 0..CALLS {
            next(
                &world,
                call(&world, "GetRate", &code(number)).header(header, &format!("{start}{number}")),
            )
            .await;
        }
        assert_eq!(
            advise(&world, &[]).await.0["items"],
            serde_json::json!([]),
            "{header}"
        );
    }
}

#[tokio::test]
async fn an_ignore_with_a_predicate_leaves_the_other_values_at_its_path_in_the_key() {
    let world = observing(&format!(
        "{READS}operations.GetRate.ignore = 'Param[1]/Code'"
    ))
    .await;
    world
        .partner
        .script(|call| call.answer(&format!("<Rate>{}</Rate>", call.text().contains("C1"))));
    for number in 0..CALLS {
        let fields = format!(
            "<Param><Code>t{number}</Code></Param><Param>{}</Param>",
            code(number)
        );
        next(&world, call(&world, "GetRate", &fields)).await;
    }
    assert_eq!(advise(&world, &[]).await.row("GetRate")["changes"], 0);
}
