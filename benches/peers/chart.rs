//! The README's chart.

pub fn write(rates: &[(&str, f64)]) {
    let most = rates.iter().map(|(_, rate)| *rate).fold(0.0, f64::max);
    let bar = |(place, (name, rate)): (usize, &(&str, f64))| {
        let (top, width, fill) = (
            44 + 32 * place,
            rate / most * 420.0,
            if place == 0 { "#0f766e" } else { "#94a3b8" },
        );
        format!(
            "<text x='104' y='{0}' text-anchor='end'>{name}</text><rect x='114' y='{top}' width='{width:.0}' height='22' rx='3' fill='{fill}'/>\
             <text x='{1:.0}' y='{0}'>{2:.0},000</text>\n",
            top + 16,
            width + 122.0,
            rate / 1000.0
        )
    };
    let chart = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 620 180' width='620' font-family='sans-serif' font-size='14' fill='#1e293b'>\n\
         <rect width='620' height='180' rx='6' fill='#fff'/><text x='16' y='26' font-weight='bold'>SOAP hits a second, on one core</text>\n{}</svg>\n",
        rates.iter().enumerate().map(bar).collect::<String>()
    );
    std::fs::write(concat!(env!("CARGO_TARGET_TMPDIR"), "/hits.svg"), chart).unwrap();
    println!("The chart is in target/tmp/hits.svg.");
}
