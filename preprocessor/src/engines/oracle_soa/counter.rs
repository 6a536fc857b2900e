//! Binds the process counter in a composite: a reference in the component type, one in the
//! composite, and a wire.

use presoak_soap::escape;

use crate::edit::draft::Draft;
use crate::engines::counter::{Counter, NAMESPACE, OPERATION, PORT, SERVICE};
use crate::engines::oracle_soa::component::Component;
use crate::engines::oracle_soa::import::add_import;
use crate::input::marks::Mark;
use crate::input::paths::relative_path;
use crate::input::xml::{Xml, last_child, prefix};

pub fn bind(composite: &Xml, component: &Component, counter: &Counter) -> Option<Draft> {
    let root = composite.root();
    let sca = prefix(root);
    let component_type = component.component_type()?;
    let link = escape(&counter.link_name);
    let component_name = escape(&component.name);
    let reference_name = format!("{link}_{component_name}");
    let location = relative_path(&counter.wsdl, composite.folder());
    let location = escape(&location);

    let mut draft = Draft::default();
    add_import(composite, NAMESPACE, &counter.wsdl, &mut draft);

    let neighbour = last_child(component_type.element, &["service", "reference"])?;
    let unbound = reference(prefix(component_type.element), &link, &location, "");
    draft.add_after(component_type.xml, neighbour, &unbound);

    let neighbour = last_child(root, &["component", "reference"])?;
    let bound = reference(sca, &reference_name, &location, &binding(sca, &location));
    draft.add_after(composite, neighbour, &bound);

    let neighbour = last_child(root, &["component", "reference", "wire"])?;
    let wire = wire(sca, &format!("{component_name}/{link}"), &reference_name);
    draft.add_after(composite, neighbour, &wire);
    Some(draft)
}

fn reference(sca: &str, name: &str, wsdl_location: &str, binding: &str) -> String {
    let mark = Mark::Added.declaration();
    let interface =
        format!("<{sca}interface.wsdl interface=\"{NAMESPACE}#wsdl.interface({OPERATION})\"/>");
    let for_designer = format!(
        "xmlns:ui=\"http://xmlns.oracle.com/soa/designer/\" ui:wsdlLocation=\"{wsdl_location}\""
    );
    format!(
        "<{sca}reference name=\"{name}\" {for_designer}{mark}>{interface}{binding}</{sca}reference>"
    )
}

fn binding(sca: &str, wsdl_location: &str) -> String {
    let port = format!("{NAMESPACE}#wsdl.endpoint({SERVICE}/{PORT})");
    format!("<{sca}binding.ws port=\"{port}\" location=\"{wsdl_location}\" soapVersion=\"1.1\"/>")
}

fn wire(sca: &str, source: &str, target: &str) -> String {
    let mark = Mark::Added.declaration();
    let source = format!("<{sca}source.uri>{source}</{sca}source.uri>");
    let target = format!("<{sca}target.uri>{target}</{sca}target.uri>");
    format!("<{sca}wire{mark}>{source}{target}</{sca}wire>")
}
