//! `prune` and `purge`.

use presoak_cache::{Clock, database_problem, open_store};
use presoak_config::{Problem, show_size};
use presoak_store::Scope;
use serde_json::json;

use super::Context;
use crate::Done;
use crate::print::{count, say};

pub async fn prune(context: &Context, dry_run: bool) -> Done {
    let config = context.load()?;
    let clock = Clock::system();
    let pruned = presoak_daemon::prune(
        &open_store(&config, &clock).await?,
        &clock,
        config.cache.max_size,
        dry_run,
    )
    .await;
    context.report(
        &pruned.map_err(|error| database_problem(&config, &error))?,
        |pruned| match pruned.entries {
            0 => say!(
                "Nothing to prune: the entries fit in {}.",
                show_size(config.cache.max_size)
            ),
            entries => say!(
                "{} {}, {}.",
                if dry_run { "Would remove" } else { "Removed" },
                count(entries, "entry"),
                show_size(pruned.bytes)
            ),
        },
    );
    Ok(())
}

pub async fn purge(context: &Context, service: Option<&str>, operation: Option<String>) -> Done {
    let config = context.load()?;
    let service = service
        .map(|name| super::service(&config, name))
        .transpose()?;
    if let Some((service, operation)) = service
        .zip(operation.as_ref())
        .filter(|(service, operation)| !service.is_read(operation))
    {
        let reads: Vec<String> = service.reads.iter().map(ToString::to_string).collect();
        let cause = format!(
            "`{operation}` is not a read of `{}`, so it has no entries",
            service.name
        );
        return Err(Problem::new(
            &config.path,
            cause,
            format!("name one of its reads: {}", reads.join(", ")),
        )
        .into());
    }
    let store = open_store(&config, &Clock::system()).await?;
    let purge = async {
        let scopes = match service {
            Some(service) => vec![Scope {
                operation,
                ..Scope::service(&service.name)
            }],
            None => store
                .service_names()
                .await?
                .iter()
                .map(|name| Scope::service(name))
                .collect(),
        };
        let removed = store.purge(&scopes).await?;
        store.forget_secret().await.map(|()| removed)
    };
    let removed = purge
        .await
        .map_err(|error| database_problem(&config, &error))?;
    context.report(&json!({ "entries": removed }), |_| {
        say!("Removed {}.", count(removed, "entry"))
    });
    Ok(())
}
