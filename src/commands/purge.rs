//! `purge`.

use presoak_cache::{Clock, open_store};
use presoak_config::{Config, Problem, Service};
use presoak_store::{Scope, Store};
use serde_json::json;

use crate::arguments::Purge;
use crate::cluster::wait_for_nodes;
use crate::context::{Context, find_service};
use crate::failed::Done;
use crate::print::say;
use crate::words::count;

pub async fn run(context: &Context, arguments: &Purge) -> Done {
    let config = context.load_config()?;
    let scope = named_scope(&config, arguments)?;
    let store = open_store(&config, &Clock::system()).await?;
    let removed = purge(&store, scope)
        .await
        .map_err(|error| error.problem(&config))?;
    context.report(&json!({ "entries": removed }), || {
        say!("Removed {}.", count(removed, "entry"));
    });
    Ok(())
}

/// `None` if no service is named.
fn named_scope(config: &Config, arguments: &Purge) -> Result<Option<Scope>, Problem> {
    let Some(name) = &arguments.service else {
        return Ok(None);
    };
    let service = find_service(config, name)?;
    if let Some(operation) = &arguments.operation
        && !service.is_read(operation)
    {
        return Err(not_a_read(config, service, operation));
    }
    Ok(Some(Scope {
        operation: arguments.operation.clone(),
        ..Scope::service(&service.name)
    }))
}

fn not_a_read(config: &Config, service: &Service, operation: &str) -> Problem {
    let name = &service.name;
    let reads: Vec<String> = service.reads.iter().map(ToString::to_string).collect();
    let cause = format!("`{operation}` is not a read of `{name}`, so it has no entries");
    let fix = format!("name one of its reads: {}", reads.join(", "));
    Problem::new(&config.path, cause, fix)
}

/// Without a scope, it removes the entries of every service that the database knows.
async fn purge(store: &Store, scope: Option<Scope>) -> presoak_store::Result<u64> {
    let scopes = match scope {
        Some(scope) => vec![scope],
        None => {
            let names = store.services.names().await?;
            names.iter().map(|name| Scope::service(name)).collect()
        }
    };
    let removed = store.log.purge(&scopes).await?;
    wait_for_nodes(store).await?;
    // An emptied database may be used with another secret.
    store.secret_check.forget().await?;
    Ok(removed)
}
