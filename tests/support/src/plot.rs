//! Line charts in SVG, for the benchmarks.

const COLOURS: [&str; 5] = ["#0f766e", "#b45309", "#475569", "#7c3aed", "#be123c"];
const PANEL_WIDTH: f64 = 290.0;
const PLOT_WIDTH: f64 = 225.0;
const TOP: f64 = 56.0;
const BOTTOM: f64 = 226.0;

/// Panels side by side. Each has the same lines, and axes of its own that start at zero.
pub struct Chart {
    pub x_label: &'static str,
    pub y_label: &'static str,
    pub panels: Vec<Panel>,
}

pub struct Panel {
    pub title: String,
    pub lines: Vec<Line>,
}

pub struct Line {
    pub name: &'static str,
    pub points: Vec<Point>,
}

pub struct Point {
    pub x: f64,
    pub y: f64,
    /// Drawn larger.
    pub stands_out: bool,
}

/// From zero to a round number.
struct Axis {
    step: f64,
    steps: u32,
}

impl Axis {
    fn covering(values: impl Iterator<Item = f64>) -> Self {
        let highest = values.fold(f64::MIN_POSITIVE, f64::max);
        let power = 10_f64.powf((highest / 5.0).log10().floor());
        let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power);
        let step = steps
            .find(|step| highest / step <= 5.0)
            .unwrap_or(10.0 * power);
        Self {
            step,
            steps: (highest / step).ceil() as u32,
        }
    }

    fn share(&self, value: f64) -> f64 {
        value / (self.step * f64::from(self.steps))
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        (0..=self.steps).map(|tick| f64::from(tick) * self.step)
    }
}

impl Chart {
    pub fn write(&self, path: &str) {
        let width = PANEL_WIDTH * self.panels.len() as f64;
        let mut svg = format!(
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} 270' width='{width}' font-family='sans-serif' font-size='11' fill='#1e293b' text-anchor='middle'>\n\
             <rect width='{width}' height='270' rx='6' fill='#fff'/>\n"
        );
        let mut x = 16;
        for (line, colour) in self.panels[0].lines.iter().zip(COLOURS) {
            let name = line.name;
            svg += &format!(
                "<text x='{x}' y='20' text-anchor='start' fill='{colour}'>● {name}</text>\n"
            );
            x += 30 + 6 * name.chars().count();
        }
        for (place, panel) in self.panels.iter().enumerate() {
            svg += &self.draw(panel, 50.0 + PANEL_WIDTH * place as f64);
        }
        std::fs::write(path, svg + "</svg>\n").unwrap();
        println!("\nThe chart is in {path}.");
    }

    fn draw(&self, panel: &Panel, left: f64) -> String {
        let points = || panel.lines.iter().flat_map(|line| &line.points);
        let x_axis = Axis::covering(points().map(|point| point.x));
        let y_axis = Axis::covering(points().map(|point| point.y));
        let x_of = |value| (left + PLOT_WIDTH * x_axis.share(value)).round();
        let y_of = |value| (BOTTOM - (BOTTOM - TOP) * y_axis.share(value)).round();
        let middle = left + PLOT_WIDTH / 2.0;
        let mut svg = format!(
            "<text x='{middle}' y='44' font-weight='bold'>{}</text><text x='{middle}' y='258'>{}</text>\
             <text transform='translate({} 141) rotate(-90)'>{}</text>\n",
            panel.title,
            self.x_label,
            left - 32.0,
            self.y_label
        );
        for tick in y_axis.ticks() {
            let y = y_of(tick);
            svg += &format!(
                "<path d='M{left} {y}h{PLOT_WIDTH}' stroke='#e2e8f0'/><text x='{}' y='{}' text-anchor='end'>{tick}</text>",
                left - 6.0,
                y + 4.0
            );
        }
        for tick in x_axis.ticks() {
            svg += &format!("<text x='{}' y='241'>{tick}</text>", x_of(tick));
        }
        // The first line is drawn last, so that it lies on top.
        for (line, colour) in panel.lines.iter().zip(COLOURS).rev() {
            let mut corners = String::new();
            for point in &line.points {
                let x = x_of(point.x);
                let y = y_of(point.y);
                let radius = if point.stands_out { 5 } else { 2 };
                corners += &format!("{x},{y} ");
                svg += &format!("<circle cx='{x}' cy='{y}' r='{radius}' fill='{colour}'/>");
            }
            svg += &format!(
                "<polyline points='{corners}' fill='none' stroke='{colour}' stroke-width='1.5'/>\n"
            );
        }
        svg
    }
}
