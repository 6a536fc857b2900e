//! `explain`.

use http::HeaderMap;
use presoak_report::{Difference, Explained, Explanation, IgnoreLine, explain};
use presoak_soap::{SettingPath, split_note};

use crate::arguments::Explain;
use crate::context::{Context, find_service};
use crate::failed::Done;
use crate::print::say;
use crate::table::{print_table, row};

const WIDEST_VALUE: usize = 80;

pub fn run(context: &Context, arguments: &Explain) -> Done {
    let config = context.load_config()?;
    let service = arguments.service.as_deref();
    if let Some(name) = service {
        find_service(&config, name)?;
    }
    let headers: HeaderMap = arguments.headers.iter().cloned().collect();
    let explanation = explain(&config, service, &arguments.files, &headers)?;
    context.report(&explanation, || show(&explanation));
    Ok(())
}

fn show(explanation: &Explanation) {
    for request in &explanation.requests {
        show_verdict(request);
    }
    match &explanation.requests[..] {
        [request] if request.cached => show_key(request),
        [_, _] if explanation.differences.is_empty() => say!("\nThey have the same key."),
        [a, b] => {
            show_differences(a, b, &explanation.differences);
            show_lines(&explanation.lines);
        }
        _ => {}
    }
}

fn show_verdict(request: &Explained) {
    let verdict = match request.reason {
        Some(reason) => format!("not cached ({})", reason.word()),
        None => "cached".to_owned(),
    };
    say!(
        "{}: {} {} is {verdict}: {}.",
        request.file.display(),
        request.service,
        request.operation,
        request.why
    );
}

/// A namespace is shown only where it changes.
fn show_key(request: &Explained) {
    let mut rows = Vec::new();
    let mut last_namespace = "";
    for part in &request.key {
        if part.place.ends_with("(namespace)") {
            if part.value == last_namespace {
                continue;
            }
            last_namespace = &part.value;
        }
        rows.push(row![
            named(&part.place, part.setting.as_ref()),
            quoted(&part.value)
        ]);
    }
    say!("\nIts key is made of:");
    print_table(&rows);
}

fn show_differences(a: &Explained, b: &Explained, differences: &[Difference]) {
    let mut rows = vec![row!["", a.file.display(), b.file.display()]];
    for difference in differences {
        let in_a = quoted_or_absent(difference.a.as_deref());
        let in_b = quoted_or_absent(difference.b.as_deref());
        rows.push(row![
            named(&difference.place, difference.setting.as_ref()),
            in_a,
            in_b
        ]);
    }
    say!("\nTheir keys differ in:");
    print_table(&rows);
}

fn show_lines(lines: &[IgnoreLine]) {
    if !lines.is_empty() {
        say!("\nWhat means nothing to the answer can be left out of the key:");
    }
    for IgnoreLine { table, line } in lines {
        say!("\n{table}\n{line}");
    }
}

fn named(place: &str, setting: Option<&SettingPath>) -> String {
    let Some(SettingPath { kind, path }) = setting else {
        return place.to_owned();
    };
    let (_, note) = split_note(place);
    format!("{} {path}{note}", kind.label())
}

fn quoted_or_absent(value: Option<&str>) -> String {
    match value {
        Some(value) => quoted(value),
        None => "absent".to_owned(),
    }
}

fn quoted(value: &str) -> String {
    let start: String = value.chars().take(WIDEST_VALUE).collect();
    let ellipsis = if start.len() < value.len() { "…" } else { "" };
    format!("{start:?}{ellipsis}")
}
