//! The calls that `demo --keep` goes on making, for the dashboard to show.

use std::time::Duration;

use super::stage::{Read, Stage};

const PAUSE: Duration = Duration::from_millis(150);
const UP_FOR: Duration = Duration::from_secs(50);
const DOWN_FOR: Duration = Duration::from_secs(10);

/// Never ends.
pub async fn run(stage: &Stage) {
    let outages = async {
        for (length, is_down) in [(UP_FOR, true), (DOWN_FOR, false)].into_iter().cycle() {
            tokio::time::sleep(length).await;
            stage.partners.set_down(is_down);
        }
    };
    tokio::join!(look_ups(stage), loans(stage), orders(stage), outages);
}

/// A call that fails is part of the show.
async fn call(stage: &Stage, (sample, process, element): (&str, &str, &str), field: (&str, &str)) {
    let _ = stage
        .call(Read {
            sample,
            process,
            element,
            field,
        })
        .await;
    tokio::time::sleep(PAUSE).await;
}

async fn look_ups(stage: &Stage) {
    for round in 0_usize.. {
        call(
            stage,
            ("currency", "Quote", "GetRate"),
            (
                "Code",
                ["USD", "GBP", "USD", "CHF", "USD", "GBP", "XXX"][round % 7],
            ),
        )
        .await;
        call(
            stage,
            ("weather", "Forecast", "GetForecast"),
            ("City", ["Lisbon", "Ankara", "Oslo"][round % 3]),
        )
        .await;
        call(stage, ("auction", "Watch", "GetPrice"), ("Item", "lamp")).await;
        call(
            stage,
            ("identity", "Verify", "PersonQuery"),
            ("Number", &(10_000_000 + round * round % 23).to_string()),
        )
        .await;
    }
}

async fn loans(stage: &Stage) {
    for customer in (1000_usize..).map(|number| format!("C-{number}")) {
        for element in ["GetCustomer", "GetScore", "GetIncome", "GetDebts"] {
            call(stage, ("loan", "Assess", element), ("Customer", &customer)).await;
        }
        tokio::time::sleep(10 * PAUSE).await;
    }
}

async fn orders(stage: &Stage) {
    for number in 1_usize.. {
        let (order, isbn) = (format!("A-{number}"), format!("978000000001{}", number % 3));
        for _ in 0..8 {
            call(
                stage,
                ("bookstore", "Order", "ProductDetails"),
                ("Isbn", &isbn),
            )
            .await;
        }
        let fields = [("OrderId", &*order), ("Isbn", &isbn), ("Quantity", "1")];
        let _ = stage
            .post(
                format!("{}/soap/bookstore/Order", stage.url),
                "bookstore",
                "CreateOrder",
                &fields,
            )
            .await;
        tokio::time::sleep(10 * PAUSE).await;
    }
}
