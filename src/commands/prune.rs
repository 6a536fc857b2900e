//! `prune`.

use presoak_cache::{Clock, open_store};
use presoak_config::show_size;
use presoak_daemon::{prune, prune_preview};

use crate::arguments::Prune;
use crate::context::Context;
use crate::failed::Done;
use crate::print::say;
use crate::words::count;

pub async fn run(context: &Context, arguments: &Prune) -> Done {
    let config = context.load_config()?;
    let clock = Clock::system();
    let store = open_store(&config, &clock).await?;
    let max_size = config.cache.max_size;
    let pruned = if arguments.dry_run {
        prune_preview(&store, &clock, &config).await
    } else {
        prune(&store, &clock, &config).await
    };
    let pruned = pruned.map_err(|error| error.problem(&config))?;
    context.report(&pruned, || {
        if pruned.entries == 0 {
            say!(
                "Nothing to prune: the entries fit in {}.",
                show_size(max_size)
            );
            return;
        }
        let verb = if arguments.dry_run {
            "Would remove"
        } else {
            "Removed"
        };
        let entries = count(pruned.entries, "entry");
        say!("{verb} {entries}, {}.", show_size(pruned.bytes));
    });
    Ok(())
}
