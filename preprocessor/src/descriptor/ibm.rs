//! IBM's process servers: a `.component` whose references are wired to `.import` files.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::{QName, attribute, children};

use super::{Descriptor, Partner, Site, Twin};
use crate::edit::{Copy, Draft};
use crate::files::{Files, file_name, has_extension};
use crate::process::{Link, Process};
use crate::skip::Skip;
use crate::xml::{Element, Xml, below, child, name};

pub struct Component {
    xml: Rc<Xml>,
    /// The end of its process's path, in lower case.
    source: PathBuf,
    imports: Vec<Rc<Xml>>,
    /// The module's deployment settings, which name imports.
    settings: Vec<Rc<Xml>>,
}

struct Wiring<'a> {
    reference: Element<'a>,
    wire: Element<'a>,
    import: &'a Xml,
    binding: Element<'a>,
}

impl Component {
    pub fn open(
        files: &Files<'_>,
        paths: &[PathBuf],
        path: &Path,
    ) -> Result<Option<Self>, Problem> {
        let xml = files.xml(path)?;
        let Some(source) =
            below(xml.root(), "process").find_map(|process| attribute(process, "bpel"))
        else {
            return Ok(None);
        };
        let source = source
            .replace('\\', "/")
            .trim_start_matches('/')
            .to_lowercase()
            .into();
        let all = |extension: &str| {
            paths
                .iter()
                .filter(|path| has_extension(path, &[extension]))
                .map(|path| files.xml(path))
                .collect::<Result<Vec<_>, _>>()
        };
        Ok(Some(Self {
            source,
            imports: all("import")?,
            settings: all("scaj2ee")?,
            xml,
        }))
    }

    fn wiring(&self, link: &Link) -> Result<Wiring<'_>, Skip> {
        let unbound = || Skip::Unbound(file_name(self.xml.path()).to_owned());
        let reference = below(self.xml.root(), "reference")
            .find(|found| attribute(*found, "name") == Some(&link.name));
        let (reference, wire) = reference
            .and_then(|found| Some((found, child(found, "wire")?)))
            .ok_or_else(unbound)?;
        if children(reference, "wire").count() > 1 {
            return Err(Skip::Dynamic("the reference has several wires".into()));
        }
        let target = attribute(wire, "target").ok_or_else(unbound)?;
        let import = self
            .imports
            .iter()
            .find(|import| attribute(import.root(), "name") == Some(target));
        let import = import.ok_or_else(|| Skip::InMemory(target.to_owned()))?;
        let binding = child(import.root(), "esbBinding")
            .ok_or_else(|| Skip::Unbound(file_name(import.path()).to_owned()))?;
        let kind = binding
            .attribute("type")
            .and_then(|kind| kind.rsplit(':').next())
            .unwrap_or("one without a type");
        if !matches!(kind, "WebServiceImportBinding" | "JaxWsImportBinding") {
            return Err(Skip::NotSoap(kind.to_owned()));
        }
        let mut policies = binding
            .descendants()
            .flat_map(|item| item.attributes())
            .filter(|found| found.name().to_lowercase().contains("policyset"));
        if let Some(policy) = policies.find(|policy| {
            ["WSSecurity", "SecureConversation", "RSP"]
                .iter()
                .any(|part| policy.value().contains(part))
        }) {
            return Err(Skip::Protected(policy.value().to_owned()));
        }
        let names_import = |item: Element<'_>| {
            item.attributes().any(|found| found.value() == target)
                || item.text().map(str::trim) == Some(target)
        };
        if let Some(settings) = self
            .settings
            .iter()
            .find(|settings| settings.root().descendants().any(names_import))
        {
            return Err(Skip::TiedSetting(format!(
                "{} has settings for the import {target}",
                file_name(settings.path())
            )));
        }
        Ok(Wiring {
            reference,
            wire,
            import,
            binding,
        })
    }
}

impl Descriptor for Component {
    fn describes(&self, process: &Process) -> bool {
        Path::new(&process.xml.path().to_string_lossy().to_lowercase()).ends_with(&self.source)
    }

    fn partner(&self, site: Site<'_>, link: &Link) -> Result<Partner, Skip> {
        let Wiring {
            binding, import, ..
        } = self.wiring(link)?;
        let qname = |name: &str| QName::resolve(binding, attribute(binding, name)?);
        let address = attribute(binding, "endpoint").map(str::to_owned);
        match qname("service")
            .zip(qname("port"))
            .and_then(|(service, port)| site.project.wsdl.port(&service, &port.name))
        {
            Some(port) => Partner::at(port, address),
            None => Partner::named(
                qname("service").unwrap_or_else(|| QName::new(name(import.root()), &link.name)),
                address,
            ),
        }
    }

    fn bind(&self, site: Site<'_>, twin: &Twin<'_>) -> Result<Option<Draft>, Skip> {
        let Wiring {
            reference,
            wire,
            import,
            binding,
        } = self.wiring(twin.link)?;
        let stem = twin.stem(site, import.folder());
        // An import's name is its path in the module.
        let old = attribute(wire, "target").unwrap_or_default();
        let target = old
            .rsplit_once('/')
            .map_or(stem.clone(), |(folder, _)| format!("{folder}/{stem}"));
        let copy = Copy::of(import, import.root())
            .with("name", &target)
            .with("displayName", &stem)
            .set(binding, "endpoint", twin.url);
        let mut draft = Draft::default();
        draft.new_files.insert(
            import.folder().join(format!("{stem}.import")),
            copy.into_file(),
        );
        draft.add_copy(
            Copy::of(&self.xml, reference)
                .with("name", twin.name)
                .set(wire, "target", &target),
        );
        Ok(Some(draft))
    }
}
