//! One module for each group of commands.

mod check;
mod demo;
mod entries;
mod explain;
mod hoard;
mod manual;
mod plan;
mod probe;
mod project;
mod queue;
mod schedule;
mod serve;
mod stats;

use std::path::PathBuf;
use std::time::Duration;

use presoak_config::{Config, Problem, Service, closest};
use presoak_scheduler::Parts;
use tokio::runtime::Builder;

use crate::arguments::{Arguments, Command};
use crate::{Done, print};

/// What every command is given.
pub struct Context {
    pub config: PathBuf,
    pub json: bool,
}

pub fn run(arguments: Arguments) -> Done {
    let context = &Context {
        config: arguments.config,
        json: arguments.json,
    };
    match arguments.command {
        Command::Demo { keep } => block_on(demo::run(keep))?,
        Command::Init { path, reads } => project::init(context, &path, &reads),
        Command::Rewrite(arguments) => project::rewrite(context, &arguments),
        Command::Restore(arguments) => project::restore(context, &arguments),
        Command::Plan { path, dot } => plan::run(context, path.as_deref(), dot),
        Command::Check { probe } => check::run(context, probe),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man => manual::page(),
        Command::Explain(arguments) => explain::run(context, arguments),
        Command::Serve { no_daemon, logging } => block_on(serve::run(
            context,
            &logging,
            if no_daemon {
                Parts::Scheduler
            } else {
                Parts::All
            },
        ))?,
        Command::Daemon(logging) => block_on(serve::run(context, &logging, Parts::Daemon))?,
        Command::Schedule { date } => schedule::run(context, date),
        Command::Stats => block_on(stats::stats(context))?,
        Command::Trace {
            limit,
            service,
            process,
        } => block_on(stats::trace(
            context,
            service.as_deref(),
            process.as_deref(),
            limit,
        ))?,
        Command::Queue(command) => block_on(queue::run(context, command))?,
        Command::Hoard { length, delay } => block_on(hoard::run(context, length, delay))?,
        Command::Offline { service } => block_on(queue::set_offline(context, &service, true))?,
        Command::Online { service } => block_on(queue::set_offline(context, &service, false))?,
        Command::Prune { dry_run } => block_on(entries::prune(context, dry_run))?,
        Command::Purge { service, operation } => {
            block_on(entries::purge(context, service.as_deref(), operation))?
        }
    }
}

impl Context {
    fn load(&self) -> Result<Config, Problem> {
        Config::load(&self.config)
    }

    /// Prints the JSON if that was asked for, and otherwise leaves it to `text`.
    fn report<T: serde::Serialize>(&self, value: &T, text: impl FnOnce(&T)) {
        if self.json {
            print::json(value)
        } else {
            text(value)
        }
    }
}

fn service<'a>(config: &'a Config, name: &str) -> Result<&'a Service, Problem> {
    config.services.get(name).ok_or_else(|| {
        let names = || config.services.keys().map(String::as_str);
        let all = || {
            format!(
                "name one of these: {}",
                names().collect::<Vec<_>>().join(", ")
            )
        };
        let fix =
            closest(name, names()).map_or_else(all, |meant| format!("did you mean `{meant}`?"));
        Problem::new(&config.path, format!("there is no service `{name}`"), fix)
    })
}

fn block_on<T>(work: impl Future<Output = T>) -> Result<T, Problem> {
    // On one core, handing tasks between threads is pure cost.
    let has_one_core = std::thread::available_parallelism().is_ok_and(|cores| cores.get() == 1);
    let runtime = if has_one_core {
        Builder::new_current_thread()
    } else {
        Builder::new_multi_thread()
    }
    .enable_all()
    .build();
    let runtime = runtime.map_err(|error| {
        Problem::new(
            "presoak",
            format!("cannot start: {error}"),
            "raise the limits on threads and files",
        )
    })?;
    let done = runtime.block_on(work);
    runtime.shutdown_timeout(Duration::from_secs(1));
    Ok(done)
}
