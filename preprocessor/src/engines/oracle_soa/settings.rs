//! What a composite ties to a link's or a reference's name: fault policies, properties and
//! configuration plans.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::{attribute, children};

use crate::edit::draft::Draft;
use crate::edit::element_copy::ElementCopy;
use crate::engines::twin::Twin;
use crate::input::files::Files;
use crate::input::paths::has_extension;
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, child_named, text};

pub struct Settings {
    fault_bindings: FaultBindings,
    configuration_plans: Vec<PathBuf>,
}

/// The file that attaches fault policies to references, by name.
enum FaultBindings {
    Absent,
    InProject(Rc<Xml>),
    Elsewhere { location: String },
}

impl Settings {
    pub fn read(
        files: &Files<'_>,
        project_paths: &[PathBuf],
        composite: &Xml,
    ) -> Result<Self, Problem> {
        Ok(Self {
            fault_bindings: read_fault_bindings(files, project_paths, composite)?,
            configuration_plans: find_configuration_plans(files, project_paths, composite),
        })
    }

    /// Fails if a twin could not be given its original's fault policy.
    pub fn check(&self) -> Result<(), Skip> {
        match &self.fault_bindings {
            FaultBindings::Elsewhere { location } => Err(Skip::TiedSetting(format!(
                "its fault policy may be bound by name in {location}"
            ))),
            FaultBindings::Absent | FaultBindings::InProject(_) => Ok(()),
        }
    }

    /// A fault binding may name the composite's reference or the partner link.
    pub fn copy_fault_bindings(
        &self,
        reference: &str,
        twin_reference: &str,
        twin: &Twin<'_>,
        draft: &mut Draft,
    ) {
        let FaultBindings::InProject(xml) = &self.fault_bindings else {
            return;
        };
        let mut renamings = vec![
            (reference, twin_reference),
            (&twin.original.name, twin.name),
        ];
        renamings.dedup();
        let names = children(xml.root(), "reference").flat_map(|binding| children(binding, "name"));
        for name in names {
            for &(old, new) in &renamings {
                if text(name) == old {
                    let mut copy = ElementCopy::of(xml, name);
                    copy.set_text(name, new);
                    draft.add_copy(copy);
                }
            }
        }
    }

    pub fn warn_of_plans(&self, reference: &str, twin: &Twin<'_>, draft: &mut Draft) {
        for plan in &self.configuration_plans {
            let cause = format!(
                "this configuration plan may swap in another address for `{reference}`, which its twin does not follow"
            );
            let fix = format!(
                "set that address as the `endpoint` of service `{}`",
                twin.service.name
            );
            draft.warnings.push(Problem::new(plan, cause, fix));
        }
    }
}

/// Copies each `partnerLink.<name>.*` property among `parent`'s children.
pub fn copy_link_properties<'a>(
    xml: &'a Xml,
    parent: Element<'a>,
    twin: &Twin<'_>,
    draft: &mut Draft,
) {
    let old = format!("partnerLink.{}.", twin.original.name);
    let new = format!("partnerLink.{}.", twin.name);
    for property in children(parent, "property") {
        if let Some(name) = attribute(property, "name")
            && name.contains(&old)
        {
            draft.add_copy(ElementCopy::renamed(
                xml,
                property,
                &name.replacen(&old, &new, 1),
            ));
        }
    }
}

fn read_fault_bindings(
    files: &Files<'_>,
    project_paths: &[PathBuf],
    composite: &Xml,
) -> Result<FaultBindings, Problem> {
    let property = child_named(
        composite.root(),
        "property",
        "oracle.composite.faultBindingFile",
    );
    let location = property.map_or("fault-bindings.xml", text);
    if let Some(path) = files.find(composite.path(), location)
        && project_paths.contains(&path)
    {
        return Ok(FaultBindings::InProject(files.xml(&path)?));
    }
    let is_bare_file_name = !location.contains([':', '/']);
    if is_bare_file_name {
        return Ok(FaultBindings::Absent);
    }
    Ok(FaultBindings::Elsewhere {
        location: location.to_owned(),
    })
}

fn find_configuration_plans(
    files: &Files<'_>,
    project_paths: &[PathBuf],
    composite: &Xml,
) -> Vec<PathBuf> {
    let mut candidates: Vec<&Path> = project_paths.iter().map(PathBuf::as_path).collect();
    // 12c keeps plans in the folder above the composite's.
    if let Some(above) = composite.folder().parent() {
        candidates.extend(files.sources().filter(|path| path.parent() == Some(above)));
    }
    candidates
        .into_iter()
        .filter(|path| has_extension(path, &["xml"]) && files.has_text(path, "SOAConfigPlan"))
        .map(PathBuf::from)
        .collect()
}
