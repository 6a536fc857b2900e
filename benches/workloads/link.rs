//! The bookstore over a link of 25 ms each way and 100 KB/s, which has outages of 5 to 40
//! seconds. Entries last for 45 seconds, and do not answer once they are stale.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures_util::future::join_all;
use presoak_app::Running;
use presoak_samples::Books;
use presoak_test_support::{Dice, Folder, Relay, eventually, median};

use crate::rig::{Rig, address_of, isbns, milliseconds, start};

const CALLS: u32 = 3000;
/// In seconds. Before each, the link is up for `UP_FOR`.
const OUTAGES: [u64; 5] = [10, 5, 20, 40, 15];
const UP_FOR: Duration = Duration::from_secs(40);
const EVERY: Duration = Duration::from_millis(100);
const SUBJECTS: usize = 20;
const SETTINGS: &str = "reads = ['Search', 'ProductDetails', 'OrderStatus']
expiry = '45s'\nbackground_limit = '200/s'\nprefetch = PREFETCH
operations.OrderStatus.default_reply = 'bookstore/replies/OrderStatus.xml'
[services.bookstore.operations.CreateOrder]\nreplay = true\ndefault_reply = 'bookstore/replies/CreateOrder.xml'
invalidates = [{ operation = 'ProductDetails', match = { Isbn = 'Isbn' } }, { operation = 'OrderStatus', match = { OrderId = 'OrderId' } }]\n";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    Direct,
    EdgeOnly,
    EdgeAndHub,
    Hoarding,
}

impl Way {
    fn title(self) -> &'static str {
        match self {
            Self::Direct => "Direct",
            Self::EdgeOnly => "Edge only",
            Self::EdgeAndHub => "Edge and hub",
            Self::Hoarding => "Edge and hub, hoarding",
        }
    }

    fn has_hub(self) -> bool {
        matches!(self, Self::EdgeAndHub | Self::Hoarding)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operation {
    Search,
    Details,
    Order,
}

struct Planned {
    number: u32,
    operation: Operation,
    /// A search's words, or the book that is read or ordered.
    subject: String,
}

impl Planned {
    fn is_read(&self) -> bool {
        self.operation != Operation::Order
    }

    fn order_id(&self) -> String {
        format!("order {}", self.number)
    }
}

struct Made {
    call: Planned,
    is_answered: bool,
    milliseconds: f64,
}

/// The books that a search for these words finds.
fn books_on(words: &str) -> Vec<String> {
    let request = presoak_samples::request("bookstore", "Search", &[("Words", words)]);
    let (_, reply) = presoak_samples::reply(&mut Books::default(), "bookstore", &request).unwrap();
    isbns(&reply)
}

/// Every sixth call turns to a new subject. Low numbers are the more popular, of subjects and of
/// their books.
fn plan_calls(percent_reads: usize) -> Vec<Planned> {
    let mut dice = Dice(3);
    let mut words = String::new();
    let mut books = Vec::new();
    let mut calls = Vec::new();
    for number in 0..CALLS {
        let is_read = dice.below(100) < percent_reads;
        let is_new_subject = number % 6 == 0;
        if is_new_subject {
            let subject = dice
                .below(SUBJECTS)
                .min(dice.below(SUBJECTS))
                .min(dice.below(SUBJECTS));
            words = format!("subject {subject}");
            books = books_on(&words);
        }
        let book = &books[dice.below(10).min(dice.below(10))];
        let (operation, subject) = if !is_read {
            (Operation::Order, book)
        } else if is_new_subject {
            (Operation::Search, &words)
        } else {
            (Operation::Details, book)
        };
        calls.push(Planned {
            number,
            operation,
            subject: subject.clone(),
        });
    }
    calls
}

/// Waits until the call is due, and makes it.
async fn make(rig: &Rig, call: Planned) -> Made {
    let due = EVERY * call.number;
    tokio::time::sleep(due).await;
    let order_id = call.order_id();
    let subject = call.subject.as_str();
    let (element, fields) = match call.operation {
        Operation::Search => ("Search", vec![("Words", subject)]),
        Operation::Details => ("ProductDetails", vec![("Isbn", subject)]),
        Operation::Order => (
            "CreateOrder",
            vec![
                ("OrderId", &*order_id),
                ("Isbn", subject),
                ("Quantity", "1"),
            ],
        ),
    };
    let mut is_answered = false;
    let took = milliseconds(async {
        is_answered = rig.try_call(element, &fields).await.is_some();
    })
    .await;
    Made {
        call,
        is_answered,
        milliseconds: took,
    }
}

async fn start_edge(folder: &Folder, relay: &Relay, way: Way) -> Running {
    presoak_samples::write_all(folder.path(), "").unwrap();
    let url = format!("http://{}", relay.address);
    let mut config = format!("[services.bookstore]\nendpoint = '{url}/bookstore'\n");
    config += &SETTINGS.replace("PREFETCH", "false");
    if way.has_hub() {
        config += &format!("[parent]\nurl = '{url}'\ntoken = 't'");
    }
    start(folder, &config).await
}

async fn break_the_link_regularly(relay: &Relay, edge: &Running, way: Way) {
    for length in OUTAGES.map(Duration::from_secs) {
        if way == Way::Hoarding {
            let start = edge.cache.clock.now() + UP_FOR;
            let outage = start..start + length;
            presoak_edge::announce(&edge.store, outage).await.unwrap();
        }
        tokio::time::sleep(UP_FOR).await;
        relay.is_down.send_replace(true);
        tokio::time::sleep(length).await;
        relay.is_down.send_replace(false);
    }
}

async fn until_the_queue_is_empty_or_stuck(edge: &Running) {
    eventually("the queue has drained", async || {
        let head = edge.store.queue.head("bookstore").await.unwrap();
        head.is_none_or(|head| head.state.word() == "in-doubt")
    })
    .await;
}

/// The table's cells from "Failed reads" to "p50". `orders` are those that the partner got.
fn summarize(all: &[Made], orders: &[String]) -> String {
    let distinct: BTreeSet<&String> = orders.iter().collect();
    let doubled = orders.len() - distinct.len();
    let mut failed_reads = 0;
    let mut failed_writes = 0;
    let mut undelivered = 0;
    let mut times = Vec::new();
    for made in all {
        if made.is_answered {
            times.push(made.milliseconds);
            if !made.call.is_read() && !distinct.contains(&made.call.order_id()) {
                undelivered += 1;
            }
        } else if made.call.is_read() {
            failed_reads += 1;
        } else {
            failed_writes += 1;
        }
    }
    let p50 = median(times);
    format!("{failed_reads} | {failed_writes} | {undelivered} | {doubled} | {p50:.0}")
}

/// Returns a row of the table.
async fn measure(percent_reads: usize, way: Way) -> String {
    let hub_settings = way
        .has_hub()
        .then(|| SETTINGS.replace("PREFETCH", "true") + "[edges]\ntoken = 't'");
    let mut rig = Rig::new("bookstore", 10, hub_settings).await;
    let far_end = rig
        .running
        .as_ref()
        .map_or(rig.partners.address, address_of);
    let relay = Relay::start(far_end, Duration::from_millis(25), 1e5).await;
    let folder = Folder::new();
    let edge = start_edge(&folder, &relay, way).await;
    rig.url = match way {
        Way::Direct => format!("http://{}/bookstore", relay.address),
        _ => format!("http://{}/soap/bookstore", address_of(&edge)),
    };
    let calls = plan_calls(percent_reads)
        .into_iter()
        .map(|call| make(&rig, call));
    let (made, ()) = tokio::join!(
        join_all(calls),
        break_the_link_regularly(&relay, &edge, way)
    );
    until_the_queue_is_empty_or_stuck(&edge).await;
    let summary = summarize(&made, &rig.partners.orders());
    let kilobytes = relay.bytes.load(SeqCst) / 1000;
    format!(
        "| {percent_reads}% | {} | {summary} | {kilobytes} |",
        way.title()
    )
}

pub async fn compare() {
    println!(
        "| Reads | Way | Failed reads | Failed writes | Accepted, undelivered | Doubled | p50, ms | KB |\n|--:|---|--:|--:|--:|--:|--:|--:|"
    );
    let mut rows = Vec::new();
    for percent_reads in [95, 50] {
        for way in [Way::Direct, Way::EdgeOnly, Way::EdgeAndHub, Way::Hoarding] {
            rows.push(measure(percent_reads, way));
        }
    }
    for row in join_all(rows).await {
        println!("{row}");
    }
}
