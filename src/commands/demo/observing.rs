//! The demo's last step: a partner that is only observed, and the advice on it.

use std::time::Duration;

use presoak_config::Problem;
use presoak_report::{Advice, ConfigText, Scope, Traffic};

use crate::commands::advise;
use crate::commands::demo::calls;
use crate::commands::demo::setup::{OBSERVED_SERVICE, PARTNER_DELAY, Setup};
use crate::print::say;

const ITEMS: [&str; 3] = ["vase", "clock", "mirror"];
const CALLS: usize = 600;
const PAUSE: Duration = Duration::from_millis(3);
const CALLS_FOR_EACH_BID: usize = 40;
const CALLS_FOR_EACH_UNSEEN_BID: usize = 71;
const TOLERANCE: f64 = 0.05;

pub async fn run(setup: &Setup) -> Result<(), Problem> {
    say!(
        "\n6. Observe, then advise. The service `{OBSERVED_SERVICE}` is in observe mode, so Presoak only \
         measures.\n   Its callers send a new RequestId each time, and some bids reach the partner \
         by another way.\n"
    );
    setup.partners.set_delay(Duration::ZERO);
    for number in 1..=CALLS {
        let item = ITEMS[number % ITEMS.len()];
        let bid = calls::bid(item, &(100 + number).to_string());
        if number % CALLS_FOR_EACH_BID == 0 {
            setup.call_service(OBSERVED_SERVICE, &bid).await?;
        } else if number % CALLS_FOR_EACH_UNSEEN_BID == 0 {
            setup.call_partner(&bid).await?;
        }
        let price = calls::price(item).with("RequestId", &format!("request-{number}"));
        setup.call_service(OBSERVED_SERVICE, &price).await?;
        tokio::time::sleep(PAUSE).await;
    }
    setup.partners.set_delay(PARTNER_DELAY);

    setup.running.cache.upkeep.flush_counts().await;
    let config = setup.config();
    let today = ConfigText::load(&config.path)?;
    let scope = Scope {
        tolerance: TOLERANCE,
        service: Some(OBSERVED_SERVICE.to_owned()),
    };
    let advice = Traffic::with(&setup.running.store, move |traffic| {
        Advice::of(traffic, &today, &scope)
    });
    let advice = advice.await.map_err(|error| error.problem(&config))??;
    say!(
        "$ presoak advise {OBSERVED_SERVICE} --tolerance {}%",
        100.0 * TOLERANCE
    );
    advise::show(&advice);
    Ok(())
}
