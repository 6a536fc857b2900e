//! The `presoak` command: arguments and printing.

mod arguments;
mod cluster;
mod commands;
mod context;
mod download;
mod failed;
mod file_limit;
mod logging;
mod print;
mod progress;
mod runtime;
mod signals;
mod table;
mod words;

use std::process::ExitCode;

use clap::Parser;

use crate::arguments::Arguments;
use crate::failed::Failed;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match commands::run(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failed::Problem(problem)) => {
            print::error(&problem);
            ExitCode::FAILURE
        }
        Err(Failed::Reported) => ExitCode::FAILURE,
    }
}
