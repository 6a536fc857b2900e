//! Five applications of 30 UDDI inquiries, run in every order. The registry takes 100 ms.

use std::time::Duration;

use futures_util::StreamExt;
use presoak_test_support::{Dice, plot};

use crate::rig::Rig;

/// Each kind of inquiry: its element, and its one field.
const KINDS: [(&str, &str); 3] = [
    ("find_business", "name"),
    ("get_businessDetail", "businessKey"),
    ("get_serviceDetail", "serviceKey"),
];
const PAUSE: Duration = Duration::from_millis(40);
const ALL_ORDERS: usize = 120;
const FIRST_ORDERS: usize = 8;

const HITS_COLOUR: &str = "#0f766e";
const UNUSED_COLOUR: &str = "#b45309";

struct Inquiry {
    element: &'static str,
    field: &'static str,
    value: String,
}

/// In each application, `common` of its inquiries are ones that all have, at places of its own.
fn applications(common: usize) -> Vec<Vec<Inquiry>> {
    let mut dice = Dice(5);
    let mut applications = Vec::new();
    for application in 0..5 {
        let mut inquiries = Vec::new();
        for place in 0..30 {
            let (element, field) = KINDS[place % 3];
            let value = if place < common {
                format!("all-{place}")
            } else {
                format!("{application}-{place}")
            };
            inquiries.push(Inquiry {
                element,
                field,
                value,
            });
        }
        for place in 1..30 {
            inquiries.swap(place, dice.below(place + 1));
        }
        applications.push(inquiries);
    }
    applications
}

/// One of the orders of `items`, by its number.
fn permutation<T>(items: &[T], mut number: usize) -> Vec<&T> {
    let mut left = Vec::from_iter(items);
    let mut ordered = Vec::new();
    while !left.is_empty() {
        let choices = left.len();
        ordered.push(left.remove(number % choices));
        number /= choices;
    }
    ordered
}

struct Experiment {
    /// The lines under `[prefetch]`; `None` turns prefetching off.
    prefetch: Option<String>,
    common: usize,
    orders: usize,
    background_limit: &'static str,
}

impl Default for Experiment {
    fn default() -> Self {
        Self {
            prefetch: Some(String::new()),
            common: 3,
            orders: 24,
            background_limit: "100/s",
        }
    }
}

/// In percent.
struct Measured {
    hits: f64,
    /// Calls that waited for the rest of their prefetch. They are no hits.
    joined: f64,
    prefetches_used: f64,
    hits_by_order: Vec<f64>,
}

impl Measured {
    fn print(&self, settings: &str) {
        println!(
            "| {settings} | {:.1} | {:.1} | {:.1} |",
            self.hits, self.joined, self.prefetches_used
        );
    }
}

/// The cache is emptied before each order. What the prefetcher has learned is kept.
async fn measure(experiment: Experiment) -> Measured {
    let settings = format!(
        "reads = '*'\nexpiry = '1h'\nbackground_limit = '{}'\nprefetch = {}\n[prefetch]\n{}",
        experiment.background_limit,
        experiment.prefetch.is_some(),
        experiment.prefetch.unwrap_or_default()
    );
    let rig = Rig::new("uddi", 100, Some(settings)).await;
    let applications = applications(experiment.common);
    let percent = |part: u64, whole: u64| 100.0 * part as f64 / whole.max(1) as f64;
    let mut hits_by_order = Vec::new();
    for step in 0..experiment.orders {
        let before = rig.counts().await;
        rig.purge().await;
        // 77 has no factor in common with 120, so 120 steps take every order once.
        let order = permutation(&applications, step * 77 % ALL_ORDERS);
        for inquiry in order.into_iter().flatten() {
            rig.call(inquiry.element, (inquiry.field, &inquiry.value))
                .await;
            tokio::time::sleep(PAUSE).await;
        }
        let after = rig.counts().await;
        hits_by_order.push(percent(
            after.hits - before.hits,
            after.calls - before.calls,
        ));
    }
    let counts = rig.counts().await;
    Measured {
        hits_by_order,
        hits: percent(counts.hits, counts.calls),
        joined: percent(counts.shared, counts.calls),
        prefetches_used: percent(counts.prefetches_used, counts.prefetches_made),
    }
}

/// What one panel of the chart varies.
#[derive(Clone, Copy)]
enum Varied {
    /// A key under `[prefetch]`.
    Setting(&'static str),
    CommonInquiries,
}

struct Panel {
    varied: Varied,
    values: &'static [&'static str],
}

const PANELS: [Panel; 4] = [
    Panel {
        varied: Varied::Setting("depth"),
        values: &["1", "2", "3", "5"],
    },
    Panel {
        varied: Varied::Setting("min_weight"),
        values: &["1", "2", "4"],
    },
    Panel {
        varied: Varied::Setting("min_share"),
        values: &["0.1", "0.4", "0.7"],
    },
    Panel {
        varied: Varied::CommonInquiries,
        values: &["3", "9", "15"],
    },
];

impl Panel {
    fn experiment(&self, value: &str) -> Experiment {
        match self.varied {
            Varied::Setting(key) => Experiment {
                prefetch: Some(format!("{key} = {value}")),
                ..Experiment::default()
            },
            Varied::CommonInquiries => Experiment {
                common: value.parse().unwrap(),
                ..Experiment::default()
            },
        }
    }

    fn print_rows(&self, measured: &[Measured]) {
        let name = match self.varied {
            Varied::Setting(key) => key,
            Varied::CommonInquiries => "common",
        };
        for (value, point) in self.values.iter().zip(measured) {
            point.print(&format!("{name} = {value}"));
        }
    }

    /// `left` is the x of its first value.
    fn draw(&self, left: usize, measured: &[Measured]) -> String {
        let title = match self.varied {
            Varied::Setting(key) => key,
            Varied::CommonInquiries => "common requests, of 30",
        };
        let steps = self.values.len() - 1;
        let xs: Vec<usize> = (0..=steps).map(|step| left + step * 150 / steps).collect();
        let mut svg = format!(
            "<path d='M{} 185h170' stroke='#94a3b8'/><text x='{}' y='220'>{title}</text>\n",
            left - 10,
            left + 75
        );
        let hits = measured.iter().map(|point| point.hits);
        svg += &draw_line(&xs, hits, HITS_COLOUR);
        let unused = measured.iter().map(|point| 100.0 - point.prefetches_used);
        svg += &draw_line(&xs, unused, UNUSED_COLOUR);
        for (x, value) in xs.iter().zip(self.values) {
            svg += &format!("<text x='{x}' y='201'>{value}</text>");
        }
        svg
    }
}

fn draw_line(xs: &[usize], percents: impl Iterator<Item = f64>, colour: &str) -> String {
    let mut points = Vec::new();
    let mut labels = String::new();
    for (x, percent) in xs.iter().zip(percents) {
        let y = 185.0 - 1.4 * percent;
        points.push(format!("{x},{y:.0}"));
        let label_y = y - 6.0;
        labels += &format!("<text x='{x}' y='{label_y:.0}' fill='{colour}'>{percent:.0}</text>");
    }
    let points = points.join(" ");
    format!(
        "<polyline points='{points}' fill='none' stroke='{colour}' stroke-width='2'/>\n{labels}"
    )
}

/// Each order's hit ratio, from a start with nothing learned.
pub async fn learning_curve() {
    let first_orders = |background_limit, prefetch| {
        measure(Experiment {
            prefetch,
            orders: FIRST_ORDERS,
            background_limit,
            ..Experiment::default()
        })
    };
    let (raised, default, cache_only) = tokio::join!(
        first_orders("100/s", Some(String::new())),
        first_orders("5/s", Some(String::new())),
        first_orders("5/s", None)
    );
    let mut lines = Vec::new();
    for (name, measured) in [
        ("100/s", raised),
        ("default, 5/s", default),
        ("cache only", cache_only),
    ] {
        println!("{name}: {:.0?}", measured.hits_by_order);
        let points = measured
            .hits_by_order
            .into_iter()
            .zip(1..)
            .map(|(y, order)| plot::Point {
                x: f64::from(order),
                y,
                stands_out: false,
            });
        let points = points.collect();
        lines.push(plot::Line { name, points });
    }
    let title = "From an empty start".to_owned();
    let chart = plot::Chart {
        x_label: "order",
        y_label: "hits, %",
        panels: vec![plot::Panel { title, lines }],
    };
    chart.write(concat!(env!("CARGO_TARGET_TMPDIR"), "/learning.svg"));
}

pub async fn compare() {
    let mut experiments = Vec::new();
    for panel in &PANELS {
        experiments.extend(panel.values.iter().map(|value| panel.experiment(value)));
    }
    let sweep = futures_util::stream::iter(experiments)
        .map(measure)
        .buffered(5)
        .collect::<Vec<_>>();
    let cache_only = measure(Experiment {
        prefetch: None,
        ..Experiment::default()
    });
    let all_orders = measure(Experiment {
        orders: ALL_ORDERS,
        ..Experiment::default()
    });
    let (cache_only, all_orders, mut sweep) = tokio::join!(cache_only, all_orders, sweep);

    println!("| Settings | Hits, % | Joined, % | Prefetches used, % |\n|---|--:|--:|--:|");
    cache_only.print("cache only");
    all_orders.print("defaults, all 120 orders");
    let mut chart = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 840 230' font-family='sans-serif' font-size='12' fill='#1e293b' text-anchor='middle'>\n\
         <rect width='840' height='230' rx='6' fill='#fff'/><text x='350' y='18' fill='{HITS_COLOUR}'>hit ratio, %</text>\
         <text x='490' y='18' fill='{UNUSED_COLOUR}'>prefetches not used, %</text>\n"
    );
    for (place, panel) in PANELS.iter().enumerate() {
        let measured: Vec<Measured> = sweep.drain(..panel.values.len()).collect();
        panel.print_rows(&measured);
        chart += &panel.draw(40 + place * 205, &measured);
    }
    chart += "\n</svg>\n";
    std::fs::write(concat!(env!("CARGO_TARGET_TMPDIR"), "/registry.svg"), chart).unwrap();
}
