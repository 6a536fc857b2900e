//! All that the prefetcher has learned. It is bounded, and kept encrypted in SQL.

use jiff::Timestamp;
use presoak_cache::{Cache, Sighting, pack_request, unpack_request};
use presoak_soap::Request;
use quick_cache::{Weighter, unsync};
use serde::{Deserialize, Serialize};

use super::graph::{Graph, LARGEST_REQUEST, Node, NodeId, node_id};
use super::rule::{Rule, Source};
use super::{Operation, Who};

/// Leads what is kept. Any other is dropped and learned again.
const FORMAT: u8 = 1;
const MOST_TEMPLATE_BYTES: u64 = 4 << 20;
const MOST_TRIGGERS: usize = 1000;
const MOST_RULES_FOR_ONE: usize = 16;
const MOST_SHOWN: usize = 200;

pub struct Knowledge {
    pub graph: Graph,
    /// By process and earlier operation.
    rules: unsync::Cache<(String, Operation), Vec<Rule>>,
    templates: unsync::Cache<(Who, Operation), Template, Size>,
    is_changed: bool,
}

/// A caller's last request of an operation, from which the next is built.
#[derive(Clone, Serialize, Deserialize)]
struct Template {
    request: Vec<u8>,
    /// Whether such a request has had a good reply, and none has failed since.
    is_proven: bool,
}

#[derive(Clone)]
struct Size;

impl Weighter<(Who, Operation), Template> for Size {
    fn weight(&self, _: &(Who, Operation), template: &Template) -> u64 {
        template.request.len() as u64 + 400
    }
}

type Kept = (
    u8,
    Vec<(NodeId, Node)>,
    Vec<((String, Operation), Vec<Rule>)>,
    Vec<((Who, Operation), Template)>,
);

/// For operators: operations and paths, but no values.
#[derive(Debug, Default, Serialize)]
pub struct Learned {
    pub requests: usize,
    pub links: Vec<Link>,
}

#[derive(Debug, Serialize)]
pub struct Link {
    pub from: Operation,
    pub to: Operation,
    /// `sequence`, `flow` or `plan`.
    pub kind: &'static str,
    pub process: String,
    pub weight: u32,
    pub is_on: bool,
    pub fields: Vec<String>,
}

fn template_key(cache: &Cache, who: &Who, operation: &Operation) -> (Who, Operation) {
    let is_shared = cache
        .partner(&operation.service)
        .is_some_and(|partner| partner.policy.is_shared(&operation.name));
    (
        Who {
            edge: if is_shared { [0; 16] } else { who.edge },
            ..who.clone()
        },
        operation.clone(),
    )
}

impl Knowledge {
    pub async fn load(cache: &Cache) -> Self {
        let templates = unsync::Cache::with_weighter(MOST_TEMPLATE_BYTES, Size);
        let mut own = Self {
            graph: Graph::new(),
            rules: unsync::Cache::new(MOST_TRIGGERS),
            templates,
            is_changed: false,
        };
        let kept = cache
            .knowledge()
            .await
            .and_then(|kept| postcard::from_bytes::<Kept>(&kept).ok());
        if let Some((FORMAT, nodes, rules, templates)) = kept {
            nodes
                .into_iter()
                .for_each(|(id, node)| own.graph.0.insert(id, node));
            rules
                .into_iter()
                .for_each(|(key, rules)| own.rules.insert(key, rules));
            templates
                .into_iter()
                .for_each(|(key, template)| own.templates.insert(key, template));
        }
        own
    }

    /// Says whether there was anything new.
    pub async fn keep(&mut self, cache: &Cache) -> bool {
        if !self.is_changed {
            return false;
        }
        let all = (
            FORMAT,
            Vec::from_iter(self.graph.0.iter()),
            Vec::from_iter(self.rules.iter()),
            Vec::from_iter(self.templates.iter()),
        );
        let kept = postcard::to_stdvec(&all).unwrap_or_default();
        self.is_changed = !cache.keep_knowledge(&kept).await;
        true
    }

    pub fn rules_after(&self, process: &str, first: &Operation) -> &[Rule] {
        self.rules
            .get(&(process.to_owned(), first.clone()))
            .map_or(&[], Vec::as_slice)
    }

    pub fn keep_rule(&mut self, process: &str, first: &Operation, rule: Rule) {
        let mut rules: Vec<Rule> = self
            .rules_after(process, first)
            .iter()
            .filter(|other| other.id != rule.id)
            .cloned()
            .collect();
        rules.sort_by_key(|rule| std::cmp::Reverse((rule.is_planned, rule.seen)));
        rules.truncate(MOST_RULES_FOR_ONE - 1);
        rules.push(rule);
        rules.sort_by_key(|rule| rule.id);
        self.rules
            .insert((process.to_owned(), first.clone()), rules);
        self.is_changed = true;
    }

    pub fn template(
        &self,
        cache: &Cache,
        who: &Who,
        operation: &Operation,
        must_be_proven: bool,
    ) -> Option<Request> {
        let template = self
            .templates
            .get(&template_key(cache, who, operation))
            .filter(|template| template.is_proven || !must_be_proven)?;
        unpack_request(template.request.clone())
    }

    pub fn keep_template(&mut self, cache: &Cache, call: &Sighting, who: &Who) {
        let key = template_key(cache, who, &Operation::of(call));
        let is_proven = self.templates.peek(&key).is_some_and(|old| old.is_proven);
        if call.request.body.len() <= LARGEST_REQUEST {
            self.templates.insert(
                key,
                Template {
                    request: pack_request(&call.request),
                    is_proven,
                },
            );
        }
    }

    /// Nothing is prefetched with credentials that may have been refused, since that could lock their account.
    pub fn confirm(&mut self, cache: &Cache, call: &Sighting, who: &Who, is_good: bool) {
        if let Some(mut node) = node_id(call, who.edge).and_then(|id| self.graph.0.get_mut(&id)) {
            node.is_proven = is_good;
        }
        if let Some(mut template) =
            self.templates
                .get_mut(&template_key(cache, who, &Operation::of(call)))
        {
            template.is_proven = is_good;
        }
        self.is_changed = true;
    }
}

impl Learned {
    pub async fn load(cache: &Cache) -> Self {
        let (knowledge, now) = (Knowledge::load(cache).await, cache.clock.now());
        let config = cache.config();
        let mut links = sequences(&knowledge.graph, &config.prefetch);
        for ((process, from), rules) in knowledge.rules.iter() {
            links.extend(
                rules
                    .iter()
                    .map(|rule| link_of(rule, from, process, config.prefetch.min_weight, now)),
            );
        }
        for link in &mut links {
            link.is_on &= config
                .services
                .get(&link.to.service)
                .is_some_and(|service| service.prefetch);
        }
        links.sort_by(|a, b| {
            (b.is_on, b.weight, &a.from, &a.to).cmp(&(a.is_on, a.weight, &b.from, &b.to))
        });
        links.truncate(MOST_SHOWN);
        Self {
            requests: knowledge.graph.0.len(),
            links,
        }
    }
}

/// The service, the packed request, its visits, and the first of them.
pub async fn recent_requests(cache: &Cache) -> Vec<(String, Vec<u8>, u32, Timestamp)> {
    let graph = Knowledge::load(cache).await.graph;
    let proven = graph
        .0
        .iter()
        .map(|(_, node)| node)
        .filter(|node| node.is_proven);
    proven
        .map(|node| {
            (
                node.operation.service.clone(),
                node.request.clone(),
                node.visits,
                node.first_seen,
            )
        })
        .collect()
}

fn sequences(graph: &Graph, settings: &presoak_config::Prefetch) -> Vec<Link> {
    let mut weights = std::collections::BTreeMap::new();
    for (_, node) in graph.0.iter() {
        let strong = node
            .edges
            .iter()
            .filter(|(_, weight)| node.is_likely(*weight, settings));
        for (next, weight) in strong.filter_map(|(to, weight)| Some((graph.0.peek(to)?, weight))) {
            *weights
                .entry((node.operation.clone(), next.operation.clone()))
                .or_default() += weight;
        }
    }
    let link = |((from, to), weight)| Link {
        from,
        to,
        kind: "sequence",
        process: String::new(),
        weight,
        is_on: true,
        fields: Vec::new(),
    };
    weights.into_iter().map(link).collect()
}

fn link_of(rule: &Rule, from: &Operation, process: &str, min_weight: u32, now: Timestamp) -> Link {
    let field = |(to, source): &(String, Source)| match source {
        Source::Request(path) => format!("{to} from the request's {path}"),
        Source::Reply(path) => format!("{to} from the reply's {path}"),
        Source::Literal(_) => format!("{to} from the process"),
    };
    Link {
        from: from.clone(),
        to: rule.then.clone(),
        kind: if rule.is_planned { "plan" } else { "flow" },
        process: process.to_owned(),
        weight: rule.seen,
        is_on: rule.is_on(min_weight, now),
        fields: rule.bindings.iter().map(field).collect(),
    }
}
