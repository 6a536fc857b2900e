//! Works out a process's plan: the order of its redirected invokes, and where their values come from.

mod values;

use std::collections::{BTreeSet, HashMap};

use presoak_config::{Plan, PlanStep, Service};
use presoak_soap::{attribute, children};
use roxmltree::NodeId;

use self::values::Values;
use crate::edit::ADDED;
use crate::process::Process;
use crate::xml::{Element, below, name};

/// With more than this, it is no process that a plan would help.
const MOST_STEPS: usize = 500;

/// The steps that may have come last.
type Last = BTreeSet<usize>;

struct Planner<'a> {
    services: &'a HashMap<NodeId, &'a Service>,
    steps: Vec<PlanStep>,
    values: Values,
    links: HashMap<&'a str, Last>,
    branches: usize,
    loops: usize,
    in_loop: Option<usize>,
}

/// `services` has each redirected invoke. There is no plan unless a read follows another step.
pub fn plan(process: &Process, services: &HashMap<NodeId, &Service>) -> Option<Plan> {
    if !(2..=MOST_STEPS).contains(&services.len()) {
        return None;
    }
    let (steps, values, links) = Default::default();
    let mut planner = Planner {
        services,
        steps,
        values,
        links,
        branches: 0,
        loops: 0,
        in_loop: None,
    };
    planner.activity(process.xml.root(), Last::new());
    let is_read = |step: &PlanStep| {
        services
            .values()
            .any(|service| service.name == step.service && service.is_read(&step.operation))
    };
    let is_useful = planner
        .steps
        .iter()
        .any(|step| !step.after.is_empty() && is_read(step));
    is_useful.then(|| Plan {
        by: ADDED.to_owned(),
        format: Plan::FORMAT,
        process: process.name.name.clone(),
        steps: planner.steps,
    })
}

/// The links that an activity is a `source` or a `target` of. BPEL 2.0 wraps them, and 1.1 does not.
fn links<'a>(activity: Element<'a>, end: &'static str) -> impl Iterator<Item = &'a str> {
    let wrapped = activity
        .children()
        .filter(move |list| name(*list).strip_suffix('s') == Some(end))
        .flat_map(|list| list.children());
    wrapped
        .chain(activity.children())
        .filter(move |own| name(*own) == end)
        .filter_map(|own| attribute(own, "linkName"))
}

impl<'a> Planner<'a> {
    fn activity(&mut self, element: Element<'a>, mut last: Last) -> Last {
        last.extend(
            links(element, "target")
                .filter_map(|link| self.links.get(link))
                .flatten(),
        );
        let parts = || element.children().filter(Element::is_element);
        let is_handler = |part: &Element<'_>| {
            name(*part).contains("Handler") || name(*part).starts_with("catch")
        };
        let mut last = match name(element) {
            "assign" => return self.ended(element, last, |own| own.values.assign(element)),
            "receive" => return self.ended(element, last, |own| own.values.receive(element)),
            "variables" => {
                return self.ended(element, last, |own| {
                    children(element, "variable").for_each(|variable| own.values.declare(variable))
                });
            }
            "literal" | "documentation" | "annotation" | "partnerLinks" => return last,
            "invoke" => self.invoke(element, last),
            "flow" => self.flow(parts().collect(), &last),
            "if" | "switch" | "pick" => self.choice(element, &last),
            "while" | "repeatUntil" | "forEach" | "flowN" => {
                self.loops += 1;
                let outer = self.in_loop;
                self.in_loop = outer.or(Some(self.loops));
                let last = parts().fold(last, |last, part| self.activity(part, last));
                self.in_loop = outer;
                last
            }
            kind => {
                (kind == "onMessage" || kind == "onEvent").then(|| self.values.receive(element));
                parts()
                    .filter(|part| !is_handler(part))
                    .fold(last, |last, part| self.activity(part, last))
            }
        };
        for handler in parts()
            .filter(is_handler)
            .filter(|_| matches!(name(element), "process" | "scope" | "invoke"))
        {
            let before = self.values.clone();
            self.branches += 1;
            last.extend(self.activity(handler, last.clone()));
            (self.branches, self.values) = (self.branches - 1, before);
        }
        self.ended(element, last, |_| {})
    }

    fn ended(&mut self, element: Element<'a>, last: Last, effect: impl FnOnce(&mut Self)) -> Last {
        effect(self);
        self.links
            .extend(links(element, "source").map(|link| (link, last.clone())));
        last
    }

    fn invoke(&mut self, element: Element<'_>, last: Last) -> Last {
        let Some(service) = self.services.get(&element.id()) else {
            self.values.reply(element, None);
            return last;
        };
        self.steps.push(PlanStep {
            service: service.name.clone(),
            operation: attribute(element, "operation")
                .unwrap_or_default()
                .to_owned(),
            after: last.into_iter().collect(),
            optional: self.branches > 0,
            r#loop: self.in_loop,
            inputs: self.values.inputs(element),
        });
        self.values.reply(element, Some(self.steps.len()));
        Last::from([self.steps.len()])
    }

    /// Each activity is taken after those that it has links from.
    fn flow(&mut self, mut parts: Vec<Element<'a>>, start: &Last) -> Last {
        let named = |part: Element<'a>, end: &'static str| {
            below(part, end).filter_map(|own| attribute(own, "linkName"))
        };
        let mut ends = Last::new();
        while !parts.is_empty() {
            let is_ready = |part: &Element<'a>| {
                let mut awaited =
                    named(*part, "target").filter(|link| !self.links.contains_key(link));
                awaited.all(|link| named(*part, "source").any(|own| own == link))
            };
            let next = parts.iter().position(is_ready).unwrap_or(0);
            ends.extend(self.activity(parts.remove(next), start.clone()));
        }
        let followed: Last = ends
            .iter()
            .flat_map(|number| &self.steps[number - 1].after)
            .copied()
            .collect();
        &ends - &followed
    }

    fn choice(&mut self, element: Element<'a>, start: &Last) -> Last {
        let is_branch = |part: &Element<'_>| {
            part.is_element()
                && !matches!(
                    name(*part),
                    "condition" | "documentation" | "targets" | "sources" | "target" | "source"
                )
        };
        let is_total = name(element) == "pick"
            || element
                .children()
                .any(|part| matches!(name(part), "else" | "otherwise"));
        let (before, mut outcomes, mut ends) = (self.values.clone(), Vec::new(), Last::new());
        self.branches += 1;
        for branch in element.children().filter(is_branch) {
            ends.extend(self.activity(branch, start.clone()));
            outcomes.push(std::mem::replace(&mut self.values, before.clone()));
        }
        self.branches -= 1;
        if !is_total {
            ends.extend(start);
            outcomes.push(before);
        }
        self.values.merge(outcomes, element);
        ends
    }
}
