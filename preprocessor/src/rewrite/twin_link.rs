//! Declares a twin in the BPEL file, and points its original's invokes at it.

use std::rc::Rc;

use roxmltree::Attribute;

use crate::edit::draft::Draft;
use crate::edit::element_copy::ElementCopy;
use crate::engines::descriptor::Descriptor;
use crate::input::bpel::Dialect;
use crate::input::marks::TWIN_PREFIX;
use crate::input::process::{PartnerLink, Process};
use crate::input::xml::{Element, value_range};

pub struct TwinLinks<'a> {
    process: &'a Process,
    /// IBM numbers every element with a `wpc:id`, so a copy needs numbers of its own.
    highest_id: u64,
    initializes_role: bool,
}

impl<'a> TwinLinks<'a> {
    pub fn new(process: &'a Process, descriptors: &[Rc<dyn Descriptor>]) -> Self {
        let numbers = id_attributes(process.xml.root()).filter_map(|id| id.value().parse().ok());
        Self {
            process,
            highest_id: numbers.max().unwrap_or(0),
            initializes_role: initializes_role(process, descriptors),
        }
    }

    /// `twin_name` starts with [`TWIN_PREFIX`] and the original's name.
    pub fn add(&mut self, original: &PartnerLink, twin_name: &str, draft: &mut Draft) {
        self.declare(original, twin_name, draft);
        self.redirect_invokes(original, twin_name, draft);
    }

    fn declare(&mut self, original: &PartnerLink, twin_name: &str, draft: &mut Draft) {
        let process = self.process;
        let declaration = process.xml.element(original.node);
        let mut copy = ElementCopy::renamed(&process.xml, declaration, twin_name);
        if self.initializes_role {
            copy.set_attribute(declaration, "initializePartnerRole", "yes");
        }
        for id in id_attributes(declaration) {
            copy.replace(id.range_value(), &self.new_id(id.value()));
        }
        draft.add_copy(copy);
    }

    fn new_id(&mut self, original_id: &str) -> String {
        self.highest_id = self.highest_id.saturating_add(1);
        if original_id.parse::<u64>().is_ok() {
            self.highest_id.to_string()
        } else {
            format!("{original_id}-twin")
        }
    }

    /// Text is only added around the name that is written there, so that `restore` gives back the
    /// same bytes.
    fn redirect_invokes(&self, original: &PartnerLink, twin_name: &str, draft: &mut Draft) {
        let xml = &self.process.xml;
        let suffix = &twin_name[TWIN_PREFIX.len() + original.name.len()..];
        for invoke in self.process.invokes_of(original) {
            if let Some(written) = value_range(xml.element(invoke.node), "partnerLink") {
                draft.insert(xml, written.start, TWIN_PREFIX.to_owned());
                draft.insert(xml, written.end, suffix.to_owned());
            }
        }
    }
}

/// Whether a new link gets `initializePartnerRole="yes"`.
pub fn initializes_role(process: &Process, descriptors: &[Rc<dyn Descriptor>]) -> bool {
    process.dialect == Dialect::Bpel20
        && descriptors
            .iter()
            .all(|descriptor| descriptor.takes_initialize_partner_role())
}

/// Those of an element and of all that is in it, in any namespace.
fn id_attributes<'a>(element: Element<'a>) -> impl Iterator<Item = Attribute<'a, 'a>> {
    element
        .descendants()
        .flat_map(|node| node.attributes())
        .filter(|attribute| attribute.name() == "id")
}
