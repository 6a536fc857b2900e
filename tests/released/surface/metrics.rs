//! Each metric's name, type, labels and buckets.

use std::collections::BTreeMap;

use presoak_test_support::Post;

use crate::database::open::Database;
use crate::soap::request;
use crate::surface::list::List;

pub struct Sample {
    pub name: String,
    pub labels: BTreeMap<String, String>,
}

/// Reads Prometheus's text format, where no label's value has a comma or a space.
pub fn samples(metrics: &str) -> Vec<Sample> {
    let mut samples = Vec::new();
    for line in metrics.lines().filter(|line| line.starts_with("presoak_")) {
        let (series, value) = line.split_once(' ').unwrap();
        assert!(value.parse::<f64>().is_ok(), "{line}");
        let (name, written_labels) = series.split_once('{').unwrap_or((series, ""));
        let mut labels = BTreeMap::new();
        for label in written_labels.trim_end_matches('}').split_terminator(',') {
            let (label, value) = label.split_once('=').unwrap();
            labels.insert(label.to_owned(), value.trim_matches('"').to_owned());
        }
        samples.push(Sample {
            name: name.to_owned(),
            labels,
        });
    }
    samples
}

#[tokio::test]
async fn every_metric_is_still_there() {
    let world = Database::Sqlite.unstarted().await;
    let served = world.folder.serve(&["serve", "--no-daemon"]);
    served
        .post("loan", request("GetCustomer", "eve"))
        .send()
        .await;
    let entries = Post::get(served.admin("/api/entries?q=USD"))
        .send()
        .await
        .json();
    let key = entries[0]["key"].as_str().unwrap();
    let refresh = served.admin(&format!("/api/services/rates/entries/{key}/refresh"));
    Post::new(refresh, "").send().await;
    let metrics = Post::get(served.admin("/metrics")).send().await.text();

    let mut list = List::default();
    for line in metrics.lines() {
        if let Some(name_and_type) = line.strip_prefix("# TYPE ") {
            list.add(name_and_type.to_owned());
        }
    }
    for Sample { name, labels } in samples(&metrics) {
        for (label, value) in labels {
            list.add(format!("{name} has the label {label}"));
            if ["le", "state"].contains(&label.as_str()) || value == "(other)" {
                list.add(format!("{name} has {label}={value}"));
            }
        }
    }
    list.assert_has_all_of("metrics.txt");
}
