//! What a partner's WSDL says about caching its operations, in the namespace `urn:presoak:cache:1`.

use std::collections::BTreeMap;
use std::rc::Rc;

use presoak_config::{FieldPath, Problem, closest, parse_duration};
use presoak_soap::wsdl::Wsdl;
use presoak_soap::{QName, attribute, children};

use super::skeleton::Schemas;
use crate::files::Files;
use crate::xml::{Element, Xml, name};

const NAMESPACE: &str = "urn:presoak:cache:1";
const NAMES: [&str; 6] = [
    "cacheable",
    "expiry",
    "playback",
    "generateResponse",
    "type",
    "identifier",
];

#[derive(Debug, Default)]
pub struct Annotated {
    cacheable: Option<bool>,
    is_query: Option<bool>,
    pub expiry: Option<String>,
    pub playback: bool,
    generate_response: bool,
    pub identifier: Option<FieldPath>,
    /// The text of its `default_reply`.
    pub skeleton: Option<String>,
}

impl Annotated {
    /// `None` if the annotations do not say.
    pub fn is_read(&self) -> Option<bool> {
        match (self.cacheable, self.is_query) {
            (Some(false), _) | (_, Some(false)) => Some(false),
            (None, None) if self.playback => Some(false),
            (cacheable, is_query) => cacheable
                .or(is_query)
                .or(self.expiry.as_ref().map(|_| true)),
        }
    }

    /// A query that is not cached still changes nothing.
    pub fn is_query(&self) -> bool {
        self.is_query == Some(true)
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        let flag = || match value.to_ascii_lowercase().as_str() {
            "true" | "1" | "yes" | "" => Ok(true),
            "false" | "0" | "no" => Ok(false),
            _ => Err("write \"true\" or \"false\"".to_owned()),
        };
        match (name, value.to_ascii_lowercase().as_str()) {
            ("cacheable", _) => self.cacheable = Some(flag()?),
            ("playback", _) => self.playback = flag()?,
            ("generateResponse", _) => self.generate_response = flag()?,
            ("expiry", "never") => self.expiry = Some("never".to_owned()),
            ("expiry", _) => self.expiry = Some(parse_duration(value).map(|_| value.to_owned())?),
            ("type", kind @ ("query" | "set" | "replace" | "delete")) => {
                self.is_query = Some(kind == "query")
            }
            ("type", _) => return Err("write \"query\", \"set\", \"replace\" or \"delete\"".into()),
            ("identifier", _) => {
                let fix =
                    "write a path that starts below the Body's first child, such as \"Rate/Code\"";
                self.identifier = Some(FieldPath::parse(value).ok_or(fix)?);
            }
            _ => {
                return Err(closest(name, NAMES)
                    .map_or(format!("use {}", NAMES.join(", ")), |meant| {
                        format!("did you mean `{meant}`?")
                    }));
            }
        }
        Ok(())
    }
}

/// By operation. Without a `port_type`, those of all are read.
pub fn read(
    files: &Files<'_>,
    wsdl: &Wsdl,
    port_type: Option<&QName>,
) -> Result<BTreeMap<String, Annotated>, Problem> {
    let paths = || wsdl.documents.iter().map(|document| &document.path);
    let mut found: BTreeMap<String, Annotated> = BTreeMap::new();
    if !paths().any(|path| {
        files
            .decode(path)
            .is_ok_and(|file| file.text().contains(NAMESPACE))
    }) {
        return Ok(found);
    }
    let documents: Vec<Rc<Xml>> = paths()
        .map(|path| files.xml(path))
        .collect::<Result<_, _>>()?;
    let is_own = |name: Option<QName>| port_type.is_none() || name.as_ref() == port_type;
    let (mut declared, mut bound) = (Vec::new(), Vec::new());
    for xml in &documents {
        let namespace = attribute(xml.root(), "targetNamespace").unwrap_or_default();
        let port_types = children(xml.root(), "portType")
            .filter(|own| is_own(attribute(*own, "name").map(|name| QName::new(namespace, name))));
        declared.extend(
            port_types
                .flat_map(|own| children(own, "operation"))
                .map(|operation| (xml, operation)),
        );
        let bindings = children(xml.root(), "binding").filter(|own| {
            is_own(attribute(*own, "type").and_then(|name| QName::resolve(*own, name)))
        });
        bound.extend(
            bindings
                .flat_map(|own| children(own, "operation"))
                .map(|operation| (xml, operation)),
        );
    }
    for (xml, operation) in declared.iter().chain(&bound) {
        for (element, name, value) in written_on(*operation) {
            let annotated = found
                .entry(attribute(*operation, "name").unwrap_or_default().to_owned())
                .or_default();
            annotated.set(name, value.trim()).map_err(|fix| {
                xml.problem(
                    element,
                    format!("the annotation {name}={value:?} cannot be read"),
                    fix,
                )
            })?;
        }
    }
    let schemas = Schemas::of(files, &documents);
    for (name, annotated) in found
        .iter_mut()
        .filter(|(_, annotated)| annotated.generate_response || annotated.playback)
    {
        let is_it =
            |(_, operation): &&(&Rc<Xml>, Element<'_>)| attribute(*operation, "name") == Some(name);
        let binding = bound.iter().find(is_it).map(|(_, operation)| *operation);
        annotated.skeleton = declared
            .iter()
            .find(is_it)
            .and_then(|(_, operation)| schemas.skeleton(*operation, binding));
    }
    Ok(found)
}

/// An annotation is an attribute of the operation, an element in it, or an attribute of such an element.
fn written_on<'a>(operation: Element<'a>) -> Vec<(Element<'a>, &'a str, &'a str)> {
    let mut written = Vec::new();
    for element in operation.descendants().filter(Element::is_element) {
        let is_ours = element.tag_name().namespace() == Some(NAMESPACE);
        let is_setting = is_ours
            && element.first_element_child().is_none()
            && element.attributes().all(|own| own.name() == "value");
        if is_setting {
            written.push((
                element,
                name(element),
                attribute(element, "value")
                    .or(element.text())
                    .unwrap_or_default(),
            ));
        }
        let own = element.attributes().filter(|own| {
            own.namespace()
                .map_or(is_ours && !is_setting, |uri| uri == NAMESPACE)
        });
        written.extend(own.map(|own| (element, own.name(), own.value())));
    }
    written
}
