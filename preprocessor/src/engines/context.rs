//! A process, with as much of its project as an engine may look at.

use std::path::Path;

use presoak_soap::QName;
use presoak_soap::wsdl::Wsdl;

use crate::input::files::Files;
use crate::input::paths::folder_of;
use crate::input::process::{PartnerLink, Process};

#[derive(Clone, Copy)]
pub struct ProcessContext<'a> {
    pub files: &'a Files<'a>,
    pub project_root: &'a Path,
    /// All of the project's WSDL documents.
    pub wsdl: &'a Wsdl,
    pub process: &'a Process,
}

impl ProcessContext<'_> {
    /// Whether a file is deployed with the project.
    pub fn is_in_project(self, path: &Path) -> bool {
        path.starts_with(self.project_root) && self.files.is_listed(path)
    }

    /// A document's folder, if new files may go there.
    pub fn folder_beside(self, document: &Path) -> Option<&Path> {
        if self.is_in_project(document) && self.files.is_source(document) {
            Some(folder_of(document))
        } else {
            None
        }
    }

    /// The port type of a link's partner role, or else the one that an invoke names.
    pub fn port_type(self, link: &PartnerLink) -> Option<QName> {
        if let Some(link_type) = &link.link_type
            && let Some(role) = &link.partner_role
            && let Some(port_type) = self.wsdl.role(link_type, role)
        {
            return Some(port_type);
        }
        self.process
            .invokes_of(link)
            .find_map(|invoke| invoke.port_type.clone())
    }
}
