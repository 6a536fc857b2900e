//! The `presoak` command: arguments and printing.

mod arguments;
mod commands;
mod print;

use std::process::ExitCode;

use clap::Parser;
use presoak_config::Problem;

use crate::arguments::Arguments;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Why a command ends with status 1.
pub enum Failed {
    Problem(Problem),
    /// It has said why already.
    Reported,
}

pub type Done = Result<(), Failed>;

impl From<Problem> for Failed {
    fn from(problem: Problem) -> Self {
        Self::Problem(problem)
    }
}

fn main() -> ExitCode {
    match commands::run(Arguments::parse()) {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failed::Problem(problem)) => print::error(&problem),
        Err(Failed::Reported) => {}
    }
    ExitCode::FAILURE
}
