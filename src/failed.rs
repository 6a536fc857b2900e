//! How a command ends.

use presoak_config::Problem;

use crate::print;

pub type Done = Result<(), Failed>;

/// Why a command ends with status 1.
pub enum Failed {
    Problem(Problem),
    /// The command has printed why.
    Reported,
}

impl From<Problem> for Failed {
    fn from(problem: Problem) -> Self {
        Self::Problem(problem)
    }
}

/// Prints each problem, and fails if there is any.
pub fn fail_if_any(problems: &[Problem]) -> Done {
    if problems.is_empty() {
        return Ok(());
    }
    for problem in problems {
        print::error(problem);
    }
    Err(Failed::Reported)
}
