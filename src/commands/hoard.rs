//! `hoard`.

use std::ops::Range;

use jiff::Timestamp;
use presoak_app::Opened;
use presoak_cache::Clock;
use presoak_config::{Problem, show_size};
use presoak_edge::{Hoarder, announce};
use serde_json::json;

use crate::arguments::Hoard;
use crate::context::Context;
use crate::failed::Done;
use crate::print::say;
use crate::words::count;

pub async fn run(context: &Context, arguments: &Hoard) -> Done {
    let config = context.load_config()?;
    if config.parent.is_none() {
        return Err(not_an_edge(context).into());
    }
    let opened = Opened::open(config, Clock::system()).await?;
    let start = opened.cache.clock.now() + arguments.delay.unwrap_or_default();
    let outage = start..start + arguments.length;
    if arguments.delay.is_some() {
        leave_to_daemon(context, &opened, outage).await
    } else {
        hoard_now(context, &opened, outage).await
    }
}

fn not_an_edge(context: &Context) -> Problem {
    let fix = "set `url` and `token` under [parent]";
    Problem::new(&context.config_path, "only an edge hoards", fix)
}

async fn leave_to_daemon(context: &Context, opened: &Opened, outage: Range<Timestamp>) -> Done {
    let Range { start, end } = outage;
    let announced = announce(&opened.store, outage).await;
    announced.map_err(|error| error.problem(&opened.cache.services.config()))?;
    context.report(&json!({ "start": start, "end": end }), || {
        say!("The daemon will hoard in time for {start:.0}.");
    });
    Ok(())
}

async fn hoard_now(context: &Context, opened: &Opened, outage: Range<Timestamp>) -> Done {
    let hub = opened.hub.clone().ok_or_else(|| not_an_edge(context))?;
    let hoarder = Hoarder::new(hub, &opened.cache, &opened.store);
    let hoarded = hoarder.hoard_now(outage).await;
    opened.cache.upkeep.flush_counts().await;
    context.report(&hoarded, || {
        let entries = count(hoarded.entries, "entry");
        say!("Hoarded {entries}, about {}.", show_size(hoarded.bytes));
    });
    if hoarded.failed > 0 {
        let cause = format!("{} could not be fetched", count(hoarded.failed, "entry"));
        let fix = "see why with `presoak trace`; if that has no such call, `presoak stats` shows whether a `budget` is spent";
        return Err(Problem::new(&context.config_path, cause, fix).into());
    }
    Ok(())
}
