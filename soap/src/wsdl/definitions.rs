//! One WSDL document.

use std::path::PathBuf;

use presoak_config::Problem;
use roxmltree::Node;

use crate::wsdl::binding::Binding;
use crate::wsdl::link_type::LinkType;
use crate::wsdl::namespaces::NAMESPACE;
use crate::wsdl::policy::{NamedPolicy, Policies};
use crate::wsdl::port_type::{Message, PortType};
use crate::wsdl::service::Service;
use crate::xml::document::attribute;
use crate::xml::file::XmlFile;

/// One WSDL document.
#[derive(Debug, Clone, Default)]
pub struct Definitions {
    pub path: PathBuf,
    pub namespace: String,
    pub imports: Vec<Import>,
    pub(super) messages: Vec<Message>,
    pub(super) port_types: Vec<PortType>,
    pub bindings: Vec<Binding>,
    pub services: Vec<Service>,
    pub(super) link_types: Vec<LinkType>,
    pub(super) policies: Vec<NamedPolicy>,
    /// The locations of the files that its policy references name.
    pub(super) policy_files: Vec<String>,
}

#[derive(Debug, Clone)]
pub struct Import {
    pub namespace: String,
    /// As written.
    pub location: String,
}

impl Import {
    fn read(node: Node<'_, '_>) -> Option<Self> {
        Some(Self {
            namespace: attribute(node, "namespace").unwrap_or_default().to_owned(),
            location: attribute(node, "location")?.to_owned(),
        })
    }
}

impl Definitions {
    /// Also accepts a schema, which `<import>` may name, and a policy's file.
    /// Neither defines anything but policies.
    pub fn read(file: &XmlFile) -> Result<Self, Problem> {
        let document = file.parse()?;
        let root = document.root_element();
        let namespace = attribute(root, "targetNamespace").unwrap_or_default();
        let all_policies = Policies::among(root.descendants());
        let mut definitions = Self {
            path: file.path.clone(),
            namespace: namespace.to_owned(),
            policies: NamedPolicy::all_in(root),
            policy_files: all_policies.files().map(str::to_owned).collect(),
            ..Self::default()
        };
        if matches!(root.tag_name().name(), "schema" | "Policy") {
            return Ok(definitions);
        }
        check_root(file, root)?;
        for node in root.children().filter(Node::is_element) {
            definitions.add(file, node)?;
        }
        Ok(definitions)
    }

    fn add(&mut self, file: &XmlFile, node: Node<'_, '_>) -> Result<(), Problem> {
        let name = node.tag_name().name();
        // Its namespace differs between the versions of BPEL.
        if name == "partnerLinkType" {
            self.link_types.push(LinkType::read(file, node)?);
        }
        if node.tag_name().namespace() != Some(NAMESPACE) {
            return Ok(());
        }
        match name {
            "import" => self.imports.extend(Import::read(node)),
            "message" => self.messages.push(Message::read(file, node)?),
            "portType" => self.port_types.push(PortType::read(file, node)?),
            "binding" => self
                .bindings
                .push(Binding::read(file, node, &self.namespace)?),
            "service" => self
                .services
                .push(Service::read(file, node, &self.namespace)?),
            _ => {}
        }
        Ok(())
    }
}

fn check_root(file: &XmlFile, root: Node<'_, '_>) -> Result<(), Problem> {
    if root.has_tag_name((NAMESPACE, "definitions")) {
        return Ok(());
    }
    let name = root.tag_name().name();
    let cause = format!("the root element <{name}> is not that of a WSDL 1.1 document");
    let fix = format!("use a file whose root is <definitions xmlns=\"{NAMESPACE}\">");
    Err(file.problem(root.range().start, cause, fix))
}
