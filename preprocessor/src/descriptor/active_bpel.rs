//! ActiveBPEL and ActiveVOS: `.pdd`.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::{QName, attribute};

use super::{Descriptor, Partner, Site, Twin};
use crate::edit::{Copy, Draft};
use crate::files::{Files, file_name, has_extension, is_http};
use crate::process::{Link, Process};
use crate::skip::Skip;
use crate::xml::{Element, Xml, below, child, name, text};

pub struct Pdd {
    xml: Rc<Xml>,
    process: Option<QName>,
    /// The services that the unit's processes offer.
    offered: Vec<String>,
}

/// A `<partnerLink>` of the descriptor.
struct Entry<'a> {
    link: Element<'a>,
    role: Element<'a>,
    address: Element<'a>,
}

impl Pdd {
    pub fn open(
        files: &Files<'_>,
        paths: &[PathBuf],
        path: &Path,
    ) -> Result<Option<Self>, Problem> {
        let xml = files.xml(path)?;
        if !xml.root().tag_name().namespace().is_some_and(|namespace| {
            namespace.starts_with("http://schemas.active-endpoints.com/pdd/")
        }) {
            return Ok(None);
        }
        let mut offered = Vec::new();
        for other in paths.iter().filter(|other| has_extension(other, &["pdd"])) {
            offered.extend(
                below(files.xml(other)?.root(), "myRole")
                    .filter_map(|role| attribute(role, "service"))
                    .map(str::to_owned),
            );
        }
        Ok(Some(Self {
            process: xml.file().qname(xml.root(), "name")?,
            xml,
            offered,
        }))
    }

    /// A name that scopes declare more than once has an entry for each, told apart by `location`.
    fn entries(&self, link: &Link) -> Result<Vec<Entry<'_>>, Skip> {
        let named = below(self.xml.root(), "partnerLink")
            .filter(|entry| attribute(*entry, "name") == Some(&link.name));
        let roles = named.filter_map(|link| Some((link, child(link, "partnerRole")?)));
        let entries: Vec<Entry<'_>> = roles
            .map(|(link, role)| self.entry(link, role))
            .collect::<Result<_, _>>()?;
        match entries.first() {
            None => Err(Skip::Unbound(file_name(self.xml.path()).to_owned())),
            Some(first)
                if entries
                    .iter()
                    .all(|other| text(other.address) == text(first.address)) =>
            {
                Ok(entries)
            }
            Some(_) => Err(Skip::Dynamic(
                "links of this name in different scopes have different addresses".into(),
            )),
        }
    }

    fn entry<'a>(&self, link: Element<'a>, role: Element<'a>) -> Result<Entry<'a>, Skip> {
        if let Some(kind) = attribute(role, "endpointReference").filter(|kind| *kind != "static") {
            return Err(Skip::Dynamic(format!(
                "its endpointReference is \"{kind}\", not \"static\""
            )));
        }
        let address = below(role, "Address")
            .next()
            .ok_or_else(|| Skip::Unbound(file_name(self.xml.path()).to_owned()))?;
        let last_step = text(address)
            .trim_end_matches('/')
            .rsplit(['/', ':'])
            .next()
            .unwrap_or_default();
        let is_engines =
            !is_http(text(address)) || text(address).contains("/active-bpel/services/");
        match attribute(role, "invokeHandler")
            .unwrap_or("default")
            .split(':')
            .next()
        {
            Some("process") => return Err(Skip::InMemory(text(address).to_owned())),
            _ if is_engines && self.offered.iter().any(|service| service == last_step) => {
                return Err(Skip::InMemory(last_step.to_owned()));
            }
            Some("default" | "") | None => {}
            Some(handler) => {
                return Err(Skip::NotSoap(format!("the invoke handler \"{handler}\"")));
            }
        }
        match role.descendants().map(name).find(|policy| {
            matches!(
                *policy,
                "Encryption" | "Signature" | "RESTenabled" | "JMSDeliveryOptions"
            )
        }) {
            Some(policy @ ("Encryption" | "Signature")) => Err(Skip::Protected(policy.to_owned())),
            Some(policy) => Err(Skip::NotSoap(policy.to_owned())),
            None => Ok(Entry {
                link,
                role,
                address,
            }),
        }
    }
}

impl Descriptor for Pdd {
    fn describes(&self, process: &Process) -> bool {
        self.process.as_ref().is_some_and(|own| {
            own.name == process.name.name && (own.namespace.is_empty() || *own == process.name)
        })
    }

    fn partner(&self, site: Site<'_>, link: &Link) -> Result<Partner, Skip> {
        let Entry { role, address, .. } = self.entries(link)?.swap_remove(0);
        let address = Some(text(address).to_owned());
        let named = below(role, "ServiceName").next();
        let service = named.and_then(|named| QName::resolve(named, text(named)));
        let port = service
            .as_ref()
            .zip(named.and_then(|named| attribute(named, "PortName")));
        match port.and_then(|(service, port)| site.project.wsdl.port(service, port)) {
            // Any other handler takes the address from the WSDL.
            Some(port) => Partner::at(
                port,
                address.filter(|_| attribute(role, "invokeHandler") == Some("default:Address")),
            ),
            None => Partner::named(
                service.unwrap_or_else(|| QName::new("", &link.name)),
                address,
            ),
        }
    }

    fn bind(&self, _: Site<'_>, twin: &Twin<'_>) -> Result<Option<Draft>, Skip> {
        let mut draft = Draft::default();
        for Entry {
            link,
            role,
            address,
        } in self.entries(twin.link)?
        {
            let mut copy = Copy::of(&self.xml, link).with("name", twin.name);
            if let Some(location) = attribute(link, "location") {
                let [old, new] =
                    [&twin.link.name, twin.name].map(|name| format!("partnerLink[@name='{name}']"));
                copy = copy.with("location", &location.replace(&old, &new));
            }
            draft.add_copy(
                copy.set(role, "invokeHandler", "default:Address")
                    .set_text(address, twin.url),
            );
        }
        Ok(Some(draft))
    }
}
