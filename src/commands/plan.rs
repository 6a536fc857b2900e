//! `plan`.

use std::path::Path;

use presoak_config::{Origin, Plan, PlanInput, PlanStep, Problem};
use presoak_preprocessor::{Input, Options};

use super::Context;
use crate::Done;
use crate::print::say;

pub fn run(context: &Context, path: Option<&Path>, dot: bool) -> Done {
    let plans = match path {
        Some(file) if file.extension().is_some_and(|kind| kind == "json") => Plan::load(file)?,
        Some(project) => of_project(context, project)?,
        None => context
            .load()?
            .prefetch
            .plans
            .iter()
            .map(|path| Plan::load(path))
            .collect::<Result<Vec<_>, _>>()?
            .concat(),
    };
    context.report(&plans, |plans| match &plans[..] {
        _ if dot => graphviz(plans),
        [] if path.is_none() => {
            say!("No plans. Name a project, or set `plans` under [prefetch] to the folder that `rewrite` wrote.")
        }
        [] => say!("No plans: in no process does a read follow another redirected invoke."),
        _ => plans.iter().for_each(show),
    });
    Ok(())
}

fn of_project(context: &Context, path: &Path) -> Result<Vec<Plan>, Problem> {
    let config = context.load()?;
    let input = Input {
        path,
        excluded: config.cache.own_files(),
        fetch: &|url| super::project::fetch(Some(&config), url),
    };
    let options = Options {
        url: config.server.public_url(),
        process_counter: false,
        progress: &|_, _| {},
    };
    let report = presoak_preprocessor::rewrite(&input, &config, &options)?.0;
    report
        .problems
        .into_iter()
        .next()
        .map_or(Ok(report.plans), Err)
}

fn title(number: usize, step: &PlanStep) -> String {
    let manner = [
        (step.optional, ", in a branch"),
        (step.r#loop.is_some(), ", in a loop"),
    ];
    format!("{number}. {} {}", step.service, step.operation)
        + &manner
            .iter()
            .filter(|(is_so, _)| *is_so)
            .map(|(_, words)| *words)
            .collect::<String>()
}

fn flow(input: &PlanInput) -> String {
    let to = if input.to.is_empty() {
        "all"
    } else {
        &input.to
    };
    match &input.from {
        Origin::Value(path) if path.starts_with('(') => {
            format!("{to} is worked out by the process")
        }
        Origin::Value(path) => format!("{to} from ${path}"),
        Origin::Reply { step, path } => format!("{to} from the reply of {step}: {path}"),
        Origin::Literal(text) => format!("{to} is {text:?}"),
    }
}

fn show(plan: &Plan) {
    say!("{}", plan.process);
    for (number, step) in (1..).zip(&plan.steps) {
        let after: Vec<String> = step.after.iter().map(ToString::to_string).collect();
        say!(
            "  {}{}{}",
            title(number, step),
            if after.is_empty() { "" } else { ", after " },
            after.join(" and ")
        );
        step.inputs
            .iter()
            .for_each(|input| say!("       {}", flow(input)));
    }
}

fn graphviz(plans: &[Plan]) {
    let quoted = |text: &str| {
        format!(
            "\"{}\"",
            text.replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('\n', "\\n")
        )
    };
    say!("digraph plans {{\n  node [shape=box];");
    for (index, plan) in plans.iter().enumerate() {
        say!(
            "  subgraph cluster_{index} {{\n    label={};",
            quoted(&plan.process)
        );
        for (number, step) in (1..).zip(&plan.steps) {
            let lines: Vec<String> = [title(number, step)]
                .into_iter()
                .chain(step.inputs.iter().map(flow))
                .collect();
            say!(
                "    p{index}s{number} [label={}];",
                quoted(&lines.join("\n"))
            );
            step.after
                .iter()
                .for_each(|earlier| say!("    p{index}s{earlier} -> p{index}s{number};"));
            for input in &step.inputs {
                if let Origin::Reply { step, .. } = input.from {
                    say!(
                        "    p{index}s{step} -> p{index}s{number} [style=dashed, label={}];",
                        quoted(&input.to)
                    );
                }
            }
        }
        say!("  }}");
    }
    say!("}}");
}
