//! The bookstore over a link of 25 ms each way and 100 KB/s, which is down for one second in every ten.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures_util::future::join_all;
use jiff::SignedDuration;
use presoak_test_support::{Dice, Folder, Relay, eventually};

use crate::rig::{Rig, isbns, milliseconds, start};

const CALLS: u32 = 600;
const EVERY: Duration = Duration::from_millis(100);
const DELIVERY_MS: f64 = 3000.0;
const SETTINGS: &str = "reads = ['Search', 'ProductDetails', 'OrderStatus']
expiry = '1h'\nstale_if_error = '1d'\nbackground_limit = '200/s'\nprefetch = PREFETCH
operations.OrderStatus.default_reply = 'bookstore/replies/OrderStatus.xml'
[services.bookstore.operations.CreateOrder]\nreplay = true\ndefault_reply = 'bookstore/replies/CreateOrder.xml'
invalidates = [{ operation = 'ProductDetails', match = { Isbn = 'Isbn' } }, { operation = 'OrderStatus', match = { OrderId = 'OrderId' } }]\n";

struct Call {
    is_read: bool,
    is_good: bool,
    /// A search's words, or the book that is read or ordered.
    subject: String,
    order: String,
    /// In milliseconds from the start.
    during: Range<f64>,
}

/// Whether an earlier call had got this read's answer, and no write can have invalidated it since.
fn had_entry(read: &Call, calls: &[Call]) -> bool {
    let on_subject = || calls.iter().filter(|other| other.subject == read.subject);
    on_subject()
        .filter(|earlier| {
            earlier.is_read && earlier.is_good && earlier.during.end < read.during.start
        })
        .any(|earlier| {
            // A queued write invalidates again when it is delivered.
            let is_near = |write: &Call| {
                write.during.end + DELIVERY_MS > earlier.during.start
                    && write.during.start < read.during.end
            };
            !on_subject().any(|write| !write.is_read && is_near(write))
        })
}

async fn measure(reads: usize, way: &str) -> String {
    let has_hub = way.contains("hub");
    let mut rig = Rig::new(
        "bookstore",
        10,
        has_hub.then(|| SETTINGS.replace("PREFETCH", "true") + "[edges]\ntoken = 't'"),
    )
    .await;
    let mut shelves = Vec::new();
    for words in 0..20 {
        let request = presoak_samples::request(
            "bookstore",
            "Search",
            &[("Words", &format!("subject {words}"))],
        );
        let body = presoak_samples::reply(&mut Default::default(), "bookstore", &request)
            .unwrap()
            .1
            .into();
        shelves.push(isbns(&presoak_test_support::Got {
            status: 200,
            headers: Default::default(),
            body,
        }));
    }
    let far = rig
        .running
        .as_ref()
        .map_or(rig.partners.address, |hub| hub.addresses.unwrap().0);
    let (relay, folder) = (
        Relay::start(far, Duration::from_millis(25), 1e5).await,
        Folder::new(),
    );
    presoak_samples::write_all(folder.path(), "").unwrap();
    rig.url = format!("http://{}/bookstore", relay.address);
    let parent = if has_hub {
        format!("[parent]\nurl = 'http://{}'\ntoken = 't'", relay.address)
    } else {
        String::new()
    };
    let edge = start(
        &folder,
        &format!(
            "[services.bookstore]\nendpoint = '{}'\n{}{parent}",
            rig.url,
            SETTINGS.replace("PREFETCH", "false")
        ),
    )
    .await;
    if way != "Direct" {
        rig.url = format!("http://{}/soap/bookstore", edge.addresses.unwrap().0);
    }
    let outages = async {
        for _ in 0..CALLS / 100 {
            let start = edge.cache.clock.now() + SignedDuration::from_secs(9);
            if way.contains("hoard") {
                presoak_daemon::announce(
                    &edge.cache.store,
                    start..start + SignedDuration::from_secs(1),
                )
                .await
                .unwrap();
            }
            for (seconds, is_down) in [(9, true), (1, false)] {
                tokio::time::sleep(Duration::from_secs(seconds)).await;
                relay.is_down.send_replace(is_down);
            }
        }
    };
    let (mut dice, mut shelf) = (Dice(3), 0);
    let calls = (0..CALLS).map(|number| {
        let (is_read, order) = (dice.below(100) < reads, format!("order {number}"));
        shelf = if number % 6 == 0 {
            dice.below(20).min(dice.below(20)).min(dice.below(20))
        } else {
            shelf
        };
        let (words, isbn, rig) = (
            format!("subject {shelf}"),
            shelves[shelf][dice.below(10).min(dice.below(10))].clone(),
            &rig,
        );
        async move {
            tokio::time::sleep(EVERY * number).await;
            let (element, fields) = match (is_read, number % 6) {
                (false, _) => (
                    "CreateOrder",
                    vec![("OrderId", &*order), ("Isbn", &*isbn), ("Quantity", "1")],
                ),
                (_, 0) => ("Search", vec![("Words", &*words)]),
                _ => ("ProductDetails", vec![("Isbn", &*isbn)]),
            };
            let mut is_good = false;
            let took =
                milliseconds(async { is_good = rig.try_call(element, &fields).await.is_some() })
                    .await;
            let (start, subject) = (
                (EVERY * number).as_secs_f64() * 1000.0,
                if element == "Search" { &words } else { &isbn },
            );
            Call {
                is_read,
                is_good,
                subject: subject.clone(),
                order: order.clone(),
                during: start..start + took,
            }
        }
    });
    let done = tokio::join!(join_all(calls.collect::<Vec<_>>()), outages).0;
    let is_stuck = async || {
        edge.cache
            .store
            .queue_head("bookstore")
            .await
            .unwrap()
            .is_none_or(|head| head.state.word() == "in-doubt")
    };
    eventually("the queue has drained", is_stuck).await;
    let seen = rig.partners.orders();
    let once: BTreeSet<&String> = seen.iter().collect();
    let undelivered = done
        .iter()
        .filter(|call| !call.is_read && call.is_good && !once.contains(&call.order))
        .count();
    let failed = |reads: bool| {
        done.iter()
            .filter(move |call| call.is_read == reads && !call.is_good)
    };
    let with_entry = failed(true)
        .filter(|read| way != "Direct" && had_entry(read, &done))
        .count();
    let times = done
        .iter()
        .filter(|call| call.is_good)
        .map(|call| call.during.end - call.during.start);
    let median = presoak_test_support::median(times);
    let (kilobytes, doubled) = (relay.bytes.load(SeqCst) / 1000, seen.len() - once.len());
    format!(
        "| {reads}% | {way} | {} | {with_entry} | {} | {undelivered} | {doubled} | {median:.0} | {kilobytes} |",
        failed(true).count(),
        failed(false).count()
    )
}

pub async fn compare() {
    println!(
        "| Reads | Way | Failed reads | Of those, with an entry | Failed writes | Accepted, undelivered | Doubled | p50, ms | KB |\n|--:|---|--:|--:|--:|--:|--:|--:|--:|"
    );
    let ways = [
        "Direct",
        "Edge only",
        "Edge and hub",
        "Edge and hub, hoarding",
    ];
    for row in join_all(
        [95, 80, 50]
            .into_iter()
            .flat_map(|reads| ways.map(|way| measure(reads, way))),
    )
    .await
    {
        println!("{row}");
    }
}
