//! A list in a message, whose items a caller asks about one by one.

use crate::prefetch::knowledge::rule::{Row, Rule, RuleId};
use crate::prefetch::knowledge::rules::Trigger;

pub struct List {
    pub rule: RuleId,
    rows: Vec<Row>,
    /// The rows before this one were guessed or passed.
    next_row: usize,
}

/// Rows that a rule is to make guesses of.
pub struct RuleRows {
    pub trigger: Trigger,
    pub rule: Rule,
    pub rows: Vec<Row>,
}

impl List {
    pub fn new(rule: RuleId, rows: Vec<Row>, guessed: usize) -> Self {
        Self {
            rule,
            rows,
            next_row: guessed,
        }
    }

    /// The rows to guess, so that `ahead` of them lie in front of the one that was just asked for.
    pub fn advance(&mut self, asked_row: usize, ahead: usize) -> Vec<Row> {
        let start = self.next_row.max(asked_row + 1);
        let end = (asked_row + 1 + ahead).min(self.rows.len());
        self.next_row = self.next_row.max(end);
        self.rows.get(start..end).unwrap_or_default().to_vec()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rows "0" to "5", of which the first two were guessed.
    fn list() -> List {
        let rows = (0..6).map(|item| vec![item.to_string()]).collect();
        List::new(RuleId(1), rows, 2)
    }

    #[test]
    fn each_row_is_guessed_once() {
        let mut list = list();
        assert_eq!(list.advance(0, 2), [["2"]]);
        assert!(list.advance(0, 2).is_empty());
    }

    #[test]
    fn rows_that_the_caller_has_passed_are_left_out() {
        assert_eq!(list().advance(4, 2), [["5"]]);
    }
}
