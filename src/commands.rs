//! Hands each command to its module.

mod advise;
mod check;
mod copying;
mod demo;
mod explain;
mod hoard;
mod init;
mod manual;
mod plan;
mod prune;
mod purge;
mod queue;
mod restore;
mod rewrite;
mod schedule;
mod serve;
mod stats;
mod switch;
mod trace;

use presoak_store::Switch;

use crate::arguments::{Arguments, Command};
use crate::context::{Context, Format};
use crate::failed::Done;
use crate::runtime::block_on;

pub fn run(arguments: Arguments) -> Done {
    let context = &Context {
        config_path: arguments.config,
        format: if arguments.json {
            Format::Json
        } else {
            Format::Text
        },
    };
    match &arguments.command {
        Command::Demo(arguments) => block_on(demo::run(arguments))?,
        Command::Init(arguments) => init::run(context, arguments),
        Command::Rewrite(arguments) => rewrite::run(context, arguments),
        Command::Restore(arguments) => restore::run(context, arguments),
        Command::Plan(arguments) => plan::run(context, arguments),
        Command::Check(arguments) => check::run(context, arguments),
        Command::Explain(arguments) => explain::run(context, arguments),
        Command::Serve(arguments) => block_on(serve::serve(context, arguments))?,
        Command::Daemon(arguments) => block_on(serve::daemon(context, arguments))?,
        Command::Advise(arguments) => block_on(advise::run(context, arguments))?,
        Command::Schedule { date } => block_on(schedule::run(context, *date))?,
        Command::Stats => block_on(stats::run(context))?,
        Command::Trace(arguments) => block_on(trace::run(context, arguments))?,
        Command::Prune(arguments) => block_on(prune::run(context, arguments))?,
        Command::Purge(arguments) => block_on(purge::run(context, arguments))?,
        Command::Queue(command) => block_on(queue::run(context, command))?,
        Command::Hoard(arguments) => block_on(hoard::run(context, arguments))?,
        Command::Offline { service } => block_on(switch::run(context, service, Switch::Offline))?,
        Command::Online { service } => block_on(switch::run(context, service, Switch::Online))?,
        Command::Completions { shell } => manual::completions(*shell),
        Command::Man => manual::page(),
    }
}
