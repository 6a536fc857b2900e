//! A BPEL process: its partner links, and the invokes on each.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::{QName, attribute, children};
use roxmltree::NodeId;

use crate::skip::Skip;
use crate::xml::{Element, Xml, name};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Bpel11,
    Draft2004,
    Bpel20,
}

pub struct Process {
    pub xml: Rc<Xml>,
    pub name: QName,
    pub dialect: Dialect,
    pub links: Vec<Link>,
    /// In the order of the file.
    pub invokes: Vec<Invoke>,
    by_scope: HashMap<(NodeId, String), usize>,
}

/// One declaration. A scope may declare a name again.
pub struct Link {
    pub id: NodeId,
    pub name: String,
    pub link_type: Option<QName>,
    pub partner_role: Option<String>,
    /// What the process itself has against redirecting it.
    pub skip: Option<Skip>,
    /// Indexes of its invokes.
    pub invokes: Vec<usize>,
}

pub struct Invoke {
    pub id: NodeId,
    pub link_name: String,
    pub link: Result<usize, Skip>,
    pub operation: String,
    pub port_type: Option<QName>,
    pub has_reply: bool,
}

impl Dialect {
    fn of(namespace: &str) -> Option<Self> {
        match namespace.trim_end_matches('/') {
            "http://docs.oasis-open.org/wsbpel/2.0/process/executable" => Some(Self::Bpel20),
            "http://schemas.xmlsoap.org/ws/2004/03/business-process" => Some(Self::Draft2004),
            "http://schemas.xmlsoap.org/ws/2003/03/business-process" => Some(Self::Bpel11),
            _ => None,
        }
    }
}

impl Process {
    /// `None` is an abstract process, which no engine runs.
    pub fn read(xml: Rc<Xml>) -> Result<Option<Self>, Problem> {
        let root = xml.root();
        let namespace = root.tag_name().namespace().unwrap_or_default();
        let dialect = match name(root) {
            "process" if namespace.ends_with("/process/abstract") => return Ok(None),
            "process" => Dialect::of(namespace),
            "subProcess" => Some(Dialect::Bpel20),
            _ => None,
        };
        let dialect = dialect.ok_or_else(|| {
            let cause = format!(
                "<{}> in the namespace \"{namespace}\" is not a BPEL 1.1 or 2.0 process",
                name(root)
            );
            xml.problem(
                root,
                cause,
                "correct the root element's namespace, or give the file another extension",
            )
        })?;
        let name = QName::new(
            attribute(root, "targetNamespace").unwrap_or_default(),
            xml.file().required(root, "name")?,
        );
        let (links, invokes, by_scope) = Default::default();
        let mut process = Self {
            xml: xml.clone(),
            name,
            dialect,
            links,
            invokes,
            by_scope,
        };
        let elements = activities(root);
        for link in elements.iter().filter(|element| is_declaration(**element)) {
            process.declare(*link)?;
        }
        for invoke in elements
            .iter()
            .filter(|element| is_bpel(**element, "invoke"))
        {
            process.add_invoke(*invoke)?;
        }
        process.find_dynamic_links(&elements);
        Ok(Some(process))
    }

    /// The declaration that `link` names at `element`.
    pub fn resolve(&self, element: Element<'_>, link: &str) -> Option<usize> {
        let mut key = (element.id(), link.to_owned());
        element.ancestors().find_map(|scope| {
            key.0 = scope.id();
            self.by_scope.get(&key).copied()
        })
    }

    /// `process/link`, as `partner_links` has it.
    pub fn item(&self, link: &Link) -> String {
        format!("{}/{}", self.name.name, link.name)
    }

    pub fn invokes_of(&self, link: &Link) -> impl Iterator<Item = &Invoke> {
        link.invokes.iter().map(|index| &self.invokes[*index])
    }

    fn declare(&mut self, element: Element<'_>) -> Result<(), Problem> {
        let name = self.xml.file().required(element, "name")?.to_owned();
        let role = |kind: &str| attribute(element, kind).filter(|role| !role.is_empty());
        let link_type = self.xml.file().qname(element, "partnerLinkType")?;
        if let Some(scope) = element.ancestors().nth(2) {
            self.by_scope
                .entry((scope.id(), name.clone()))
                .or_insert(self.links.len());
        }
        let (partner_role, skip) = (
            role("partnerRole").map(str::to_owned),
            role("myRole").map(|_| Skip::MyRole),
        );
        self.links.push(Link {
            id: element.id(),
            name,
            link_type,
            partner_role,
            skip,
            invokes: Vec::new(),
        });
        Ok(())
    }

    fn add_invoke(&mut self, element: Element<'_>) -> Result<(), Problem> {
        let link_name = attribute(element, "partnerLink").unwrap_or_default();
        let link = match self.resolve(element, link_name) {
            Some(index) if self.links[index].partner_role.is_some() => Ok(index),
            None if link_name == "null" => Err(Skip::Snippet),
            _ => Err(Skip::Undeclared),
        };
        if let Ok(index) = link {
            self.links[index].invokes.push(self.invokes.len());
        }
        self.invokes.push(Invoke {
            id: element.id(),
            link_name: link_name.to_owned(),
            link,
            operation: attribute(element, "operation")
                .unwrap_or_default()
                .to_owned(),
            port_type: attribute(element, "portType")
                .and_then(|written| QName::resolve(element, written)),
            has_reply: attribute(element, "outputVariable")
                .is_some_and(|variable| !variable.is_empty())
                || element
                    .children()
                    .any(|child| matches!(name(child), "fromParts" | "fromPart" | "output")),
        });
        Ok(())
    }

    fn find_dynamic_links(&mut self, elements: &[Element<'_>]) {
        // OpenESB puts an address on the message.
        let sets_url = |to: &&Element<'_>| {
            to.attributes()
                .any(|found| found.value().ends_with("outbound.address.url"))
        };
        let addressed: HashSet<&str> = elements
            .iter()
            .filter(sets_url)
            .filter_map(|to| attribute(*to, "variable"))
            .collect();
        for &element in elements {
            let (link, how) = match name(element) {
                "to" => (
                    attribute(element, "partnerLink"),
                    "an assign writes to the link",
                ),
                "param" => (
                    attribute(element, "partnerLink"),
                    "the link is handed to a subprocess",
                ),
                "invoke" if sets_endpoint(element) => (
                    attribute(element, "partnerLink"),
                    "an invoke sets endpointURI",
                ),
                "invoke"
                    if attribute(element, "inputVariable")
                        .is_some_and(|variable| addressed.contains(variable)) =>
                {
                    (
                        attribute(element, "partnerLink"),
                        "an assign puts an address on the message",
                    )
                }
                "javaCode" => (link_set_in_java(element), "a Java snippet sets the link"),
                _ => continue,
            };
            if let Some(index) = link.and_then(|link| self.resolve(element, link)) {
                let skip = Skip::Dynamic(format!("{how} on line {}", self.xml.line(element)));
                self.links[index].skip = self.links[index]
                    .skip
                    .take()
                    .filter(|old| *old != Skip::MyRole)
                    .or(Some(skip));
            }
        }
    }
}

pub fn is_bpel(element: Element<'_>, kind: &str) -> bool {
    name(element) == kind
        && element
            .tag_name()
            .namespace()
            .and_then(Dialect::of)
            .is_some()
}

/// BPEL 1.1 also lists links under `<partner>`.
fn is_declaration(element: Element<'_>) -> bool {
    is_bpel(element, "partnerLink")
        && element
            .parent()
            .is_some_and(|parent| name(parent) == "partnerLinks")
}

/// Every element in order, less those that are only data.
pub fn activities<'a>(root: Element<'a>) -> Vec<Element<'a>> {
    let (mut found, mut pending) = (Vec::new(), vec![root]);
    while let Some(element) = pending.pop() {
        found.push(element);
        if !matches!(
            name(element),
            "literal" | "from" | "documentation" | "annotation"
        ) {
            pending.extend(element.children().rev().filter(Element::is_element));
        }
    }
    found
}

fn sets_endpoint(invoke: Element<'_>) -> bool {
    let properties = children(invoke, "toProperties")
        .flat_map(|list| list.children())
        .chain(invoke.children());
    let mut names = properties.filter_map(|property| attribute(property, "name"));
    names.any(|name| name.ends_with("endpointURI"))
        || invoke
            .attributes()
            .any(|found| found.name() == "endpointURI")
}

fn link_set_in_java<'a>(code: Element<'a>) -> Option<&'a str> {
    code.children().find_map(|text| {
        text.text()?
            .split_once("setServiceRefToPartnerLink")?
            .1
            .split('"')
            .nth(1)
    })
}
