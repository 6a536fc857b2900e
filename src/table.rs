//! Prints rows in columns.

use crate::print::say;

/// A row of a table, from values of any types that can be displayed.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}
pub(crate) use row;

struct Column {
    width: usize,
    is_right_aligned: bool,
}

/// The first row is the heading. A column of figures is aligned to the right, unless it is the
/// first.
pub fn print_table(rows: &[Vec<String>]) {
    let Some(heading) = rows.first() else {
        return;
    };
    let columns: Vec<Column> = (0..heading.len())
        .map(|index| Column::measure(rows, index))
        .collect();
    for row in rows {
        let cells: Vec<String> = row
            .iter()
            .zip(&columns)
            .map(|(cell, column)| column.pad(cell))
            .collect();
        say!("  {}", cells.join("  ").trim_end());
    }
}

impl Column {
    fn measure(rows: &[Vec<String>], index: usize) -> Self {
        let cells: Vec<&String> = rows.iter().filter_map(|row| row.get(index)).collect();
        let widest = cells.iter().map(|cell| cell.chars().count()).max();
        let has_only_figures = cells.iter().skip(1).all(|cell| is_figure(cell));
        Self {
            width: widest.unwrap_or(0),
            is_right_aligned: index > 0 && has_only_figures,
        }
    }

    fn pad(&self, cell: &str) -> String {
        let width = self.width;
        if self.is_right_aligned {
            format!("{cell:>width$}")
        } else {
            format!("{cell:width$}")
        }
    }
}

fn is_figure(cell: &str) -> bool {
    cell == "-" || cell.starts_with(|c: char| c.is_ascii_digit())
}
