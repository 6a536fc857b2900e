//! What a composite ties to a link's or a reference's name: fault policies, properties and configuration plans.

use std::path::PathBuf;
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::{attribute, children};

use crate::descriptor::Twin;
use crate::edit::{Copy, Draft};
use crate::files::{Files, has_extension};
use crate::skip::Skip;
use crate::xml::{Element, Xml, named, text};

pub struct Settings {
    /// The error is the location of a file that is not in the project.
    fault_bindings: Result<Option<Rc<Xml>>, String>,
    plans: Vec<PathBuf>,
}

impl Settings {
    pub fn read(files: &Files<'_>, paths: &[PathBuf], composite: &Xml) -> Result<Self, Problem> {
        let location = named(
            composite.root(),
            "property",
            "oracle.composite.faultBindingFile",
        )
        .map(text);
        let found = files
            .find(composite.path(), location.unwrap_or("fault-bindings.xml"))
            .filter(|path| paths.contains(path));
        let fault_bindings = match (found, location) {
            (Some(path), _) => Ok(Some(files.xml(&path)?)),
            (None, Some(location)) if location.contains([':', '/']) => Err(location.to_owned()),
            (None, _) => Ok(None),
        };
        // 12c keeps plans in the folder above the composite's.
        let above = composite.folder().parent();
        let beside = files
            .sources()
            .filter(|path| above.is_some() && path.parent() == above);
        let is_plan = |path: &PathBuf| {
            has_extension(path, &["xml"])
                && files
                    .decode(path)
                    .is_ok_and(|file| file.text().contains("SOAConfigPlan"))
        };
        Ok(Self {
            fault_bindings,
            plans: paths
                .iter()
                .cloned()
                .chain(beside.map(PathBuf::from))
                .filter(is_plan)
                .collect(),
        })
    }

    pub fn check(&self) -> Result<(), Skip> {
        let elsewhere = |location: &String| {
            Skip::TiedSetting(format!(
                "its fault policy may be bound by name in {location}"
            ))
        };
        self.fault_bindings.as_ref().map(drop).map_err(elsewhere)
    }

    pub fn carry_over(
        &self,
        reference: &str,
        twin_reference: &str,
        twin: &Twin<'_>,
        draft: &mut Draft,
    ) {
        if let Ok(Some(xml)) = &self.fault_bindings {
            let mut renamings = vec![(reference, twin_reference), (&twin.link.name, twin.name)];
            renamings.dedup();
            for name in
                children(xml.root(), "reference").flat_map(|binding| children(binding, "name"))
            {
                for (_, new) in renamings.iter().filter(|(old, _)| *old == text(name)) {
                    draft.add_copy(Copy::of(xml, name).set_text(name, new));
                }
            }
        }
        for plan in &self.plans {
            let cause = format!(
                "this configuration plan may swap in another address for `{reference}`, which its twin does not follow"
            );
            draft.warnings.push(Problem::new(
                plan,
                cause,
                format!(
                    "set that address as the `endpoint` of service `{}`",
                    twin.service.name
                ),
            ));
        }
    }
}

/// Copies each `partnerLink.<name>.*` property among `owner`'s children.
pub fn copy_link_properties<'a>(
    xml: &'a Xml,
    owner: Element<'a>,
    twin: &Twin<'_>,
    draft: &mut Draft,
) {
    let [old, new] = [&twin.link.name, twin.name].map(|link| format!("partnerLink.{link}."));
    for property in children(owner, "property") {
        if let Some(name) = attribute(property, "name").filter(|name| name.contains(&old)) {
            draft.add_copy(Copy::of(xml, property).with("name", &name.replacen(&old, &new, 1)));
        }
    }
}
