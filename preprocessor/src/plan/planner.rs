//! Walks a process's activities in the order in which they run, and makes a step of each redirected
//! invoke.

use std::collections::{BTreeSet, HashMap};

use presoak_config::{PlanStep, Service};
use presoak_soap::{attribute, children};
use roxmltree::NodeId;

use crate::input::process::Process;
use crate::input::xml::{Element, child_elements, descendants, local_name};
use crate::plan::variables::Variables;

/// The numbers of the steps that may have run last at some point of the process. The first step is
/// 1.
type LastSteps = BTreeSet<usize>;

/// Where a redirected invoke goes.
pub struct Redirected<'a> {
    pub service: &'a Service,
    /// As that service calls it.
    pub operation: &'a str,
}

/// Each method for a kind of activity takes the last steps before it, and gives the last steps
/// after it.
pub struct Planner<'a> {
    invokes: &'a HashMap<NodeId, Redirected<'a>>,
    steps: Vec<PlanStep>,
    variables: Variables,
    /// For each `<link>` of a flow whose source has been visited, the last steps after that source.
    flow_links: HashMap<&'a str, LastSteps>,
    /// How many branches and handlers are around the current activity.
    branch_depth: usize,
    loops_seen: usize,
    outermost_loop: Option<usize>,
}

/// An activity is at one end of a flow's link: it runs before the link or after it.
#[derive(Clone, Copy)]
enum LinkEnd {
    Source,
    Target,
}

impl<'a> Planner<'a> {
    pub fn steps_of(
        process: &'a Process,
        invokes: &'a HashMap<NodeId, Redirected<'a>>,
    ) -> Vec<PlanStep> {
        let mut planner = Self {
            invokes,
            steps: Vec::new(),
            variables: Variables::default(),
            flow_links: HashMap::new(),
            branch_depth: 0,
            loops_seen: 0,
            outermost_loop: None,
        };
        planner.activity(process.xml.root(), LastSteps::new());
        planner.steps
    }

    fn activity(&mut self, element: Element<'a>, mut last: LastSteps) -> LastSteps {
        for link in LinkEnd::Target.links_of(element) {
            if let Some(after_source) = self.flow_links.get(link) {
                last.extend(after_source);
            }
        }
        match local_name(element) {
            "literal" | "documentation" | "annotation" | "partnerLinks" => return last,
            "variables" => self.variables.declare(element),
            "assign" => self.variables.assign(element),
            "receive" => self.variables.receive(element),
            "onMessage" | "onEvent" => {
                self.variables.receive(element);
                last = self.sequence(element, last);
            }
            "invoke" => {
                last = self.invoke(element, last);
                last = self.handlers(element, last);
            }
            "process" | "scope" => {
                last = self.sequence(element, last);
                last = self.handlers(element, last);
            }
            "flow" => last = self.flow(element, &last),
            "if" | "switch" | "pick" => last = self.choice(element, &last),
            "while" | "repeatUntil" | "forEach" | "flowN" => last = self.repetition(element, last),
            _ => last = self.sequence(element, last),
        }
        for link in LinkEnd::Source.links_of(element) {
            self.flow_links.insert(link, last.clone());
        }
        last
    }

    fn invoke(&mut self, invoke: Element<'_>, last: LastSteps) -> LastSteps {
        let Some(redirected) = self.invokes.get(&invoke.id()) else {
            self.variables.take_reply(invoke, None);
            return last;
        };
        self.steps.push(PlanStep {
            service: redirected.service.name.clone(),
            operation: redirected.operation.to_owned(),
            after: last.into_iter().collect(),
            optional: self.branch_depth > 0,
            r#loop: self.outermost_loop,
            inputs: self.variables.inputs(invoke),
        });
        let number = self.steps.len();
        self.variables.take_reply(invoke, Some(number));
        LastSteps::from([number])
    }

    /// An element's children run one after the other, except for its handlers.
    fn sequence(&mut self, element: Element<'a>, mut last: LastSteps) -> LastSteps {
        for child in child_elements(element) {
            if !is_handler(child) {
                last = self.activity(child, last);
            }
        }
        last
    }

    /// A handler may not run, so its steps are optional, and what it assigns is forgotten.
    fn handlers(&mut self, element: Element<'a>, mut last: LastSteps) -> LastSteps {
        for handler in child_elements(element).filter(|child| is_handler(*child)) {
            let before = self.variables.clone();
            last.extend(self.branch(handler, &last));
            self.variables = before;
        }
        last
    }

    fn branch(&mut self, element: Element<'a>, start: &LastSteps) -> LastSteps {
        self.branch_depth += 1;
        let last = self.activity(element, start.clone());
        self.branch_depth -= 1;
        last
    }

    fn repetition(&mut self, element: Element<'a>, mut last: LastSteps) -> LastSteps {
        self.loops_seen += 1;
        let enclosing_loop = self.outermost_loop;
        if enclosing_loop.is_none() {
            self.outermost_loop = Some(self.loops_seen);
        }
        for child in child_elements(element) {
            last = self.activity(child, last);
        }
        self.outermost_loop = enclosing_loop;
        last
    }

    /// A flow's activities start together, but one that waits for a link is visited after that
    /// link's source.
    fn flow(&mut self, flow: Element<'a>, start: &LastSteps) -> LastSteps {
        let mut waiting: Vec<Element<'a>> = child_elements(flow).collect();
        let mut ends = LastSteps::new();
        while !waiting.is_empty() {
            let next = waiting
                .iter()
                .position(|activity| self.can_start(*activity))
                .unwrap_or(0);
            ends.extend(self.activity(waiting.remove(next), start.clone()));
        }
        // An end that another end follows is not last.
        let mut last = ends.clone();
        for end in ends {
            for earlier in &self.steps[end - 1].after {
                last.remove(earlier);
            }
        }
        last
    }

    /// Whether the source of each link that it waits for has been visited, or is inside it.
    fn can_start(&self, activity: Element<'a>) -> bool {
        let has_source = |link| {
            LinkEnd::Source
                .links_within(activity)
                .any(|own| own == link)
        };
        LinkEnd::Target
            .links_within(activity)
            .all(|link| self.flow_links.contains_key(link) || has_source(link))
    }

    fn choice(&mut self, choice: Element<'a>, start: &LastSteps) -> LastSteps {
        let before = self.variables.clone();
        let mut outcomes = Vec::new();
        let mut last = LastSteps::new();
        for branch in child_elements(choice).filter(|child| is_branch(*child)) {
            last.extend(self.branch(branch, start));
            outcomes.push(self.variables.clone());
            self.variables = before.clone();
        }
        if !always_takes_a_branch(choice) {
            last.extend(start);
            outcomes.push(before);
        }
        self.variables = Variables::after_choice(choice, &outcomes);
        last
    }
}

impl LinkEnd {
    fn element_name(self) -> &'static str {
        match self {
            Self::Source => "source",
            Self::Target => "target",
        }
    }

    /// BPEL 2.0 puts the ends into a list. BPEL 1.1 does not.
    fn list_name(self) -> &'static str {
        match self {
            Self::Source => "sources",
            Self::Target => "targets",
        }
    }

    /// The links that have this end at the activity itself.
    fn links_of<'a>(self, activity: Element<'a>) -> impl Iterator<Item = &'a str> {
        children(activity, self.list_name())
            .chain([activity])
            .flat_map(move |parent| children(parent, self.element_name()))
            .filter_map(|end| attribute(end, "linkName"))
    }

    /// The links that have this end at the activity, or at any activity inside it.
    fn links_within<'a>(self, activity: Element<'a>) -> impl Iterator<Item = &'a str> {
        descendants(activity, self.element_name()).filter_map(|end| attribute(end, "linkName"))
    }
}

fn is_handler(element: Element<'_>) -> bool {
    let name = local_name(element);
    name.contains("Handler") || name.starts_with("catch")
}

fn is_branch(child_of_choice: Element<'_>) -> bool {
    !matches!(
        local_name(child_of_choice),
        "condition" | "documentation" | "targets" | "sources" | "target" | "source"
    )
}

fn always_takes_a_branch(choice: Element<'_>) -> bool {
    let is_default_branch = |child| matches!(local_name(child), "else" | "otherwise");
    local_name(choice) == "pick" || choice.children().any(is_default_branch)
}
