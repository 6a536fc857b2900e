//! A BPEL process: its partner links, and the invokes on each.

use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::{QName, attribute};
use roxmltree::NodeId;

use crate::input::bpel::{Dialect, code_elements, is_bpel};
use crate::input::dynamic_address::{AddressChange, address_changes};
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, local_name, namespace, qname_attribute};

pub struct Process {
    pub xml: Rc<Xml>,
    pub name: QName,
    pub dialect: Dialect,
    pub links: Vec<PartnerLink>,
    /// In the order of the file.
    pub invokes: Vec<Invoke>,
    /// For each scope, the links that it declares, by name.
    links_by_scope: HashMap<NodeId, HashMap<String, LinkId>>,
}

/// A link's place in [`Process::links`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct LinkId(usize);

/// An invoke's place in [`Process::invokes`].
#[derive(Clone, Copy)]
struct InvokeId(usize);

/// One declaration of a link. An inner scope may declare the same name again.
pub struct PartnerLink {
    pub id: LinkId,
    pub node: NodeId,
    pub name: String,
    pub link_type: Option<QName>,
    pub partner_role: Option<String>,
    /// Set if the way that the process uses the link rules out a twin.
    pub skip: Option<Skip>,
    invokes: Vec<InvokeId>,
}

pub struct Invoke {
    pub node: NodeId,
    pub link_name: String,
    pub link: Result<LinkId, Skip>,
    pub operation: String,
    pub port_type: Option<QName>,
    pub has_reply: bool,
}

impl Process {
    /// `None` for an abstract process, which no engine runs.
    pub fn read(xml: Rc<Xml>) -> Result<Option<Self>, Problem> {
        let root = xml.root();
        if local_name(root) == "process" && namespace(root).ends_with("/process/abstract") {
            return Ok(None);
        }
        let dialect = dialect_of(&xml)?;
        let target_namespace = attribute(root, "targetNamespace").unwrap_or_default();
        let mut process = Self {
            xml: xml.clone(),
            name: QName::new(target_namespace, xml.file().required(root, "name")?),
            dialect,
            links: Vec::new(),
            invokes: Vec::new(),
            links_by_scope: HashMap::new(),
        };
        let elements = code_elements(root);
        for &element in &elements {
            if is_link_declaration(element) {
                process.add_link(element)?;
            }
        }
        for &element in &elements {
            if is_bpel(element, "invoke") {
                process.add_invoke(element);
            }
        }
        for change in address_changes(&elements) {
            process.skip_as_dynamic(&change);
        }
        Ok(Some(process))
    }

    pub fn path(&self) -> &Path {
        self.xml.path()
    }

    pub fn line_of(&self, node: NodeId) -> usize {
        self.xml.line(self.xml.element(node))
    }

    /// The link that `name` means at `element`: the one in the nearest scope that declares that
    /// name.
    pub fn link_in_scope(&self, element: Element<'_>, name: &str) -> Option<&PartnerLink> {
        let LinkId(index) = element
            .ancestors()
            .find_map(|scope| self.links_by_scope.get(&scope.id())?.get(name))?;
        self.links.get(*index)
    }

    /// `process/link`, as an item of `partner_links` has it.
    pub fn config_item(&self, link: &PartnerLink) -> String {
        format!("{}/{}", self.name.name, link.name)
    }

    /// The declarations of this name, in any scope.
    pub fn links_named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a PartnerLink> {
        self.links.iter().filter(move |link| link.name == name)
    }

    pub fn invoked_links(&self) -> impl Iterator<Item = &PartnerLink> {
        self.links.iter().filter(|link| !link.invokes.is_empty())
    }

    pub fn invokes_of(&self, link: &PartnerLink) -> impl Iterator<Item = &Invoke> {
        link.invokes
            .iter()
            .map(|InvokeId(index)| &self.invokes[*index])
    }

    fn link_mut(&mut self, LinkId(index): LinkId) -> &mut PartnerLink {
        &mut self.links[index]
    }

    fn add_link(&mut self, element: Element<'_>) -> Result<(), Problem> {
        let id = LinkId(self.links.len());
        let name = self.xml.file().required(element, "name")?.to_owned();
        let link_type = self.xml.file().qname(element, "partnerLinkType")?;
        if let Some(scope) = element.parent().and_then(|list| list.parent()) {
            let declared = self.links_by_scope.entry(scope.id()).or_default();
            declared.entry(name.clone()).or_insert(id);
        }
        let has_my_role = filled_attribute(element, "myRole").is_some();
        self.links.push(PartnerLink {
            id,
            node: element.id(),
            name,
            link_type,
            partner_role: filled_attribute(element, "partnerRole").map(str::to_owned),
            skip: has_my_role.then_some(Skip::MyRole),
            invokes: Vec::new(),
        });
        Ok(())
    }

    fn add_invoke(&mut self, element: Element<'_>) {
        let id = InvokeId(self.invokes.len());
        let link_name = attribute(element, "partnerLink").unwrap_or_default();
        let link = match self.link_in_scope(element, link_name) {
            _ if has_extension_attribute(element, "eventName") => Err(Skip::Event),
            Some(link) if has_extension_attribute(self.xml.element(link.node), "wadl") => {
                Err(Skip::NotSoap("REST".into()))
            }
            Some(link) if link.partner_role.is_some() => Ok(link.id),
            None if link_name == "null" => Err(Skip::Snippet),
            _ => Err(Skip::Undeclared),
        };
        if let Ok(link) = link {
            self.link_mut(link).invokes.push(id);
        }
        self.invokes.push(Invoke {
            node: element.id(),
            link_name: link_name.to_owned(),
            link,
            operation: attribute(element, "operation")
                .unwrap_or_default()
                .to_owned(),
            port_type: qname_attribute(element, "portType"),
            has_reply: has_reply(element),
        });
    }

    /// A link's first change of address is the reason that is reported, even if it has a `myRole`
    /// too.
    fn skip_as_dynamic(&mut self, change: &AddressChange<'_>) {
        let Some(link) = self.link_in_scope(change.element, change.link_name) else {
            return;
        };
        if matches!(link.skip, None | Some(Skip::MyRole)) {
            let how = format!("{} on line {}", change.how, self.xml.line(change.element));
            self.link_mut(link.id).skip = Some(Skip::Dynamic(how));
        }
    }
}

fn dialect_of(xml: &Xml) -> Result<Dialect, Problem> {
    let root = xml.root();
    let dialect = match local_name(root) {
        "process" => Dialect::of(root),
        "subProcess" => Some(Dialect::Bpel20),
        _ => None,
    };
    dialect.ok_or_else(|| {
        let cause = format!(
            "<{}> in the namespace \"{}\" is not a BPEL 1.1 or 2.0 process",
            local_name(root),
            namespace(root)
        );
        let fix = "correct the root element's namespace, or give the file another extension";
        xml.problem(root, cause, fix)
    })
}

/// BPEL 1.1 also has `<partnerLink>` under `<partner>`, where it declares nothing.
fn is_link_declaration(element: Element<'_>) -> bool {
    is_bpel(element, "partnerLink")
        && element
            .parent()
            .is_some_and(|parent| local_name(parent) == "partnerLinks")
}

fn has_reply(invoke: Element<'_>) -> bool {
    let takes_reply = |child| matches!(local_name(child), "fromParts" | "fromPart" | "output");
    filled_attribute(invoke, "outputVariable").is_some() || invoke.children().any(takes_reply)
}

/// Such as Oracle's `bpelx:eventName`.
fn has_extension_attribute(element: Element<'_>, name: &str) -> bool {
    element
        .attributes()
        .any(|attribute| attribute.namespace().is_some() && attribute.name() == name)
}

fn filled_attribute<'a>(element: Element<'a>, name: &str) -> Option<&'a str> {
    attribute(element, name).filter(|value| !value.is_empty())
}
