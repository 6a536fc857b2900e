//! A composite's `<component>` that runs a BPEL process.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::attribute;
use roxmltree::NodeId;

use crate::input::files::Files;
use crate::input::process::Process;
use crate::input::xml::{Element, Xml, child};

pub struct Component {
    pub name: String,
    composite: Rc<Xml>,
    node: NodeId,
    process_path: PathBuf,
    /// 11g keeps the component type in a file of its own. 12c has it inside the component.
    type_file: Option<Rc<Xml>>,
}

/// A `<componentType>`, which has a `<reference>` for each partner link that the process calls.
#[derive(Clone, Copy)]
pub struct ComponentType<'a> {
    pub xml: &'a Xml,
    pub element: Element<'a>,
}

impl Component {
    /// `None` if the component is not BPEL, or its process cannot be found.
    pub fn read(
        files: &Files<'_>,
        composite: &Rc<Xml>,
        element: Element<'_>,
    ) -> Result<Option<Self>, Problem> {
        let Some(process_path) = find_process(files, composite, element) else {
            return Ok(None);
        };
        let name = composite.file().required(element, "name")?;
        let mut type_file = None;
        if child(element, "componentType").is_none()
            && let Some(path) = find_type_file(files, composite, name, &process_path)
        {
            type_file = Some(files.xml(&path)?);
        }
        Ok(Some(Self {
            name: name.to_owned(),
            composite: composite.clone(),
            node: element.id(),
            process_path,
            type_file,
        }))
    }

    pub fn runs(&self, process: &Process) -> bool {
        self.process_path == process.path()
    }

    pub fn element(&self) -> Element<'_> {
        self.composite.element(self.node)
    }

    pub fn component_type(&self) -> Option<ComponentType<'_>> {
        match &self.type_file {
            Some(file) => Some(ComponentType {
                xml: file,
                element: file.root(),
            }),
            None => Some(ComponentType {
                xml: &self.composite,
                element: child(self.element(), "componentType")?,
            }),
        }
    }
}

fn find_process(files: &Files<'_>, composite: &Xml, component: Element<'_>) -> Option<PathBuf> {
    let implementation = child(component, "implementation.bpel")
        .or_else(|| child(component, "implementation.sbpel"))?;
    files.find(composite.path(), attribute(implementation, "src")?)
}

fn find_type_file(
    files: &Files<'_>,
    composite: &Xml,
    component_name: &str,
    process: &Path,
) -> Option<PathBuf> {
    let process_stem = process.file_stem().unwrap_or_default().to_string_lossy();
    let named_after_component = format!("{component_name}.componentType");
    let named_after_process = format!("{process_stem}.componentType");
    files
        .find(composite.path(), &named_after_component)
        .or_else(|| files.find(process, &named_after_component))
        .or_else(|| files.find(process, &named_after_process))
}
