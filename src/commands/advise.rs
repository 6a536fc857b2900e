//! `advise`.

use presoak_cache::{Clock, open_store};
use presoak_config::{Problem, read_text};
use presoak_report::{
    Advice, Advised, ConfigText, Item, ItemKind, OperationRow, Prediction, Scope, Traffic, Verdict,
    percent,
};
use serde::Serialize;
use similar::Algorithm;
use similar::udiff::unified_diff;

use crate::arguments::Advise;
use crate::context::{Context, find_service};
use crate::failed::Done;
use crate::print::{self, say};
use crate::table::{print_table, row};
use crate::words::{count, wrapped};

const CONTEXT_LINES: usize = 2;

#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    advice: &'a Advice,
    #[serde(skip_serializing_if = "Option::is_none")]
    diff: Option<&'a str>,
    /// The ids of the items that were written into the config.
    #[serde(skip_serializing_if = "Option::is_none")]
    applied: Option<Vec<&'a str>>,
}

pub async fn run(context: &Context, arguments: &Advise) -> Done {
    let today = ConfigText::load(&context.config_path)?;
    if let Some(name) = &arguments.service {
        find_service(&today.config, name)?;
    }
    let (advice, advised) = gather(&today, arguments).await?;
    let diff = arguments.diff.then(|| diff(&today, &advised));
    if arguments.apply && advised.text != today.text {
        save(&today, &advised)?;
    }
    if !arguments.accept.is_empty() && !arguments.apply && !arguments.diff {
        print::warning(&"--accept changes nothing without --apply");
    }
    let applied = advised.items.iter().map(|item| item.id.as_str());
    let report = Report {
        advice: &advice,
        diff: diff.as_deref(),
        applied: arguments.apply.then(|| applied.collect()),
    };
    context.report(&report, || {
        match &diff {
            Some(diff) if diff.is_empty() => print::warning(&"there is nothing to change"),
            Some(diff) => say!("{}", diff.strip_suffix('\n').unwrap_or(diff)),
            None if arguments.apply => {}
            None => show(&advice),
        }
        if arguments.apply {
            show_applied(&today, &advice, &advised);
        }
    });
    Ok(())
}

async fn gather(today: &ConfigText, arguments: &Advise) -> Result<(Advice, Advised), Problem> {
    let store = open_store(&today.config, &Clock::system()).await?;
    let scope = Scope {
        tolerance: arguments.tolerance,
        service: arguments.service.clone(),
    };
    let accepted = arguments.accept.clone();
    let config = today.clone();
    let gathered = Traffic::with(&store, move |traffic| {
        let advice = Advice::of(traffic, &config, &scope)?;
        let advised = advice.apply(traffic, &config, &scope, &accepted)?;
        Ok((advice, advised))
    });
    gathered
        .await
        .map_err(|error| error.problem(&today.config))?
}

fn save(today: &ConfigText, advised: &Advised) -> Result<(), Problem> {
    let path = &today.config.path;
    if read_text(path)? != today.text {
        let cause = "it was edited while the advice was worked out";
        return Err(Problem::new(
            path,
            cause,
            "run this again; nothing was changed",
        ));
    }
    presoak_preprocessor::save(path, &advised.text)
}

fn diff(today: &ConfigText, advised: &Advised) -> String {
    let name = today.config.path.file_name().unwrap_or_default().display();
    let old_name = format!("a/{name}");
    let new_name = format!("b/{name}");
    let header = Some((old_name.as_str(), new_name.as_str()));
    unified_diff(
        Algorithm::default(),
        &today.text,
        &advised.text,
        CONTEXT_LINES,
        header,
    )
}

pub fn show(advice: &Advice) {
    if advice.operations.iter().all(|row| row.calls == 0) {
        say!(
            "There is too little evidence: no calls yet. Start `presoak serve --observe`, and call a service through it."
        );
        return;
    }
    say!(
        "What caching would have come to, with today's settings and with the advice. Up to {} of a read's answers may be outdated.\n",
        percent(advice.tolerance)
    );
    show_rows(&advice.operations);
    for row in advice
        .operations
        .iter()
        .filter(|row| !row.findings.is_empty())
    {
        say!("\n{} {}", row.service, row.operation);
        for finding in &row.findings {
            say!("{}", wrapped(finding, "  "));
        }
    }
    let (advised, questions): (Vec<&Item>, Vec<&Item>) = advice
        .items
        .iter()
        .partition(|item| item.kind == ItemKind::Advice);
    match advised.len() {
        0 => say!("\nNo advice: the evidence calls for no change."),
        _ => say!("\nAdvice. `--diff` shows the edit, and `--apply` makes it."),
    }
    advised.into_iter().for_each(show_item);
    if !questions.is_empty() {
        say!("\nQuestions. Only you can judge these; `--apply --accept ID` says yes to one.");
    }
    questions.into_iter().for_each(show_item);
}

fn show_rows(operations: &[OperationRow]) {
    let mut rows = vec![row![
        "service",
        "operation",
        "calls",
        "repeats",
        "changes",
        "hits",
        "outdated",
        "advised hits",
        "outdated",
        "verdict"
    ]];
    for it in operations {
        let mut row = row![it.service, it.operation, it.calls, it.repeats];
        row.push(if it.verdict == Verdict::Write {
            "-".to_owned()
        } else {
            it.changes.to_string()
        });
        row.extend(shares(it.today));
        row.extend(shares(it.advised));
        row.push(verdict(it.verdict).to_owned());
        rows.push(row);
    }
    print_table(&rows);
}

fn shares(prediction: Option<Prediction>) -> Vec<String> {
    match prediction {
        Some(it) => row![
            percent(it.hit_ratio),
            it.outdated_share.map_or("-".to_owned(), percent)
        ],
        None => row!["-", "-"],
    }
}

fn verdict(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Write => "a write",
        Verdict::TooLittleEvidence => "too little evidence",
        Verdict::Unsafe => "unsafe",
        Verdict::TooOftenOutdated => "too often outdated",
        Verdict::WithinTolerance => "within the tolerance",
    }
}

fn show_item(item: &Item) {
    say!("\n  {}\n{}", item.id, wrapped(&item.evidence, "    "));
    for line in &item.lines {
        say!("      {line}");
    }
}

fn show_applied(today: &ConfigText, advice: &Advice, advised: &Advised) {
    let path = today.config.path.display();
    if advised.items.is_empty() {
        say!("There is no advice, so {path} is unchanged.");
    } else {
        say!(
            "Wrote {} into {path}:",
            count(advised.items.len(), "change")
        );
        advised.items.iter().for_each(show_item);
        say!(
            "\nStart `presoak serve` to use it. One that runs without --observe needs only a reload."
        );
    }
    let is_open = |item: &&Item| {
        item.kind == ItemKind::Question && advised.items.iter().all(|it| it.id != item.id)
    };
    let open = advice.items.iter().filter(is_open).count();
    let is_unjudged = |row: &&OperationRow| row.verdict == Verdict::TooLittleEvidence;
    let unjudged = advice.operations.iter().filter(is_unjudged).count();
    if unjudged > 0 {
        say!(
            "There is too little evidence to judge {}.",
            count(unjudged, "read")
        );
    }
    if open > 0 {
        say!("`presoak advise` has {} for you.", count(open, "question"));
    }
}
