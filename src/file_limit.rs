//! Raises the limit on open files to what `max_connections` needs.

use presoak_config::Config;

/// For the connections that are told of their refusal, the admin listener, the database and the
/// daemon's calls.
const BESIDE_CALLS: u64 = 1024;

pub fn raise_or_warn(config: &Config) {
    // Each call may have a connection to its caller and one to its partner.
    let needed = 2 * u64::from(config.server.max_connections) + BESIDE_CALLS;
    if let Some(limit) = raise(needed)
        && limit < needed
    {
        tracing::warn!(
            limit,
            needed,
            fix = "raise it with `ulimit -n` or LimitNOFILE, or lower `max_connections`",
            "the limit on open files is too low for `max_connections`"
        );
    }
}

/// Returns the limit that holds afterwards, if there is one.
#[cfg(unix)]
fn raise(needed: u64) -> Option<u64> {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let set = |files: u64| {
        let current = Some(files);
        setrlimit(Resource::Nofile, Rlimit { current, maximum })
    };
    // Some systems refuse the greatest value that they name.
    let is_at_maximum = maximum.is_some_and(|maximum| set(maximum).is_ok());
    if !is_at_maximum && current? < needed {
        let _ = set(needed);
    }
    getrlimit(Resource::Nofile).current
}

#[cfg(not(unix))]
fn raise(_: u64) -> Option<u64> {
    None
}
