//! Five applications of 30 UDDI inquiries, run in every order. The registry takes 100 ms.

use std::time::Duration;

use futures_util::StreamExt;
use presoak_store::Scope;
use presoak_test_support::Dice;

use crate::rig::Rig;

const INQUIRIES: [(&str, &str); 3] = [
    ("find_business", "name"),
    ("get_businessDetail", "businessKey"),
    ("get_serviceDetail", "serviceKey"),
];
const PAUSE: Duration = Duration::from_millis(40);

/// In each application, `common` of its requests are ones that all have, at places of its own.
fn applications(common: usize) -> Vec<Vec<(usize, String)>> {
    let mut dice = Dice(5);
    let application = |own: usize| {
        let mut requests: Vec<_> = (0..30)
            .map(|place| {
                (
                    place % 3,
                    if place < common {
                        format!("all-{place}")
                    } else {
                        format!("{own}-{place}")
                    },
                )
            })
            .collect();
        (1..30).for_each(|place| requests.swap(place, dice.below(place + 1)));
        requests
    };
    (0..5).map(application).collect()
}

/// In percent.
struct Measured {
    hits: f64,
    /// Calls that waited for the rest of their prefetch. They are no hits.
    joined: f64,
    prefetches_used: f64,
}

impl Measured {
    fn print(&self, settings: &str) {
        println!(
            "| {settings} | {:.1} | {:.1} | {:.1} |",
            self.hits, self.joined, self.prefetches_used
        );
    }
}

/// The cache is emptied before each order.
async fn measure(settings: Option<&str>, common: usize, orders: usize) -> Measured {
    let all = format!(
        "reads = '*'\nexpiry = '1h'\nbackground_limit = '100/s'\nprefetch = {}\n[prefetch]\n{}",
        settings.is_some(),
        settings.unwrap_or_default()
    );
    let (rig, applications) = (Rig::new("uddi", 100, Some(all)).await, applications(common));
    let cache = &rig.running.as_ref().unwrap().cache;
    // 77 has no factor in common with 120, so this takes every order once.
    for order in (0..orders).map(|order| order * 77 % 120) {
        cache.store.purge(&[Scope::service("uddi")]).await.unwrap();
        cache.follow().await;
        let (mut left, mut digits) = (Vec::from_iter(&applications), order);
        for count in (1..=5).rev() {
            for (kind, value) in left.remove(digits % count) {
                rig.call(INQUIRIES[*kind].0, (INQUIRIES[*kind].1, value))
                    .await;
                tokio::time::sleep(PAUSE).await;
            }
            digits /= count;
        }
    }
    let counts = rig.counts().await;
    let percent = |part: u64, whole: u64| 100.0 * part as f64 / whole.max(1) as f64;
    Measured {
        hits: percent(counts.hits, counts.calls),
        joined: percent(counts.shared, counts.calls),
        prefetches_used: percent(counts.prefetches_used, counts.prefetches_made),
    }
}

pub async fn compare() {
    let panels: [(&str, &[&str]); 4] = [
        ("depth", &["1", "2", "3", "5"]),
        ("min_weight", &["1", "2", "4"]),
        ("min_share", &["0.1", "0.4", "0.7"]),
        ("common", &["3", "9", "15"]),
    ];
    let point = async |(name, value): (&'static str, &'static str)| match name {
        "common" => measure(Some(""), value.parse().unwrap(), 24).await,
        _ => measure(Some(&format!("{name} = {value}")), 3, 24).await,
    };
    let points = panels
        .iter()
        .flat_map(|(name, values)| values.iter().map(|value| (*name, *value)));
    let sweep = futures_util::stream::iter(points)
        .map(point)
        .buffered(5)
        .collect::<Vec<_>>();
    let (cached, prefetched, sweep) =
        tokio::join!(measure(None, 3, 24), measure(Some(""), 3, 120), sweep);
    println!("| Settings | Hits, % | Joined, % | Prefetches used, % |\n|---|--:|--:|--:|");
    cached.print("cache only");
    prefetched.print("defaults, all 120 orders");
    let mut chart = String::from(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 840 230' font-family='sans-serif' font-size='12' fill='#1e293b' text-anchor='middle'>\n<rect width='840' height='230' rx='6' fill='#fff'/><text x='350' y='18' fill='#0f766e'>hit ratio, %</text><text x='490' y='18' fill='#b45309'>prefetches not used, %</text>\n",
    );
    let mut sweep = sweep.into_iter();
    for (panel, (name, values)) in panels.into_iter().enumerate() {
        let (left, measured): (_, Vec<_>) = (
            40 + panel * 205,
            sweep.by_ref().take(values.len()).collect(),
        );
        let x = |place: usize| left + place * 150 / (values.len() - 1);
        let title = if name == "common" {
            "common requests, of 30"
        } else {
            name
        };
        chart += &format!(
            "<path d='M{} 185h170' stroke='#94a3b8'/><text x='{}' y='220'>{title}</text>\n",
            left - 10,
            left + 75
        );
        for (colour, figures) in [
            (
                "#0f766e",
                Vec::from_iter(measured.iter().map(|own| own.hits)),
            ),
            (
                "#b45309",
                measured
                    .iter()
                    .map(|own| 100.0 - own.prefetches_used)
                    .collect(),
            ),
        ] {
            let line: Vec<String> = figures
                .iter()
                .enumerate()
                .map(|(place, figure)| format!("{},{:.0}", x(place), 185.0 - 1.4 * figure))
                .collect();
            chart += &format!(
                "<polyline points='{}' fill='none' stroke='{colour}' stroke-width='2'/>\n",
                line.join(" ")
            );
            chart.extend(figures.iter().enumerate().map(|(place, figure)| {
                format!(
                    "<text x='{}' y='{:.0}' fill='{colour}'>{figure:.0}</text>",
                    x(place),
                    179.0 - 1.4 * figure
                )
            }));
        }
        chart.extend(
            values
                .iter()
                .enumerate()
                .map(|(place, value)| format!("<text x='{}' y='201'>{value}</text>", x(place))),
        );
        values
            .iter()
            .zip(&measured)
            .for_each(|(value, own)| own.print(&format!("{name} = {value}")));
    }
    std::fs::write(
        concat!(env!("CARGO_TARGET_TMPDIR"), "/registry.svg"),
        chart + "\n</svg>\n",
    )
    .unwrap();
}
