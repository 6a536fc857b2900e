//! `plan`.

use std::path::Path;

use presoak_config::{InputSource, Plan, PlanInput, PlanStep, Problem};
use presoak_preprocessor::{Input, Options};

use crate::arguments;
use crate::context::Context;
use crate::download::download;
use crate::failed::Done;
use crate::print::say;

pub fn run(context: &Context, arguments: &arguments::Plan) -> Done {
    let plans = match &arguments.path {
        Some(file) if file.extension().is_some_and(|kind| kind == "json") => Plan::load(file)?,
        Some(project) => plans_of_project(context, project)?,
        None => plans_of_config(context)?,
    };
    context.report(&plans, || {
        if arguments.dot {
            show_for_graphviz(&plans);
        } else if !plans.is_empty() {
            show_as_lists(&plans);
        } else if arguments.path.is_some() {
            say!("No plans: in no process does a read follow another redirected invoke.");
        } else {
            say!(
                "No plans. Name a project, or set `plans` under [prefetch] to the folder that \
                 `rewrite` wrote."
            );
        }
    });
    Ok(())
}

fn plans_of_config(context: &Context) -> Result<Vec<Plan>, Problem> {
    let config = context.load_config()?;
    let mut plans = Vec::new();
    for path in &config.prefetch.plans {
        plans.extend(Plan::load(path)?);
    }
    Ok(plans)
}

/// Rewrites the project in memory, since that is what makes the plans.
fn plans_of_project(context: &Context, path: &Path) -> Result<Vec<Plan>, Problem> {
    let config = context.load_config()?;
    let input = Input {
        path,
        excluded: config.cache.own_files(),
        fetch: &|url| download(Some(&config), url),
    };
    let options = Options {
        url: config.server.public_url(),
        process_counter: false,
        progress: &|_, _| {},
    };
    let (report, _output) = presoak_preprocessor::rewrite(&input, &config, &options)?;
    match report.problems.into_iter().next() {
        Some(problem) => Err(problem),
        None => Ok(report.plans),
    }
}

fn describe_step(number: usize, step: &PlanStep) -> String {
    let mut text = format!("{number}. {} {}", step.service, step.operation);
    if step.optional {
        text += ", in a branch";
    }
    if step.r#loop.is_some() {
        text += ", in a loop";
    }
    text
}

fn describe_input(input: &PlanInput) -> String {
    let to = if input.to.is_empty() {
        "all"
    } else {
        &input.to
    };
    match &input.from {
        InputSource::Value(path) if path.starts_with('(') => {
            format!("{to} is worked out by the process")
        }
        InputSource::Value(path) => format!("{to} from ${path}"),
        InputSource::Reply { step, path } => format!("{to} from the reply of {step}: {path}"),
        InputSource::Literal(text) => format!("{to} is {text:?}"),
    }
}

fn show_as_lists(plans: &[Plan]) {
    for plan in plans {
        say!("{}", plan.process);
        for (number, step) in (1..).zip(&plan.steps) {
            show_list_item(number, step);
        }
    }
}

fn show_list_item(number: usize, step: &PlanStep) {
    let title = describe_step(number, step);
    if step.after.is_empty() {
        say!("  {title}");
    } else {
        let earlier: Vec<String> = step.after.iter().map(ToString::to_string).collect();
        say!("  {title}, after {}", earlier.join(" and "));
    }
    for input in &step.inputs {
        say!("       {}", describe_input(input));
    }
}

fn show_for_graphviz(plans: &[Plan]) {
    say!("digraph plans {{");
    say!("  node [shape=box];");
    for (plan_index, plan) in plans.iter().enumerate() {
        say!("  subgraph cluster_{plan_index} {{");
        say!("    label={};", quoted(&plan.process));
        for (number, step) in (1..).zip(&plan.steps) {
            show_node(plan_index, number, step);
        }
        say!("  }}");
    }
    say!("}}");
}

/// A step, with a solid arrow from each step that it follows, and a dashed one for each value that
/// it takes from a reply.
fn show_node(plan_index: usize, number: usize, step: &PlanStep) {
    let node_name = |number: usize| format!("p{plan_index}s{number}");
    let node = node_name(number);
    let mut lines = vec![describe_step(number, step)];
    lines.extend(step.inputs.iter().map(describe_input));
    say!("    {node} [label={}];", quoted(&lines.join("\n")));
    for &earlier in &step.after {
        say!("    {} -> {node};", node_name(earlier));
    }
    for input in &step.inputs {
        if let InputSource::Reply { step: source, .. } = input.from {
            let source = node_name(source);
            let label = quoted(&input.to);
            say!("    {source} -> {node} [style=dashed, label={label}];");
        }
    }
}

fn quoted(text: &str) -> String {
    let escaped = text
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('\n', "\\n");
    format!("\"{escaped}\"")
}
