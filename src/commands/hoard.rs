//! `hoard`.

use jiff::SignedDuration;
use presoak_cache::{Cache, Clock, database_problem};
use presoak_config::{Problem, show_size};
use presoak_daemon::{Hoarder, announce};
use serde_json::json;

use super::Context;
use crate::Done;
use crate::print::{count, say};

pub async fn run(context: &Context, length: SignedDuration, delay: Option<SignedDuration>) -> Done {
    let config = context.load()?;
    if config.parent.is_none() {
        return Err(Problem::new(
            &config.path,
            "only an edge hoards",
            "set `url` and `token` under [parent]",
        )
        .into());
    }
    let cache = Cache::open(config, Clock::system()).await?;
    let start = cache.clock.now() + delay.unwrap_or_default();
    if delay.is_some() {
        announce(&cache.store, start..start + length)
            .await
            .map_err(|error| database_problem(&cache.config(), &error))?;
        context.report(&json!({ "start": start, "end": start + length }), |_| {
            say!("The daemon will hoard in time for {start:.0}.")
        });
        return Ok(());
    }
    let hoarded = Hoarder::new(cache.clone())
        .hoard_now(start..start + length)
        .await;
    cache.flush().await;
    context.report(&hoarded, |hoarded| {
        say!(
            "Hoarded {}, about {}.",
            count(hoarded.entries, "entry"),
            show_size(hoarded.bytes)
        )
    });
    match hoarded.failed {
        0 => Ok(()),
        failed => Err(Problem::new(
            &context.config,
            format!("{} could not be fetched", count(failed, "entry")),
            "see why with `presoak trace`",
        )
        .into()),
    }
}
