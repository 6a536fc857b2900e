//! `queue list`, `queue retry` and `queue cancel`.

use std::collections::BTreeSet;

use jiff::Timestamp;
use presoak_cache::{Clock, open_store};
use presoak_config::{Config, Problem};
use presoak_report::{Field, ListedWrite, queued_writes};
use presoak_store::{QueueId, Reason, StateAtHub, Store, WriteState};
use serde_json::json;

use crate::arguments::Queue;
use crate::cluster::wait_for_nodes;
use crate::context::Context;
use crate::failed::{Done, Failed};
use crate::print::{self, say};
use crate::table::{print_table, row};
use crate::words::count;

const MOST_FIELDS: usize = 3;

#[derive(Clone, Copy)]
enum Action {
    Retry,
    Cancel,
}

pub async fn run(context: &Context, command: &Queue) -> Done {
    match command {
        Queue::List => list(context).await,
        Queue::Retry { ids } => change(context, Action::Retry, ids).await,
        Queue::Cancel { ids } => change(context, Action::Cancel, ids).await,
    }
}

async fn change(context: &Context, action: Action, ids: &[i64]) -> Done {
    let config = context.load_config()?;
    let clock = Clock::system();
    let store = open_store(&config, &clock).await?;
    let now = clock.now();
    let mut changed = Vec::new();
    for id in ids.iter().copied().map(QueueId) {
        let old_state = action.apply(&store, id, now).await;
        match old_state.map_err(|error| error.problem(&config))? {
            None => print_refusal(
                id,
                "it is not in the queue",
                "take its id from `presoak queue list`",
            ),
            Some(WriteState::Sending) => print_refusal(
                id,
                "it is on its way to the partner",
                "wait for its outcome",
            ),
            Some(WriteState::AtHub(_)) => print_refusal(
                id,
                "it is in the hub's queue",
                "find it with `presoak queue list` on the hub, and retry or cancel it there",
            ),
            Some(_) => changed.push(id),
        }
    }
    let waited = wait_for_nodes(&store).await;
    waited.map_err(|error| error.problem(&config))?;
    action.report(context, &changed);
    if changed.len() < ids.len() {
        return Err(Failed::Reported);
    }
    Ok(())
}

impl Action {
    /// Returns the state that the write was in.
    async fn apply(
        self,
        store: &Store,
        id: QueueId,
        now: Timestamp,
    ) -> presoak_store::Result<Option<WriteState>> {
        match self {
            Self::Retry => store.queue.retry(id, now).await,
            Self::Cancel => store.queue.cancel(id, now).await,
        }
    }

    fn report(self, context: &Context, changed: &[QueueId]) {
        let writes = count(changed.len(), "write");
        match self {
            Self::Retry => context.report(&json!({ "retried": changed }), || {
                say!("{writes} will be sent, in the order of acceptance.");
            }),
            Self::Cancel => context.report(&json!({ "cancelled": changed }), || {
                say!("{writes} removed from the queue.");
            }),
        }
    }
}

fn print_refusal(id: QueueId, cause: &str, fix: &str) {
    print::error(&Problem::new(format!("write {id}"), cause, fix));
}

async fn list(context: &Context) -> Done {
    let config = context.load_config()?;
    let store = open_store(&config, &Clock::system()).await?;
    let writes = queued_writes(&store, &config, u64::MAX).await?;
    context.report(&writes, || show(&config, &writes));
    Ok(())
}

fn show(config: &Config, writes: &[ListedWrite]) {
    if writes.is_empty() {
        say!("The queue is empty.");
        return;
    }
    show_table(writes);
    show_missing_services(config, writes);
    for write in writes {
        show_advice(write);
    }
    if writes
        .iter()
        .any(|write| matches!(write.state, WriteState::AtHub(_)))
    {
        say!(
            "\nWrites at the hub are shown as it last told of them. Retry or cancel them on the hub."
        );
    }
}

fn show_table(writes: &[ListedWrite]) {
    let mut rows = vec![row![
        "id",
        "accepted",
        "service",
        "operation",
        "state",
        "reason",
        "fields"
    ]];
    for write in writes {
        rows.push(row![
            write.id,
            format!("{:.0}", write.accepted_at),
            write.service,
            write.operation,
            write.state.word(),
            write.reason.map_or("", Reason::word),
            first_fields(&write.fields)
        ]);
    }
    print_table(&rows);
}

fn first_fields(fields: &[Field]) -> String {
    let shown: Vec<String> = fields
        .iter()
        .take(MOST_FIELDS)
        .map(|field| format!("{}={:.30?}", field.path, field.value))
        .collect();
    shown.join(" ")
}

fn show_missing_services(config: &Config, writes: &[ListedWrite]) {
    let names: BTreeSet<&String> = writes.iter().map(|write| &write.service).collect();
    for name in names {
        if !config.services.contains_key(name) {
            say!(
                "\nThe config has no service `{name}`. Its writes are delivered only once it has \
                 that name again."
            );
        }
    }
}

/// What an operator can do about a write that was rejected, is in doubt or cannot be read.
fn show_advice(write: &ListedWrite) {
    let id = write.id;
    if let WriteState::AtHub(state) = write.state {
        if let Some(fault) = &write.fault {
            say!("\n{id} was rejected at the hub with {fault:?}.");
        } else if state == StateAtHub::InDoubt {
            say!("\n{id} is in doubt at the hub: {}.", write.meaning);
        }
    } else if let Some(fault) = &write.fault {
        say!("\n{id} was rejected with {fault:?}. `presoak queue retry {id}` sends it again.");
    } else if write.reason == Some(Reason::Undecryptable) {
        say!(
            "\n{id} cannot be decrypted, and later writes wait for it. Run the daemon with the \
             `secret_file` that it was queued under, or `presoak queue cancel {id}`."
        );
    } else if write.state == WriteState::InDoubt {
        let effect = if write.holds_others {
            "Later writes wait for it"
        } else {
            "Its caller was told so"
        };
        say!("\n{id} is in doubt: {}. {effect}.", write.meaning);
        say!(
            "Ask the partner. If it arrived, `presoak queue cancel {id}`; if not, \
             `presoak queue retry {id}`."
        );
    }
}
