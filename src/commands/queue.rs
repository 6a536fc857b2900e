//! `queue`, `offline` and `online`.

use std::collections::BTreeSet;
use std::time::Duration;

use presoak_cache::{Clock, QueuedWrite, database_problem, open_store, queued_writes};
use presoak_config::{Config, Problem};
use presoak_store::WriteState;
use serde_json::json;

use super::Context;
use crate::arguments::Queue;
use crate::print::{self, count, row, say};
use crate::{Done, Failed};

/// Running servers look five times a second.
const NOTICING: Duration = Duration::from_millis(500);

pub async fn run(context: &Context, command: Queue) -> Done {
    let config = context.load()?;
    let clock = Clock::system();
    let store = open_store(&config, &clock).await?;
    let (ids, is_retry) = match command {
        Queue::List => {
            context.report(&queued_writes(&store, &config, u64::MAX).await?, |writes| {
                show(&config, writes)
            });
            return Ok(());
        }
        Queue::Retry { ids } => (ids, true),
        Queue::Cancel { ids } => (ids, false),
    };
    let (now, mut done) = (clock.now(), Vec::new());
    for &id in &ids {
        let was = if is_retry {
            store.retry_write(id, now).await
        } else {
            store.cancel_write(id, now).await
        };
        let (cause, fix) = match was.map_err(|error| database_problem(&config, &error))? {
            None => (
                "is not in the queue",
                "take its id from `presoak queue list`",
            ),
            Some(WriteState::Sending) => ("is on its way to the partner", "wait for its outcome"),
            Some(_) => {
                done.push(id);
                continue;
            }
        };
        print::error(&Problem::new(
            format!("write {id}"),
            format!("it {cause}"),
            fix,
        ));
    }
    let (word, fate) = if is_retry {
        ("retried", "will be sent, in the order of acceptance")
    } else {
        ("cancelled", "removed from the queue")
    };
    context.report(&json!({ word: done }), |_| {
        say!("{} {fate}.", count(done.len(), "write"))
    });
    if done.len() == ids.len() {
        Ok(())
    } else {
        Err(Failed::Reported)
    }
}

fn show(config: &Config, writes: &[QueuedWrite]) {
    if writes.is_empty() {
        return say!("The queue is empty.");
    }
    let rows = writes.iter().map(|write| {
        let fields: Vec<String> = write
            .fields
            .iter()
            .take(3)
            .map(|field| format!("{}={:.30?}", field.path, field.value))
            .collect();
        row![
            write.id,
            format!("{:.0}", write.accepted_at),
            write.service,
            write.operation,
            write.state,
            write.reason,
            fields.join(" ")
        ]
    });
    print::table(
        &[row![
            "id",
            "accepted",
            "service",
            "operation",
            "state",
            "reason",
            "fields"
        ]]
        .into_iter()
        .chain(rows)
        .collect::<Vec<_>>(),
    );
    for gone in BTreeSet::from_iter(
        writes
            .iter()
            .map(|write| &write.service)
            .filter(|name| !config.services.contains_key(*name)),
    ) {
        say!(
            "\nThe config has no service `{gone}`. Its writes are delivered only once it has that name again."
        );
    }
    for QueuedWrite {
        id,
        state,
        fault,
        meaning,
        holds_others,
        ..
    } in writes
    {
        let others = if *holds_others {
            "Later writes wait for it"
        } else {
            "Its caller was told so"
        };
        match fault {
            Some(fault) => say!(
                "\n{id} was rejected with {fault:?}. `presoak queue retry {id}` sends it again."
            ),
            None if *state == WriteState::InDoubt.word() => say!(
                "\n{id} is in doubt: {meaning}. {others}.\nAsk the partner. If it arrived, `presoak queue cancel {id}`; if not, `presoak queue retry {id}`."
            ),
            None => {}
        }
    }
}

pub async fn set_offline(context: &Context, service: &str, is_offline: bool) -> Done {
    let config = context.load()?;
    super::service(&config, service)?;
    open_store(&config, &Clock::system())
        .await?
        .set_offline(service, is_offline)
        .await
        .map_err(|error| database_problem(&config, &error))?;
    tokio::time::sleep(NOTICING).await;
    context.report(
        &json!({ "service": service, "offline": is_offline }),
        |_| match is_offline {
            true => say!(
                "{service} is offline: its partner gets no call until `presoak online {service}`."
            ),
            false => say!("{service} is online."),
        },
    );
    Ok(())
}
