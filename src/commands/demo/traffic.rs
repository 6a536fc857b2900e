//! The calls that `demo --keep` goes on making, for the dashboard to show.

use std::time::Duration;

use tokio::time::sleep;

use crate::commands::demo::calls::{self, Call};
use crate::commands::demo::setup::Setup;

const PAUSE: Duration = Duration::from_millis(150);
const LONG_PAUSE: Duration = Duration::from_millis(1500);
const UP_FOR: Duration = Duration::from_secs(50);
const DOWN_FOR: Duration = Duration::from_secs(10);

/// The partner answers `XXX` with a fault.
const CURRENCIES: [&str; 7] = ["USD", "GBP", "USD", "CHF", "USD", "GBP", "XXX"];
const CITIES: [&str; 3] = ["Lisbon", "Ankara", "Oslo"];

/// Never ends.
pub async fn run(setup: &Setup) {
    tokio::join!(look_ups(setup), loans(setup), orders(setup), outages(setup));
}

async fn outages(setup: &Setup) {
    loop {
        sleep(UP_FOR).await;
        setup.partners.go_down();
        sleep(DOWN_FOR).await;
        setup.partners.come_back();
    }
}

async fn look_ups(setup: &Setup) {
    for round in 0_usize.. {
        let currency = CURRENCIES[round % CURRENCIES.len()];
        let city = CITIES[round % CITIES.len()];
        // A dozen people, in no obvious order.
        let person = 10_000_000 + round * round % 23;
        call_and_pause(setup, calls::rate(currency), PAUSE).await;
        call_and_pause(setup, calls::forecast(city), PAUSE).await;
        call_and_pause(setup, calls::price("lamp"), PAUSE).await;
        call_and_pause(setup, calls::person(person), PAUSE).await;
    }
}

async fn loans(setup: &Setup) {
    for number in 1000_usize.. {
        for read in calls::assessment(&format!("C-{number}")) {
            call_and_pause(setup, read, PAUSE).await;
        }
        sleep(LONG_PAUSE).await;
    }
}

async fn orders(setup: &Setup) {
    for number in 1_usize.. {
        let isbn = format!("978000000001{}", number % 3);
        for _ in 0..8 {
            call_and_pause(setup, calls::book(&isbn), PAUSE).await;
        }
        let order = calls::order(&format!("A-{number}"), &isbn);
        call_and_pause(setup, order, LONG_PAUSE).await;
    }
}

async fn call_and_pause(setup: &Setup, call: Call, pause: Duration) {
    // The traffic goes on whether or not a call succeeds.
    let _ = setup.call_presoak(&call).await;
    sleep(pause).await;
}
