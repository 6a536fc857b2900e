//! `demo`: the whole product on the samples, in a temporary folder and on free ports.

mod stage;
mod traffic;

use std::time::Duration;

use presoak_config::{Problem, show_size};
use presoak_preprocessor::{Input, Options};

use self::stage::{AUCTION_EXPIRY, DELAY, Read, Stage};
use super::serve::{announce, stop_signal};
use crate::Done;
use crate::print::{self, count, milliseconds, row, say};

const READS: [Read<'static>; 4] = [
    Read {
        sample: "currency",
        process: "Quote",
        element: "GetRate",
        field: ("Code", "USD"),
    },
    Read {
        sample: "weather",
        process: "Forecast",
        element: "GetForecast",
        field: ("City", "Lisbon"),
    },
    Read {
        sample: "identity",
        process: "Verify",
        element: "PersonQuery",
        field: ("Number", "10000042"),
    },
    Read {
        sample: "auction",
        process: "Watch",
        element: "GetPrice",
        field: ("Item", "lamp"),
    },
];
const PERSON: Read<'static> = READS[2];
const PRICE: Read<'static> = READS[3];
const ONE_OFF_KEYS: usize = 300;

pub async fn run(keep: bool) -> Done {
    let mut stop = std::pin::pin!(stop_signal());
    let stage = Stage::set().await?;
    say!(
        "Presoak's demo. The partners are stand-ins on this machine, each with a set delay of {} ms.",
        DELAY.as_millis()
    );
    say!(
        "The demo makes the calls that an engine would make, and measures every time that it shows."
    );
    let acts = async {
        rewrite(&stage)?;
        time_calls(&stage).await?;
        refresh(&stage).await?;
        outage(&stage).await?;
        prune(&stage).await?;
        if keep {
            say!("");
            announce(&stage.running);
            say!(
                "Open the admin address to watch live traffic, with an outage now and then.\nOr try `presoak stats --config {}`. Ctrl-C ends it.",
                stage.running.cache.config().path.display()
            );
            traffic::run(&stage).await;
        }
        say!(
            "\nOn your own project: `presoak init PROJECT`, `presoak rewrite PROJECT --out DIR`, `presoak serve`."
        );
        Ok::<_, Problem>(())
    };
    let played = tokio::select! {
        played = acts => played,
        () = &mut stop => Ok(()),
    };
    stage.running.stop().await;
    Ok(played?)
}

fn rewrite(stage: &Stage) -> Result<(), Problem> {
    say!(
        "\n1. Rewrite. Each partner link gets a twin that is bound to Presoak. In the currency sample:\n"
    );
    let input = Input {
        path: &stage.folder.path().join("currency"),
        excluded: Vec::new(),
        fetch: &|_| Err("the demo fetches nothing".into()),
    };
    let options = Options {
        url: stage.url.clone(),
        process_counter: false,
        progress: &|_, _| {},
    };
    let (_, output) =
        presoak_preprocessor::rewrite(&input, &stage.running.cache.config(), &options)?;
    output.diff().lines().for_each(|line| say!("  {line}"));
    Ok(())
}

async fn time_calls(stage: &Stage) -> Result<(), Problem> {
    say!("\n2. Call. The first call is a miss, and is stored. The next is a hit.\n");
    let mut rows = vec![row![
        "partner",
        "direct",
        "miss",
        "hit",
        "Cache-Status of the hit"
    ]];
    for read in READS {
        let (direct, miss, hit) = (
            stage.call_directly(read).await?,
            stage.call(read).await?,
            stage.call(read).await?,
        );
        rows.push(row![
            read.sample,
            milliseconds(direct.took),
            milliseconds(miss.took),
            milliseconds(hit.took),
            hit.status
        ]);
    }
    print::table(&rows);
    Ok(())
}

async fn refresh(stage: &Stage) -> Result<(), Problem> {
    say!(
        "\n3. Refresh. Here the auction's prices expire after {} seconds, and the daemon fetches them before that.\n",
        AUCTION_EXPIRY.as_secs()
    );
    let (before, calls) = (stage.call(PRICE).await?, stage.partners.calls("auction"));
    stage.bid(PRICE.field.1, "99").await?;
    say!(
        "  The lamp costs {}. Then a bid is placed at the partner, unseen by Presoak.",
        before.field("Price")
    );
    tokio::time::sleep(AUCTION_EXPIRY + Duration::from_millis(200)).await;
    let (after, refreshes) = (
        stage.call(PRICE).await?,
        stage.partners.calls("auction") - calls - 1,
    );
    say!(
        "  Past the expiry, and after {}, it costs {}: {} ({})",
        count(refreshes, "refresh"),
        after.field("Price"),
        milliseconds(after.took),
        after.status
    );
    Ok(())
}

async fn outage(stage: &Stage) -> Result<(), Problem> {
    say!("\n4. Outage. The partners go down, and the price expires.\n");
    stage.partners.set_down(true);
    tokio::time::sleep(AUCTION_EXPIRY + DELAY).await;
    let (direct, through) = (stage.call_directly(PRICE).await?, stage.call(PRICE).await?);
    say!("  Direct:          HTTP {}", direct.code);
    say!(
        "  Through Presoak: HTTP {}, the lamp costs {} ({})",
        through.code,
        through.field("Price"),
        through.status
    );
    stage.partners.set_down(false);
    Ok(())
}

async fn prune(stage: &Stage) -> Result<(), Problem> {
    let max_size = stage.running.cache.config().cache.max_size;
    say!(
        "\n5. Prune. Here the cache holds {}, and {ONE_OFF_KEYS} people are looked up once each, without the delay.\n",
        show_size(max_size)
    );
    stage.partners.set_delay(Duration::ZERO);
    let before = stage.totals().await?.entries;
    for number in 0..ONE_OFF_KEYS {
        stage
            .call(Read {
                field: ("Number", &number.to_string()),
                ..PERSON
            })
            .await?;
    }
    stage.partners.set_delay(DELAY);
    for _ in 0..50 {
        if stage.totals().await?.bytes > max_size {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }
    let after = stage.totals().await?;
    let pruned = (before + ONE_OFF_KEYS as u64).saturating_sub(after.entries);
    say!(
        "  The tracer pruned {}, and left {} in {}.",
        count(pruned, "entry"),
        after.entries,
        show_size(after.bytes)
    );
    say!(
        "  The person who was looked up twice is still there: {}",
        stage.call(PERSON).await?.status
    );
    Ok(())
}
