//! The files that a project needs, wherever they lie.

use std::collections::BTreeSet;
use std::path::PathBuf;

use presoak_soap::attribute;

use crate::input::files::Files;
use crate::input::xml::{Element, is_named, local_name, text};
use crate::project::contents::Project;

/// Its processes, descriptors and WSDL documents, and all that those refer to.
pub fn needed_files(files: &Files<'_>, project: &Project) -> BTreeSet<PathBuf> {
    let processes = project.processes.iter().map(|process| process.path());
    let mut pending: Vec<PathBuf> = processes
        .chain(project.descriptors.paths())
        .map(PathBuf::from)
        .collect();
    pending.extend(project.wsdl.documents.iter().map(|wsdl| wsdl.path.clone()));
    let mut needed = BTreeSet::new();
    while let Some(path) = pending.pop() {
        if needed.insert(path.clone())
            && let Ok(xml) = files.xml(&path)
        {
            let locations = xml.root().descendants().filter_map(location_in);
            pending.extend(locations.filter_map(|location| files.find(&path, location)));
        }
    }
    needed
}

fn location_in<'a>(element: Element<'a>) -> Option<&'a str> {
    match local_name(element) {
        "import" | "include" | "redefine" | "binding.ws" => {
            attribute(element, "location").or(attribute(element, "schemaLocation"))
        }
        "process" => attribute(element, "bpel11wsdlFileName"),
        "property" if is_named(element, "wsdlLocation") => Some(text(element)),
        _ => None,
    }
}
