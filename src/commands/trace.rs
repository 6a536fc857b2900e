//! `trace`.

use presoak_cache::{Clock, open_store};
use presoak_report::{TracedCall, trace};

use crate::arguments::Trace;
use crate::context::{Context, find_service};
use crate::failed::Done;
use crate::print::{self, say};
use crate::table::{print_table, row};
use crate::words::{count, or_dash, show_milliseconds};

pub async fn run(context: &Context, arguments: &Trace) -> Done {
    let config = context.load_config()?;
    let store = open_store(&config, &Clock::system()).await?;
    let service = arguments.service.as_deref();
    let process = arguments.process.as_deref();
    let loaded = tokio::try_join!(
        trace(&store, service, process, arguments.limit),
        store.entries.totals()
    );
    let (calls, totals) = loaded.map_err(|error| error.problem(&config))?;

    // A service that has left the config may still be in the trace, so its name is checked only if
    // there are no calls.
    if let Some(name) = service
        && calls.is_empty()
    {
        find_service(&config, name)?;
    }
    context.report(&calls, || {
        if !calls.is_empty() {
            show(&calls);
        } else if let Some(name) = process.or(service) {
            say!("The trace has no calls of `{name}`.");
        } else {
            say!("No calls yet.");
        }
    });
    if totals.untraced > 0 {
        print::warning(&format!(
            "the trace is sampled: under overload, {} were left out; `stats` counts all",
            count(totals.untraced, "call")
        ));
    }
    Ok(())
}

fn show(calls: &[TracedCall]) {
    let mut rows = vec![row![
        "time",
        "process",
        "service",
        "operation",
        "outcome",
        "took"
    ]];
    for call in calls {
        let outcome = match call.detail {
            Some(reason) => format!("{} ({})", call.outcome.word(), reason.word()),
            None => call.outcome.word().to_owned(),
        };
        rows.push(row![
            format!("{:.3}", call.at),
            call.process.as_deref().unwrap_or("-"),
            call.service,
            or_dash(&call.operation),
            outcome,
            show_milliseconds(call.latency_ms)
        ]);
    }
    print_table(&rows);
}
