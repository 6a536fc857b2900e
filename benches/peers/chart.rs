//! The README's chart.

use crate::rounds::Rounds;

/// The first bar is Presoak's, and stands out.
pub fn write(results: &[&Rounds]) {
    let highest = results
        .iter()
        .map(|rounds| rounds.rate())
        .fold(0.0, f64::max);
    let mut bars = String::new();
    for (place, rounds) in results.iter().enumerate() {
        let name = rounds.name;
        let thousands = rounds.rate() / 1000.0;
        let top = 44 + 32 * place;
        let width = rounds.rate() / highest * 420.0;
        let fill = if place == 0 { "#0f766e" } else { "#94a3b8" };
        let text_y = top + 16;
        let figure_x = width + 122.0;
        bars += &format!(
            "<text x='104' y='{text_y}' text-anchor='end'>{name}</text><rect x='114' y='{top}' width='{width:.0}' height='22' rx='3' fill='{fill}'/>\
             <text x='{figure_x:.0}' y='{text_y}'>{thousands:.0},000</text>\n"
        );
    }
    let chart = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 620 180' width='620' font-family='sans-serif' font-size='14' fill='#1e293b'>\n\
         <rect width='620' height='180' rx='6' fill='#fff'/><text x='16' y='26' font-weight='bold'>SOAP hits a second, on one core</text>\n{bars}</svg>\n"
    );
    std::fs::write(concat!(env!("CARGO_TARGET_TMPDIR"), "/hits.svg"), chart).unwrap();
    println!("The chart is in target/tmp/hits.svg.");
}
