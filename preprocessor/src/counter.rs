//! `--process-counter`: a one-way call that tells the scheduler of each run.

use std::path::PathBuf;

use bytes::Bytes;
use presoak_config::{COUNTER_SERVICE, service_url};
use presoak_soap::wsdl::SOAP_11_BINDING;
use presoak_soap::{attribute, escape};

use crate::TWIN;
use crate::descriptor::Site;
use crate::edit::{ADDED, ADDED_AROUND, Draft, lead_of, mark};
use crate::new_wsdl::{definitions, element, location};
use crate::process::{Dialect, Process, activities, is_bpel};
use crate::xml::{Element, name, prefix};

pub const NAMESPACE: &str = "urn:presoak:counter:1";
pub const OPERATION: &str = "ProcessCounter";
pub const SERVICE: &str = "CachingScheduler_ProcessCounter";
pub const PORT: &str = "Port";
/// What an `onMessage` holds beside its activity.
const NOT_ACTIVITIES: [&str; 6] = [
    "documentation",
    "annotation",
    "correlations",
    "fromParts",
    "fromPart",
    "output",
];

pub struct Counter {
    pub link: String,
    pub wsdl: PathBuf,
    pub url: String,
}

impl Counter {
    pub fn new(site: Site<'_>, base_url: &str) -> Self {
        let text = site.process.xml.file().text();
        let mut names = std::iter::once(SERVICE.to_owned())
            .chain((2..).map(|number| format!("{TWIN}{OPERATION}{number}")));
        let link = names.find(|name| !text.contains(name)).unwrap_or_default();
        Self {
            link,
            wsdl: site.project.root.join(format!("{SERVICE}.wsdl")),
            url: service_url(base_url, COUNTER_SERVICE, ""),
        }
    }

    /// `None` if the process has no start activity. Where it has several, each run passes them all, so one counts.
    pub fn add_to(&self, process: &Process) -> Option<Draft> {
        let xml = &process.xml;
        let is_start = |item: &Element<'_>| {
            (is_bpel(*item, "receive") || is_bpel(*item, "pick"))
                && attribute(*item, "createInstance") == Some("yes")
        };
        let start = activities(xml.root()).into_iter().find(is_start)?;
        let mut draft = Draft::default();
        let branches: Vec<Element<'_>> = start
            .children()
            .filter(|item| is_bpel(*item, "onMessage"))
            .collect();
        let receiver = branches.first().copied().unwrap_or(start);
        let declared = xml.element(
            process.links[process.resolve(receiver, attribute(receiver, "partnerLink")?)?].id,
        );
        let initialise = if process.dialect == Dialect::Bpel20 {
            " initializePartnerRole=\"yes\""
        } else {
            ""
        };
        let kind = format!(
            "xmlns:presoak-runs=\"{NAMESPACE}\" partnerLinkType=\"presoak-runs:{OPERATION}\" partnerRole=\"counter\"{initialise}"
        );
        draft.add_after(
            xml,
            declared,
            &format!(
                "<{}partnerLink name=\"{}\" {kind}{}/>",
                prefix(declared.parent()?),
                self.link,
                mark(ADDED)
            ),
        );
        if process.dialect != Dialect::Bpel11 {
            let is_past_imports = |item: &Element<'_>| {
                is_bpel(*item, name(*item))
                    && !matches!(name(*item), "documentation" | "extensions" | "import")
            };
            let location = escape(&location(&self.wsdl, xml.folder())).into_owned();
            let source = format!(
                "namespace=\"{NAMESPACE}\" location=\"{location}\" importType=\"{}\"",
                presoak_soap::wsdl::NAMESPACE
            );
            draft.add_before(
                xml,
                xml.root().children().find(is_past_imports)?,
                &format!("<{}import {source}{}/>", prefix(xml.root()), mark(ADDED)),
            );
        }
        match start.parent() {
            _ if is_bpel(start, "pick") => {
                for branch in branches {
                    let activity = branch.children().rfind(|item| {
                        item.is_element() && !NOT_ACTIVITIES.contains(&name(*item))
                    })?;
                    self.wrap(process, activity, true, &mut draft);
                }
            }
            Some(parent) if is_bpel(parent, "sequence") => draft.add_after(
                xml,
                start,
                &self.scope(process, prefix(parent), lead_of(start)),
            ),
            _ => self.wrap(process, start, false, &mut draft),
        }
        draft
            .new_files
            .insert(self.wsdl.clone(), self.definitions(process.dialect));
        Some(draft)
    }

    /// Puts an activity that is not in a sequence into one, with the count before or after it.
    fn wrap(
        &self,
        process: &Process,
        activity: Element<'_>,
        counts_first: bool,
        draft: &mut Draft,
    ) {
        let bpel = activity
            .ancestors()
            .skip(1)
            .find(|item| is_bpel(*item, name(*item)))
            .map_or("", prefix);
        let scope = self.scope(process, bpel, lead_of(activity));
        let (before, after) = if counts_first {
            (scope.as_str(), "")
        } else {
            ("", scope.as_str())
        };
        draft.insert(
            &process.xml,
            activity.range().start,
            format!("<{bpel}sequence{}>{before}", mark(ADDED_AROUND)),
        );
        draft.insert(
            &process.xml,
            activity.range().end,
            format!("{after}</{bpel}sequence>"),
        );
    }

    /// Its own handler keeps a failed count from reaching the process.
    fn scope(&self, process: &Process, bpel: &str, lead: &str) -> String {
        let (link, own_name) = (&self.link, escape(&process.name.name));
        let (settings, from) = match process.dialect {
            Dialect::Bpel11 => ("", format!("<{bpel}from expression=\"'{own_name}'\"/>")),
            Dialect::Draft2004 => ("", format!("<{bpel}from>'{own_name}'</{bpel}from>")),
            Dialect::Bpel20 => (
                " exitOnStandardFault=\"no\"",
                format!(
                    "<{bpel}from><{bpel}literal><presoak-runs:{OPERATION}>{own_name}</presoak-runs:{OPERATION}></{bpel}literal></{bpel}from>"
                ),
            ),
        };
        let call = format!(
            "partnerLink=\"{link}\" portType=\"presoak-runs:{OPERATION}\" operation=\"{OPERATION}\" inputVariable=\"{link}\""
        );
        let lines = [
            format!(
                "<{bpel}variables><{bpel}variable name=\"{link}\" messageType=\"presoak-runs:{OPERATION}\"/></{bpel}variables>"
            ),
            format!(
                "<{bpel}faultHandlers><{bpel}catchAll><{bpel}empty/></{bpel}catchAll></{bpel}faultHandlers>"
            ),
            format!("<{bpel}sequence>"),
            format!(
                "  <{bpel}assign><{bpel}copy>{from}<{bpel}to variable=\"{link}\" part=\"process\"/></{bpel}copy></{bpel}assign>"
            ),
            format!("  <{bpel}invoke {call}/>"),
            format!("</{bpel}sequence>"),
        ];
        let inside: String = lines.iter().map(|line| format!("{lead}  {line}")).collect();
        format!(
            "<{bpel}scope{settings} xmlns:presoak-runs=\"{NAMESPACE}\"{}>{inside}{lead}</{bpel}scope>",
            mark(ADDED)
        )
    }

    fn definitions(&self, dialect: Dialect) -> Bytes {
        let own = format!("tns:{OPERATION}");
        let named = [("name", OPERATION)];
        let (link_types, role) = match dialect {
            Dialect::Bpel11 => (
                "http://schemas.xmlsoap.org/ws/2003/05/partner-link/",
                element(
                    "plnk:role",
                    &[("name", "counter")],
                    [element("plnk:portType", &[("name", &own)], [])],
                ),
            ),
            Dialect::Draft2004 => (
                "http://schemas.xmlsoap.org/ws/2004/03/partner-link/",
                element("plnk:role", &[("name", "counter"), ("portType", &own)], []),
            ),
            Dialect::Bpel20 => (
                "http://docs.oasis-open.org/wsbpel/2.0/plnktype",
                element("plnk:role", &[("name", "counter"), ("portType", &own)], []),
            ),
        };
        let declared = element(
            "xsd:element",
            &[("name", OPERATION), ("type", "xsd:string")],
            [],
        );
        let bound = [
            element("soap:operation", &[("soapAction", OPERATION)], []),
            element(
                "input",
                &[],
                [element("soap:body", &[("use", "literal")], [])],
            ),
        ];
        let http = element(
            "soap:binding",
            &[
                ("style", "document"),
                ("transport", "http://schemas.xmlsoap.org/soap/http"),
            ],
            [],
        );
        let port = element(
            "port",
            &[("name", PORT), ("binding", &own)],
            [element("soap:address", &[("location", &self.url)], [])],
        );
        let children = [
            element("plnk:partnerLinkType", &named, [role]),
            element(
                "types",
                &[],
                [element(
                    "xsd:schema",
                    &[("targetNamespace", NAMESPACE)],
                    [declared],
                )],
            ),
            element(
                "message",
                &named,
                [element(
                    "part",
                    &[("name", "process"), ("element", &own)],
                    [],
                )],
            ),
            element(
                "portType",
                &named,
                [element(
                    "operation",
                    &named,
                    [element("input", &[("message", &own)], [])],
                )],
            ),
            element(
                "binding",
                &[("name", OPERATION), ("type", &own)],
                [http, element("operation", &named, bound)],
            ),
            element("service", &[("name", SERVICE)], [port]),
        ];
        let prefixes = [
            ("tns", NAMESPACE),
            ("plnk", link_types),
            ("soap", SOAP_11_BINDING),
            ("xsd", "http://www.w3.org/2001/XMLSchema"),
        ];
        definitions(NAMESPACE, &prefixes, children)
    }
}
