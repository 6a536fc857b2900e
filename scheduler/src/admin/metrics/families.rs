//! Collects the values of one scrape, as the `prometheus` crate's metric families.
//!
//! That crate's `CounterVec` and the like are not used. They sort labels by name, and cannot take
//! a histogram whose buckets are already counted.

use std::collections::BTreeMap;

use prometheus::TextEncoder;
use prometheus::proto::{
    self, Bucket, Counter, Gauge, Histogram, LabelPair, MetricFamily, MetricType,
};

#[derive(Clone, Copy)]
pub struct Metric {
    pub name: &'static str,
    pub help: &'static str,
}

/// Names and values, in the order in which they are written.
type Labels<'a> = [(&'a str, &'a str)];

pub struct Observations<'a> {
    /// Each bucket's upper bound, lowest first.
    pub bounds: &'a [f64],
    /// How many were within each bound, and past the one before.
    pub per_bucket: &'a [u64],
    /// This includes those past the last bound.
    pub count: u64,
    pub sum: f64,
}

/// By name.
#[derive(Default)]
pub struct Families(BTreeMap<&'static str, MetricFamily>);

impl Families {
    pub fn set_gauge(&mut self, metric: Metric, labels: &Labels<'_>, value: f64) {
        let mut gauge = Gauge::default();
        gauge.set_value(value);
        self.series(metric, MetricType::GAUGE, labels)
            .set_gauge(gauge);
    }

    pub fn add_to_counter(&mut self, metric: Metric, labels: &Labels<'_>, value: f64) {
        let series = self.series(metric, MetricType::COUNTER, labels);
        let mut counter = Counter::default();
        counter.set_value(series.get_counter().get_value() + value);
        series.set_counter(counter);
    }

    pub fn add_to_histogram(
        &mut self,
        metric: Metric,
        labels: &Labels<'_>,
        more: &Observations<'_>,
    ) {
        let series = self.series(metric, MetricType::HISTOGRAM, labels);
        let before = series.get_histogram();
        let mut buckets = before.get_bucket().to_vec();
        buckets.resize(more.bounds.len(), Bucket::default());
        let mut within_bound = 0;
        for (index, bucket) in buckets.iter_mut().enumerate() {
            within_bound += more.per_bucket[index];
            bucket.set_upper_bound(more.bounds[index]);
            bucket.set_cumulative_count(bucket.cumulative_count() + within_bound);
        }
        let mut histogram = Histogram::default();
        histogram.set_bucket(buckets);
        histogram.set_sample_count(before.get_sample_count() + more.count);
        histogram.set_sample_sum(before.get_sample_sum() + more.sum);
        series.set_histogram(histogram);
    }

    /// In Prometheus's text format.
    pub fn encode(self) -> prometheus::Result<String> {
        let families: Vec<MetricFamily> = self.0.into_values().collect();
        TextEncoder::new().encode_to_string(&families)
    }

    /// A series that is not there yet starts at zero.
    fn series(
        &mut self,
        metric: Metric,
        kind: MetricType,
        labels: &Labels<'_>,
    ) -> &mut proto::Metric {
        let family = self
            .0
            .entry(metric.name)
            .or_insert_with(|| empty_family(metric, kind));
        let all = family.mut_metric();
        let labels = label_pairs(labels);
        let index = match all.iter().position(|series| series.get_label() == labels) {
            Some(index) => index,
            None => {
                all.push(proto::Metric::from_label(labels));
                all.len() - 1
            }
        };
        &mut all[index]
    }
}

fn empty_family(metric: Metric, kind: MetricType) -> MetricFamily {
    let mut family = MetricFamily::default();
    family.set_name(metric.name.to_owned());
    family.set_help(metric.help.to_owned());
    family.set_field_type(kind);
    family
}

fn label_pairs(labels: &Labels<'_>) -> Vec<LabelPair> {
    let mut pairs = Vec::new();
    for &(name, value) in labels {
        let mut pair = LabelPair::default();
        pair.set_name(name.to_owned());
        pair.set_value(value.to_owned());
        pairs.push(pair);
    }
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;

    const METRIC: Metric = Metric {
        name: "m",
        help: "Help.",
    };

    #[test]
    fn a_counter_sums_equal_labels_and_keeps_their_order() {
        let mut families = Families::default();
        families.add_to_counter(METRIC, &[("z", "1"), ("a", "")], 2.0);
        families.add_to_counter(METRIC, &[("z", "2"), ("a", "")], 1.0);
        families.add_to_counter(METRIC, &[("z", "1"), ("a", "")], 3.0);
        let expected = r#"# HELP m Help.
# TYPE m counter
m{z="1",a=""} 5
m{z="2",a=""} 1
"#;
        assert_eq!(families.encode().unwrap(), expected);
    }

    #[test]
    fn a_histogram_sums_observations_into_cumulative_buckets() {
        let observations = Observations {
            bounds: &[0.5, 2.0],
            per_bucket: &[1, 2],
            count: 4,
            sum: 7.25,
        };
        let mut families = Families::default();
        families.add_to_histogram(METRIC, &[("z", "1")], &observations);
        families.add_to_histogram(METRIC, &[("z", "1")], &observations);
        let expected = r#"# HELP m Help.
# TYPE m histogram
m_bucket{z="1",le="0.5"} 2
m_bucket{z="1",le="2"} 6
m_bucket{z="1",le="+Inf"} 8
m_sum{z="1"} 14.5
m_count{z="1"} 8
"#;
        assert_eq!(families.encode().unwrap(), expected);
    }
}
