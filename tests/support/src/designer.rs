//! Turns a unit for ODE into an archive for ActiveBPEL, laid out as its Designer does.

use roxmltree::{Document, Node};

use crate::archive::{Tree, packed};
use crate::folder::Folder;

const NAMESPACE: &str = "http://schemas.active-endpoints.com/pdd/2006/08/pdd.xsd";
const OLDEST_NAMESPACE: &str = "http://www.active-endpoints.com/schemas/deploy/pdd.xsd";
/// Stands where the engine must not look for the partner's address.
const WRONG_PATH: &str = "/wrong";

/// What real archives have. All but the first are changes to the currency sample.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Variant {
    Plain,
    /// A descriptor in the oldest namespace, which allows no invoke handler.
    OldNamespace,
    /// `customInvokerUri="default:Address"`, with a wrong address in the WSDL.
    OldAddressHandler,
    OldJavaHandler,
    /// The engine fetches the partner's WSDL. The descriptor has a wrong address, which it ignores.
    RemoteWsdl,
    /// A scope declares the link's name again, and calls the same port.
    LinkInTwoScopes,
    /// That scope's link calls another port.
    LinkToTwoPorts,
}

pub struct DesignerUnit {
    files: Folder,
    project: String,
    pdd: String,
}

impl Variant {
    pub const CHANGES: [Self; 6] = [
        Self::OldNamespace,
        Self::OldAddressHandler,
        Self::OldJavaHandler,
        Self::RemoteWsdl,
        Self::LinkInTwoScopes,
        Self::LinkToTwoPorts,
    ];
}

impl DesignerUnit {
    /// `unit` has one process. `project` also names the service that this offers.
    pub fn of(unit: &Tree, project: &str) -> Self {
        let text = |file: &String| String::from_utf8(unit[file].clone()).unwrap();
        let process_path = unit.keys().find(|file| file.ends_with(".bpel")).unwrap();
        let process_file = process_path.rsplit('/').next().unwrap();
        let mut process = text(process_path);
        let files = Folder::new();
        let mut references = String::new();
        let mut catalog = String::new();
        let mut binding = "MSG";
        for file in unit.keys().filter(|file| file.ends_with(".wsdl")) {
            let wsdl = text(file);
            if wsdl.contains("style=\"rpc\"") {
                binding = "RPC-LIT";
            }
            let document = Document::parse(&wsdl).unwrap();
            let namespace = document
                .root_element()
                .attribute("targetNamespace")
                .unwrap();
            let location = format!("project:/{project}/{file}");
            references +=
                &format!("    <wsdl location=\"{location}\" namespace=\"{namespace}\"/>\n");
            catalog += &format!(
                "  <wsdlEntry location=\"{location}\" classpath=\"wsdl/{project}/{file}\"/>\n"
            );
            for written in [format!("\"{file}\""), format!("\"../{file}\"")] {
                process = process.replace(&written, &format!("\"{location}\""));
            }
            files.write(&format!("wsdl/{project}/{file}"), &wsdl);
        }
        let location = format!("bpel/{project}/{process_file}");
        let pdd = format!(
            "META-INF/pdd/{project}/{}",
            process_file.replace(".bpel", ".pdd")
        );
        let my_role =
            format!("<myRole allowedRoles=\"\" binding=\"{binding}\" service=\"{project}\"/>");
        let deploy = text(&"deploy.xml".to_owned());
        files
            .write(&location, process)
            .write(&pdd, descriptor(&deploy, &my_role, &location, &references))
            .write(
                "META-INF/catalog.xml",
                format!("<catalog xmlns=\"http://schemas.active-endpoints.com/catalog/2006/07/catalog.xsd\">\n{catalog}</catalog>\n"),
            );
        Self {
            files,
            project: project.to_owned(),
            pdd,
        }
    }

    pub fn packed(&self) -> Vec<u8> {
        packed(&self.files.tree("."))
    }

    /// `partner` is the currency sample's host and port.
    pub fn vary(self, variant: Variant, partner: &str) -> Self {
        let address = format!("http://{partner}/currency");
        let wrong = format!("http://{partner}{WRONG_PATH}");
        match variant {
            Variant::Plain => {}
            Variant::OldNamespace => {
                self.edit_pdd(NAMESPACE, OLDEST_NAMESPACE);
                self.edit_pdd("references>", "wsdlReferences>");
            }
            Variant::OldAddressHandler => {
                self.edit_pdd(
                    "\"static\"",
                    "\"static\" customInvokerUri=\"default:Address\"",
                );
                self.edit_pdd("anyURI", &address);
                self.files.edit(&self.partner_wsdl(), &address, &wrong);
            }
            Variant::OldJavaHandler => {
                self.edit_pdd(
                    "\"static\"",
                    "\"static\" customInvokerUri=\"java:LocalRates\"",
                );
            }
            Variant::RemoteWsdl => {
                self.edit_pdd("anyURI", &wrong);
                self.move_partner_wsdl_to(&format!("{address}?wsdl"));
            }
            Variant::LinkInTwoScopes => self.declare_link_again("CurrencyPort"),
            Variant::LinkToTwoPorts => {
                let port = format!(
                    "<port name=\"Other\" binding=\"tns:CurrencyBinding\"><soap:address location=\"{wrong}\"/></port>"
                );
                self.files.edit(
                    &self.partner_wsdl(),
                    "</service>",
                    &format!("{port}</service>"),
                );
                self.declare_link_again("Other");
            }
        }
        self
    }

    fn edit_pdd(&self, old: &str, new: &str) {
        self.files.edit(&self.pdd, old, new);
    }

    fn partner_wsdl(&self) -> String {
        format!("wsdl/{}/Currency.wsdl", self.project)
    }

    fn process(&self) -> String {
        format!("bpel/{}/Quote.bpel", self.project)
    }

    fn move_partner_wsdl_to(&self, url: &str) {
        let location = format!("project:/{}/Currency.wsdl", self.project);
        let entry = format!(
            "  <wsdlEntry location=\"{location}\" classpath=\"{}\"/>\n",
            self.partner_wsdl()
        );
        self.edit_pdd(&location, url);
        self.files
            .edit(&self.process(), &location, url)
            .edit("META-INF/catalog.xml", &entry, "")
            .remove(&self.partner_wsdl());
    }

    /// Adds a scope that makes the process's call again, on a link of its own with the same name.
    fn declare_link_again(&self, port: &str) {
        let first_copy = "<assign>\n          <copy>\n            <from><literal><tns:RunResponse>";
        let scope = "<scope name=\"Again\">
          <partnerLinks>
            <partnerLink name=\"Currency\" partnerLinkType=\"p:Currency\" partnerRole=\"provider\"/>
          </partnerLinks>
          <invoke partnerLink=\"Currency\" operation=\"GetRate\" inputVariable=\"query\" outputVariable=\"answer\"/>
        </scope>\n        ";
        self.files
            .edit(&self.process(), first_copy, &format!("{scope}{first_copy}"));

        let pdd = self.files.read(&self.pdd);
        let start = pdd.find("    <partnerLink name=\"Currency\">").unwrap();
        let entry = &pdd[start..pdd.find("  </partnerLinks>").unwrap()];
        let at = |scope: &str| {
            let location = format!("/process{scope}/partnerLinks/partnerLink[@name='Currency']");
            entry.replace(
                "\"Currency\">",
                &format!("\"Currency\" location=\"{location}\">"),
            )
        };
        let inner =
            at("/sequence/scope/sequence/scope[@name='Again']").replace("CurrencyPort", port);
        self.edit_pdd(entry, &(at("") + &inner));
    }
}

/// A `.pdd` that says what `deploy` says. The engine takes each address from the WSDL.
fn descriptor(deploy: &str, my_role: &str, location: &str, references: &str) -> String {
    let deploy = Document::parse(deploy).unwrap();
    let process = deploy.root_element().first_element_child().unwrap();
    let mut links = String::new();
    for entry in process
        .children()
        .filter(|it| it.has_attribute("partnerLink"))
    {
        let role = match entry.tag_name().name() {
            "provide" => my_role.to_owned(),
            _ => partner_role(entry.first_element_child().unwrap()),
        };
        let name = entry.attribute("partnerLink").unwrap();
        links += &format!("    <partnerLink name=\"{name}\">\n      {role}\n    </partnerLink>\n");
    }
    let (namespace, name) = name_of(process);
    format!(
        "<process xmlns=\"{NAMESPACE}\" xmlns:bpelns=\"{namespace}\"
         xmlns:wsa=\"http://schemas.xmlsoap.org/ws/2003/03/addressing\" location=\"{location}\" name=\"bpelns:{name}\">
  <partnerLinks>\n{links}  </partnerLinks>
  <references>\n{references}  </references>
</process>\n"
    )
}

fn partner_role(service: Node<'_, '_>) -> String {
    let (namespace, name) = name_of(service);
    let port = service.attribute("port").unwrap();
    format!(
        "<partnerRole endpointReference=\"static\">
        <wsa:EndpointReference xmlns:s=\"{namespace}\">
          <wsa:Address>anyURI</wsa:Address>
          <wsa:ServiceName PortName=\"{port}\">s:{name}</wsa:ServiceName>
        </wsa:EndpointReference>
      </partnerRole>"
    )
}

/// The namespace and the local part of its `name`.
fn name_of<'a>(element: Node<'a, 'a>) -> (&'a str, &'a str) {
    let (prefix, name) = element.attribute("name").unwrap().split_once(':').unwrap();
    (element.lookup_namespace_uri(Some(prefix)).unwrap(), name)
}
