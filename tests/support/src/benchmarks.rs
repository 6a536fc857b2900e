//! What the benchmarks share.

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Whether a benchmark's arguments name this part, or none. If so, it prints the part's heading.
pub fn wants_part(part: &str) -> bool {
    let named: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with("--"))
        .collect();
    let is_wanted = named.is_empty() || named.iter().any(|name| name == part);
    if is_wanted {
        println!("\n## {part}\n");
    }
    is_wanted
}
