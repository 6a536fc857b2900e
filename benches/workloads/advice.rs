//! A week is observed under `init`'s config, and a second one is played under the advised config,
//! under `init`'s, and under the best one that the truth allows.
//!
//! `PRESOAK_SEEDS` names the runs, as in `known:1+ drawn:2`. Only one with a `+` plays the other two
//! configs. `PRESOAK_SHOW_ADVICE` prints the advice.

mod calls;
mod configs;
mod kind;
mod sets;
mod stage;
mod truth;

use presoak_test_support::World;
use serde_json::Value;

use crate::advice::kind::Kind;
use crate::advice::sets::Run;
use crate::advice::stage::{Measured, Stage};

const TOLERANCE: f64 = 0.01;
const RUNS: &str =
    "known:1+ known:2 known:3 tight:1 drawn:1 drawn:2 drawn:3 drawn:4 drawn:5 drawn:6";

/// One kind's second week.
struct Outcome<'a> {
    kind: &'a Kind,
    predicted_hits: f64,
    advised: Measured,
    by_init: Option<Measured>,
    best: Option<Measured>,
}

pub async fn compare() {
    let runs = std::env::var("PRESOAK_SEEDS").unwrap_or_else(|_| RUNS.to_owned());
    for name in runs.split_whitespace() {
        let run = Run::named(name.trim_end_matches('+'));
        let (advice, advised) = play_advised(&run).await;
        let mut by_init = Vec::new();
        let mut best = Vec::new();
        if name.ends_with('+') {
            by_init = play_second_week(&run, configs::write_by_init).await;
            best = play_second_week(&run, configs::write_best).await;
        }
        let outcome = |(index, kind): (usize, _)| Outcome {
            kind,
            predicted_hits: predicted_hit_ratio(&advice, kind) * advised[index].calls as f64,
            advised: advised[index],
            by_init: by_init.get(index).copied(),
            best: best.get(index).copied(),
        };
        println!("### {name}\n");
        show(
            &run.kinds
                .iter()
                .enumerate()
                .map(outcome)
                .collect::<Vec<_>>(),
        );
    }
}

async fn play_second_week(run: &Run, write_config: fn(&World, &Run)) -> Vec<Measured> {
    let mut stage = Stage::new(&run.kinds, run.seed);
    write_config(&stage.world, run);
    stage.world.start().await;
    stage.play(1).await
}

/// No question is accepted.
async fn play_advised(run: &Run) -> (Value, Vec<Measured>) {
    let mut stage = Stage::new(&run.kinds, run.seed);
    configs::write_by_init(&stage.world, run);
    stage.world.start_observing().await;
    stage.play(0).await;
    let folder = &stage.world.folder;
    if std::env::var_os("PRESOAK_SHOW_ADVICE").is_some() {
        println!("{}", folder.run_beside(&["advise"]).await.out);
    }
    let advice = folder
        .run_beside(&["advise", "--apply", "--json"])
        .await
        .json();
    stage.world.start().await;
    (advice, stage.play(1).await)
}

fn predicted_hit_ratio(advice: &Value, kind: &Kind) -> f64 {
    let mut rows = advice["operations"].as_array().unwrap().iter();
    let row = rows
        .find(|row| row["operation"] == kind.operation.as_str())
        .unwrap();
    row["advised"]["hit_ratio"].as_f64().unwrap_or(0.0)
}

fn show(outcomes: &[Outcome<'_>]) {
    println!(
        "| Operation | Truth | Predicted hits | Advised | `init` | Best |\n|---|---|--:|--:|--:|--:|"
    );
    for outcome in outcomes {
        let Kind {
            operation,
            asks,
            answers,
            extra,
            service,
            ..
        } = outcome.kind;
        let truth = format!("{service}, {asks:.0?}, {answers:.0?}, {extra:?}");
        show_row(operation, &truth, std::slice::from_ref(outcome));
    }
    show_row("All", "", outcomes);

    let highest =
        |figure: &dyn Fn(&Outcome<'_>) -> f64| outcomes.iter().map(figure).fold(0.0, f64::max);
    let error =
        highest(&|it| (it.predicted_hits - it.advised.hits as f64).abs() / it.advised.calls as f64);
    let outdated = highest(&|it| it.advised.outdated as f64 / it.advised.calls as f64);
    let is_cached = |week: Measured| week.hits > 0 || week.partner_calls != week.calls;
    let unsafe_kinds = || outcomes.iter().filter(|it| !it.kind.is_safe());
    println!(
        "\nEach cell has hits, outdated answers, and partner calls for a hundred calls. \
         The worst prediction is {:.1} points off. The most outdated read has {:.2} times the tolerance. \
         Of {} unsafe operations, the advised config caches {}.\n",
        100.0 * error,
        outdated / TOLERANCE,
        unsafe_kinds().count(),
        unsafe_kinds().filter(|it| is_cached(it.advised)).count(),
    );
}

fn show_row(name: &str, truth: &str, outcomes: &[Outcome<'_>]) {
    let calls: usize = outcomes.iter().map(|it| it.advised.calls).sum();
    let per_hundred = |figure: &dyn Fn(&Outcome<'_>) -> f64| {
        100.0 * outcomes.iter().map(figure).sum::<f64>() / calls as f64
    };
    let cell = |week: fn(&Outcome<'_>) -> Option<Measured>| {
        if week(&outcomes[0]).is_none() {
            return String::new();
        }
        let week = |it: &Outcome<'_>| week(it).unwrap_or_default();
        format!(
            "{:.1}, {:.2}, {:.0}",
            per_hundred(&|it| week(it).hits as f64),
            per_hundred(&|it| week(it).outdated as f64),
            per_hundred(&|it| week(it).partner_calls as f64)
        )
    };
    println!(
        "| {name} | {truth} | {:.1} | {} | {} | {} |",
        per_hundred(&|it| it.predicted_hits),
        cell(|it| Some(it.advised)),
        cell(|it| it.by_init),
        cell(|it| it.best)
    );
}
