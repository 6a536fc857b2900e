//! The command line. The doc comments here are the help texts.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use http::{HeaderName, HeaderValue};
use jiff::SignedDuration;
use jiff::civil::Date;
use presoak_config::{Server, parse_duration, parse_share};

/// A proactive caching scheduler for BPEL processes and SOAP services.
#[derive(Parser)]
#[command(
    name = "presoak",
    version,
    after_help = "New here? `presoak demo` shows it all, with nothing to set up."
)]
pub struct Arguments {
    /// The config
    #[arg(
        long,
        global = true,
        value_name = "FILE",
        env = "PRESOAK_CONFIG",
        default_value = "presoak.toml"
    )]
    pub config: PathBuf,
    /// Report as JSON
    #[arg(long, global = true)]
    pub json: bool,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run the whole product on the samples, and exit
    Demo(Demo),
    /// Write the config from a project or a WSDL, or add what is new to it
    Init(Init),
    /// Write a copy of a project whose invokes call Presoak
    Rewrite(Rewrite),
    /// Write a copy of a rewritten project as it was before
    Restore(Copying),
    /// Show the order of processes' invokes, and the values that flow between them
    Plan(Plan),
    /// Check the config, and say what will be cached
    Check(Check),
    /// Say whether a request is cached and why, or what makes two requests' keys differ
    Explain(Explain),
    /// Run the scheduler, the daemon and the tracer
    Serve(Serve),
    /// Run the daemon and the tracer alone, on the same database
    Daemon(Daemon),
    /// Show from the traffic what is safe to cache and for how long, and what to change
    Advise(Advise),
    /// Show a day's refresh plan
    Schedule {
        /// The day, in each service's time zone; by default today
        #[arg(long, value_name = "YYYY-MM-DD", value_parser = parse_date)]
        date: Option<Date>,
    },
    /// Show counts, the hit ratio and the time saved
    Stats,
    /// Show the last calls, in order
    Trace(Trace),
    /// Remove the entries that are worth least, if there are more than `max_size` holds
    Prune(Prune),
    /// Remove all entries, or those of a service or an operation
    Purge(Purge),
    /// Show and handle queued writes
    #[command(subcommand)]
    Queue(Queue),
    /// On an edge, announce an outage of the link, and fetch what is likely to be needed in it
    Hoard(Hoard),
    /// Stop calling a service's partner, as if it were down
    Offline {
        /// Its name in the config
        service: String,
    },
    /// Call a service's partner again
    Online {
        /// Its name in the config
        service: String,
    },
    /// Print completions for a shell
    Completions {
        /// The shell that will read them
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    Man,
}

#[derive(Subcommand)]
pub enum Queue {
    /// Show the writes that wait, are in doubt, or were rejected
    List,
    /// Send writes again that are in doubt or were rejected
    Retry {
        /// As `queue list` shows them
        #[arg(value_name = "ID", required = true)]
        ids: Vec<i64>,
    },
    /// Remove writes from the queue
    Cancel {
        /// As `queue list` shows them
        #[arg(value_name = "ID", required = true)]
        ids: Vec<i64>,
    },
}

#[derive(Args)]
pub struct Demo {
    /// Keep serving afterwards
    #[arg(long)]
    pub keep: bool,
}

#[derive(Args)]
pub struct Init {
    /// A project, a folder of projects, a .bpel file, a packed unit, or a WSDL's file or URL
    pub path: PathBuf,
    /// The operations that are safe to cache, such as 'Get*'; by default they are told by their names
    #[arg(long, value_name = "PATTERN", value_delimiter = ',')]
    pub reads: Vec<String>,
}

#[derive(Args)]
pub struct Plan {
    /// A project or a plan's file; by default, the config's `plans`
    pub path: Option<PathBuf>,
    /// Print it for Graphviz
    #[arg(long, visible_alias = "graphviz")]
    pub dot: bool,
}

#[derive(Args)]
pub struct Check {
    /// The projects in which to look for links that `rewrite` will skip [default: each service's `projects`]
    #[arg(value_name = "PROJECT")]
    pub projects: Vec<PathBuf>,
    /// Also try to reach each partner, and read the WSDL of one that has no `endpoint`
    #[arg(long)]
    pub probe: bool,
}

#[derive(Args)]
pub struct Serve {
    /// Run the scheduler alone
    #[arg(long)]
    pub no_daemon: bool,
    #[command(flatten)]
    pub daemon: Daemon,
}

#[derive(Args)]
pub struct Daemon {
    /// Put every service in observe mode: pass each call on, and only measure
    #[arg(long)]
    pub observe: bool,
    #[command(flatten)]
    pub logging: Logging,
}

#[derive(Args)]
pub struct Advise {
    /// Only this service's
    pub service: Option<String>,
    /// The share of each read's answers that may be outdated
    #[arg(long, value_name = "SHARE", default_value = "1%", value_parser = parse_tolerance)]
    pub tolerance: f64,
    /// Show the edit that --apply would make
    #[arg(long)]
    pub diff: bool,
    /// Write the advice, and the accepted questions, into the config
    #[arg(long)]
    pub apply: bool,
    /// Answer the question with this id with yes
    #[arg(long, value_name = "ID")]
    pub accept: Vec<String>,
}

#[derive(Args)]
pub struct Trace {
    /// How many
    #[arg(long, short = 'n', default_value_t = 1000)]
    pub limit: u64,
    /// Only this service's
    #[arg(long)]
    pub service: Option<String>,
    /// Only this process's
    #[arg(long)]
    pub process: Option<String>,
}

#[derive(Args)]
pub struct Prune {
    /// Only say what would go
    #[arg(long)]
    pub dry_run: bool,
}

#[derive(Args)]
pub struct Purge {
    /// Only this service's
    pub service: Option<String>,
    /// Only this read's
    pub operation: Option<String>,
}

#[derive(Args)]
pub struct Hoard {
    /// How long it will last, such as 2h
    #[arg(long = "for", value_name = "DURATION", value_parser = parse_duration)]
    pub length: SignedDuration,
    /// How soon it starts; the daemon then hoards in time. Without this, it is done now
    #[arg(long = "in", value_name = "DURATION", value_parser = parse_duration)]
    pub delay: Option<SignedDuration>,
}

#[derive(Args)]
pub struct Logging {
    /// How the log on standard error is written
    #[arg(
        long,
        value_name = "FORMAT",
        env = "PRESOAK_LOG_FORMAT",
        default_value = "text"
    )]
    pub log_format: LogFormat,
    /// The least that is logged: error, warn, info or debug
    #[arg(
        long,
        value_name = "LEVEL",
        env = "PRESOAK_LOG_LEVEL",
        default_value = "info"
    )]
    pub log_level: tracing::Level,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Args)]
pub struct Copying {
    /// A project, a folder of projects, a .bpel file, or a .zip, .jar or .bpr; it is never changed
    pub path: PathBuf,
    /// Where the copy goes
    #[arg(long, value_name = "DIR", required_unless_present_any = ["diff", "check"])]
    pub out: Option<PathBuf>,
    /// Only show the changes
    #[arg(long)]
    pub diff: bool,
    /// Write nothing, and fail if anything would change
    #[arg(long)]
    pub check: bool,
}

#[derive(Args)]
pub struct Rewrite {
    #[command(flatten)]
    pub copying: Copying,
    /// How engines reach Presoak, in place of the config's `url`
    #[arg(long, value_parser = Server::parse_url)]
    pub url: Option<String>,
    /// Also have each process report its runs, for `stats`
    #[arg(long)]
    pub process_counter: bool,
}

#[derive(Args)]
pub struct Explain {
    /// One or two files, each with a SOAP envelope
    #[arg(value_name = "REQUEST", required = true, num_args = 1..=2)]
    pub files: Vec<PathBuf>,
    /// The service, where several have the operation
    #[arg(long)]
    pub service: Option<String>,
    /// An HTTP header that is sent with them, such as 'SOAPAction: urn:GetRate'
    #[arg(long = "header", short = 'H', value_name = "HEADER", value_parser = parse_header)]
    pub headers: Vec<(HeaderName, HeaderValue)>,
}

fn parse_header(text: &str) -> Result<(HeaderName, HeaderValue), &'static str> {
    if let Some((name, value)) = text.split_once(':')
        && let Ok(name) = name.trim().parse()
        && let Ok(value) = value.trim().parse()
    {
        return Ok((name, value));
    }
    Err("write it as 'Name: value'")
}

/// A bare 1 is more likely meant as 1% than as every answer.
fn parse_tolerance(text: &str) -> Result<f64, &'static str> {
    match parse_share(text) {
        Ok(share) if share < 1.0 || text.ends_with('%') => Ok(share),
        _ => Err("write a share of the answers, such as 1% or 0.01"),
    }
}

fn parse_date(text: &str) -> Result<Date, &'static str> {
    match text.parse::<Date>() {
        Ok(date) if (1970..9000).contains(&date.year()) => Ok(date),
        _ => Err("write a day from 1970 to 8999, such as 2027-03-28"),
    }
}
