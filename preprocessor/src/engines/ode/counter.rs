//! Binds the process counter in `deploy.xml`.

use presoak_soap::{attribute, escape};

use crate::edit::draft::Draft;
use crate::engines::context::ProcessContext;
use crate::engines::counter::{Counter, NAMESPACE, PORT, SERVICE};
use crate::engines::ode::deploy_xml::DeployXml;
use crate::engines::ode::properties::Properties;
use crate::engines::ode::twin_properties;
use crate::input::bpel::Dialect;
use crate::input::files::Files;
use crate::input::marks::Mark;
use crate::input::paths::import_location;
use crate::input::xml::{Element, Xml, child_elements, last_child, local_name, prefix};

/// Without this, ODE suspends the process when the call fails.
const FAULT_ON_FAILURE: &str = "<failureHandling xmlns=\"http://ode.apache.org/activityRecovery\">\
                                <faultOnFailure>true</faultOnFailure></failureHandling>";

pub fn bind(
    deploy: &DeployXml,
    properties: &Properties,
    context: ProcessContext<'_>,
    counter: &Counter,
) -> Option<Draft> {
    let mut draft = Draft::default();
    for deployment in deploy.deployments(context.process) {
        let last_entry = last_child(deployment, &["provide", "invoke"])?;
        draft.add_after(
            &deploy.xml,
            last_entry,
            &invoke_entry(prefix(deployment), counter),
        );
        if context.process.dialect == Dialect::Bpel11 {
            draft.merge(import_for_bpel_11(
                context.files,
                &deploy.xml,
                deployment,
                counter,
            )?);
        }
    }
    if properties.has_address_for_all_services() {
        let address = format!("twin.{SERVICE}.ode.address={}", counter.url);
        let path = deploy.xml.folder().join(format!("{SERVICE}.endpoint"));
        draft.add_file(path, twin_properties::new_file(NAMESPACE, &[address]));
    }
    Some(draft)
}

fn invoke_entry(prefix: &str, counter: &Counter) -> String {
    let link = escape(&counter.link_name);
    let mark = Mark::Added.declaration();
    let service = format!(
        "<{prefix}service xmlns:presoak-runs=\"{NAMESPACE}\" name=\"presoak-runs:{SERVICE}\" port=\"{PORT}\"/>"
    );
    format!(
        "<{prefix}invoke partnerLink=\"{link}\"{mark}>{service}{FAULT_ON_FAILURE}</{prefix}invoke>"
    )
}

/// A BPEL 1.1 process has no imports. So the counter's WSDL is imported by the WSDL that deploy.xml
/// names for it.
fn import_for_bpel_11(
    files: &Files<'_>,
    deploy: &Xml,
    deployment: Element<'_>,
    counter: &Counter,
) -> Option<Draft> {
    let path = files.find(deploy.path(), attribute(deployment, "bpel11wsdlFileName")?)?;
    if !files.is_listed(&path) {
        return None;
    }
    let wsdl = files.xml(&path).ok()?;
    let first = child_elements(wsdl.root()).find(|child| local_name(*child) != "documentation")?;
    let import = format!(
        "<{prefix}import namespace=\"{NAMESPACE}\" location=\"{location}\"{mark}/>",
        prefix = prefix(wsdl.root()),
        location = escape(&import_location(&counter.wsdl, wsdl.folder())),
        mark = Mark::Added.declaration(),
    );
    let mut draft = Draft::default();
    draft.add_before(&wsdl, first, &import);
    Some(draft)
}
