//! The demo's steps in cache mode. Each goes on from what the ones before have left in the cache.

use std::time::Duration;

use presoak_config::{Problem, show_size};
use presoak_preprocessor::{Input, Options};

use crate::commands::demo::calls;
use crate::commands::demo::setup::{AUCTION_EXPIRY, PARTNER_DELAY, Setup};
use crate::print::say;
use crate::table::{print_table, row};
use crate::words::{count, show_milliseconds};

const ITEM: &str = "lamp";
const PERSON_LOOKED_UP_TWICE: usize = 10_000_042;
const PEOPLE_LOOKED_UP_ONCE: usize = 300;

pub fn rewrite(setup: &Setup) -> Result<(), Problem> {
    say!(
        "\n1. Rewrite. Each partner link gets a twin that is bound to Presoak. In the currency \
         sample:\n"
    );
    let input = Input {
        path: &setup.folder.path().join("currency"),
        excluded: Vec::new(),
        fetch: &|_| Err("the demo fetches nothing".into()),
    };
    let options = Options {
        url: setup.url.clone(),
        process_counter: false,
        progress: &|_, _| {},
    };
    let (_report, output) = presoak_preprocessor::rewrite(&input, &setup.config(), &options)?;
    for line in output.diff().lines() {
        say!("  {line}");
    }
    Ok(())
}

pub async fn call(setup: &Setup) -> Result<(), Problem> {
    say!("\n2. Call. The first call is a miss, and is stored. The next is a hit.\n");
    let reads = [
        calls::rate("USD"),
        calls::forecast("Lisbon"),
        calls::person(PERSON_LOOKED_UP_TWICE),
        calls::price(ITEM),
    ];
    let mut rows = vec![row![
        "partner",
        "direct",
        "miss",
        "hit",
        "Cache-Status of the hit"
    ]];
    for read in &reads {
        let direct = setup.call_partner(read).await?;
        let miss = setup.call_presoak(read).await?;
        let hit = setup.call_presoak(read).await?;
        rows.push(row![
            read.sample,
            show_milliseconds(direct.took_ms),
            show_milliseconds(miss.took_ms),
            show_milliseconds(hit.took_ms),
            hit.cache_status
        ]);
    }
    print_table(&rows);
    Ok(())
}

pub async fn refresh(setup: &Setup) -> Result<(), Problem> {
    say!(
        "\n3. Refresh. Here the auction's prices expire after {} seconds, and the daemon fetches \
         them before that.\n",
        AUCTION_EXPIRY.as_secs()
    );
    let price = calls::price(ITEM);
    let before = setup.call_presoak(&price).await?;
    let calls_with_the_bid = setup.partners.calls("auction") + 1;
    setup.call_partner(&calls::bid(ITEM, "99")).await?;
    say!(
        "  The lamp costs {}. Then a bid is placed at the partner, unseen by Presoak.",
        before.field("Price")
    );

    tokio::time::sleep(AUCTION_EXPIRY + Duration::from_millis(200)).await;
    let after = setup.call_presoak(&price).await?;
    let refreshes = setup.partners.calls("auction") - calls_with_the_bid;
    say!(
        "  Past the expiry, and after {}, it costs {}: {} ({})",
        count(refreshes, "refresh"),
        after.field("Price"),
        show_milliseconds(after.took_ms),
        after.cache_status
    );
    Ok(())
}

pub async fn outage(setup: &Setup) -> Result<(), Problem> {
    say!("\n4. Outage. The partners go down, and the price expires.\n");
    setup.partners.go_down();
    tokio::time::sleep(AUCTION_EXPIRY + PARTNER_DELAY).await;
    let price = calls::price(ITEM);
    let direct = setup.call_partner(&price).await?;
    let through = setup.call_presoak(&price).await?;
    say!("  Direct:          HTTP {}", direct.status);
    say!(
        "  Through Presoak: HTTP {}, the lamp costs {} ({})",
        through.status,
        through.field("Price"),
        through.cache_status
    );
    setup.partners.come_back();
    Ok(())
}

pub async fn prune(setup: &Setup) -> Result<(), Problem> {
    let max_size = setup.config().cache.max_size;
    say!(
        "\n5. Prune. Here the cache holds {}, and {PEOPLE_LOOKED_UP_ONCE} people are looked up \
         once each, without the delay.\n",
        show_size(max_size)
    );
    setup.partners.set_delay(Duration::ZERO);
    let before = setup.totals().await?;
    for number in 0..PEOPLE_LOOKED_UP_ONCE {
        setup.call_presoak(&calls::person(number)).await?;
    }
    setup.partners.set_delay(PARTNER_DELAY);

    wait_until_pruned(setup, max_size).await?;
    let after = setup.totals().await?;
    let stored = before.entries + PEOPLE_LOOKED_UP_ONCE as u64;
    let pruned = stored.saturating_sub(after.entries);
    say!(
        "  The tracer pruned {}, and left {} in {}.",
        count(pruned, "entry"),
        after.entries,
        show_size(after.bytes)
    );
    let person = calls::person(PERSON_LOOKED_UP_TWICE);
    let reply = setup.call_presoak(&person).await?;
    say!(
        "  The person who was looked up twice is still there: {}",
        reply.cache_status
    );
    Ok(())
}

/// Gives up after five seconds.
async fn wait_until_pruned(setup: &Setup, max_size: u64) -> Result<(), Problem> {
    for _ in 0..50 {
        if setup.totals().await?.bytes <= max_size {
            break;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    Ok(())
}
