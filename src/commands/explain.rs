//! `explain`.

use presoak_cache::{Explanation, explain};

use super::Context;
use crate::Done;
use crate::arguments::Explain;
use crate::print::{self, row, say};

const WIDEST_VALUE: usize = 80;

pub fn run(context: &Context, arguments: Explain) -> Done {
    let config = context.load()?;
    let service = arguments.service.as_deref();
    service
        .map(|name| super::service(&config, name))
        .transpose()?;
    context.report(
        &explain(
            &config,
            service,
            &arguments.files,
            &arguments.headers.into_iter().collect(),
        )?,
        show,
    );
    Ok(())
}

fn show(explanation: &Explanation) {
    for request in &explanation.requests {
        let verdict = request.reason.map_or("cached".to_owned(), |reason| {
            format!("not cached ({reason})")
        });
        say!(
            "{}: {} {} is {verdict}: {}.",
            request.file.display(),
            request.service,
            request.operation,
            request.why
        );
    }
    match (explanation.same_key, &explanation.requests[..]) {
        (Some(true), _) => say!("\nThey have the same key."),
        (Some(false), [a, b]) => {
            say!("\nTheir keys differ in:");
            let value =
                |value: &Option<String>| value.as_deref().map_or("absent".to_owned(), quoted);
            let rows = explanation
                .differences
                .iter()
                .map(|found| row![found.place, value(&found.a), value(&found.b)]);
            print::table(
                &[row!["", a.file.display(), b.file.display()]]
                    .into_iter()
                    .chain(rows)
                    .collect::<Vec<_>>(),
            );
            say!(
                "\nIf a field or a header means nothing to the answer, name it in `ignore` or `ignore_headers`."
            );
        }
        (None, [request]) if request.cached => {
            say!("\nIts key is made of:");
            let mut namespace = "";
            let mut parts = request.key.iter().collect::<Vec<_>>();
            parts.retain(|(place, value)| {
                !place.ends_with("(namespace)") || std::mem::replace(&mut namespace, value) != value
            });
            print::table(
                &parts
                    .iter()
                    .map(|(place, value)| row![place, quoted(value)])
                    .collect::<Vec<_>>(),
            );
        }
        _ => {}
    }
}

fn quoted(value: &str) -> String {
    let start: String = value.chars().take(WIDEST_VALUE).collect();
    format!(
        "{start:?}{}",
        if start.len() < value.len() { "…" } else { "" }
    )
}
