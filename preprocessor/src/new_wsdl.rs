//! WSDL documents that are built from nothing.

use std::path::Path;

use bytes::Bytes;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use presoak_soap::wsdl::{
    BoundPort, Definitions, NAMESPACE, Protocol, SOAP_11_BINDING, SOAP_12_BINDING,
};
use xmltree::{Element, EmitterConfig, Namespace, XMLNode};

use crate::edit::{ADDED, MARK_PREFIX};
use crate::files::{as_url, way_to};
use crate::skip::Skip;

/// How a document in `folder` refers to `file`.
pub fn location(file: &Path, folder: &Path) -> String {
    const NOT_IN_A_PATH: &AsciiSet = &CONTROLS
        .add(b' ')
        .add(b'%')
        .add(b'#')
        .add(b'?')
        .add(b'[')
        .add(b']')
        .add(b'"')
        .add(b'{')
        .add(b'}');
    as_url(file).map_or_else(
        || utf8_percent_encode(&way_to(file, folder), NOT_IN_A_PATH).to_string(),
        String::from,
    )
}

/// The documents that define the ports and their bindings.
pub fn imported<'a>(ports: &[BoundPort<'a>]) -> Vec<&'a Definitions> {
    let mut documents: Vec<&Definitions> = Vec::new();
    for document in ports
        .iter()
        .flat_map(|port| {
            [
                Some(port.document),
                port.binding().map(|(document, _)| document),
            ]
        })
        .flatten()
    {
        if documents.iter().all(|known| known.path != document.path) {
            documents.push(document);
        }
    }
    documents
}

/// A service with a twin of each port. It takes the original's namespace, by which ODE names faults.
pub fn service(
    name: &str,
    ports: &[BoundPort<'_>],
    url: &str,
    location: impl Fn(&Path) -> String,
) -> Result<Bytes, Skip> {
    if let Some(port) = ports.iter().find(|port| port.port.policies.is_any()) {
        return Err(Skip::TiedSetting(format!(
            "the port {} has a policy that its binding does not",
            port.port.name
        )));
    }
    let namespace = ports.first().map_or("", |port| &port.document.namespace);
    let mut prefixes = vec![("tns".to_owned(), namespace)];
    let mut twins: Vec<Element> = Vec::new();
    for (port, (_, binding)) in ports
        .iter()
        .filter_map(|port| Some((port.port, port.binding()?)))
    {
        let mut prefix_of = |wanted: String, namespace| {
            prefixes
                .iter()
                .find(|(_, known)| *known == namespace)
                .map(|(prefix, _)| prefix.clone())
                .unwrap_or_else(|| {
                    prefixes.push((wanted.clone(), namespace));
                    wanted
                })
        };
        let bound = format!(
            "{}:{}",
            prefix_of(format!("b{}", twins.len()), &binding.name.namespace),
            binding.name.name
        );
        let soap = match binding.protocol {
            Protocol::Soap12 => prefix_of("soap12".into(), SOAP_12_BINDING),
            _ => prefix_of("soap".into(), SOAP_11_BINDING),
        };
        let address = element(&format!("{soap}:address"), &[("location", url)], []);
        let addressing = port
            .addressing
            .as_deref()
            .map(|namespace| prefix_of(format!("a{}", twins.len()), namespace));
        let addressing =
            addressing.map(|prefix| element(&format!("{prefix}:UsingAddressing"), &[], []));
        if twins
            .iter()
            .all(|twin| twin.attributes.get("name") != Some(&port.name))
        {
            twins.push(element(
                "port",
                &[("name", &port.name), ("binding", &bound)],
                [address].into_iter().chain(addressing),
            ));
        }
    }
    let imports = imported(ports).into_iter();
    let imports = imports.map(|found| {
        element(
            "import",
            &[
                ("namespace", &found.namespace),
                ("location", &location(&found.path)),
            ],
            [],
        )
    });
    let prefixes: Vec<(&str, &str)> = prefixes
        .iter()
        .map(|(prefix, namespace)| (prefix.as_str(), *namespace))
        .collect();
    Ok(definitions(
        namespace,
        &prefixes,
        imports.chain([element("service", &[("name", name)], twins)]),
    ))
}

pub fn element(
    name: &str,
    attributes: &[(&str, &str)],
    children: impl IntoIterator<Item = Element>,
) -> Element {
    let (prefix, name) = name.split_once(':').map_or((None, name), |(prefix, name)| {
        (Some(prefix.to_owned()), name)
    });
    Element {
        prefix,
        attributes: attributes
            .iter()
            .map(|(name, value)| ((*name).to_owned(), (*value).to_owned()))
            .collect(),
        children: children.into_iter().map(XMLNode::Element).collect(),
        ..Element::new(name)
    }
}

pub fn definitions(
    namespace: &str,
    prefixes: &[(&str, &str)],
    children: impl IntoIterator<Item = Element>,
) -> Bytes {
    let mut root = element("definitions", &[("targetNamespace", namespace)], children);
    let mut namespaces = Namespace::empty();
    for (prefix, namespace) in prefixes
        .iter()
        .chain(&[("", NAMESPACE), (MARK_PREFIX, ADDED)])
    {
        namespaces.put(*prefix, *namespace);
    }
    root.namespaces = Some(namespaces);
    let mut written = Vec::new();
    // Writing to memory does not fail, and every new file is parsed again before it is kept.
    let _ = root.write_with_config(
        &mut written,
        EmitterConfig::new()
            .perform_indent(true)
            .pad_self_closing(false),
    );
    written.push(b'\n');
    written.into()
}
