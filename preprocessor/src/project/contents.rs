//! One project: processes, with the WSDL and the descriptors that are deployed with them.

use std::path::PathBuf;

use presoak_config::Problem;
use presoak_soap::wsdl::Wsdl;

use crate::engines::context::ProcessContext;
use crate::engines::partner::Partner;
use crate::input::files::Files;
use crate::input::paths::is_process;
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;
use crate::project::descriptors::Descriptors;
use crate::project::wsdl;

pub struct Project {
    pub root: PathBuf,
    /// Its files, less those of projects within it.
    pub paths: Vec<PathBuf>,
    pub processes: Vec<Process>,
    pub wsdl: Wsdl,
    pub descriptors: Descriptors,
}

impl Project {
    /// Reads all that can be read, and adds a problem for each file that cannot.
    pub fn read(
        files: &Files<'_>,
        root: PathBuf,
        paths: Vec<PathBuf>,
        problems: &mut Vec<Problem>,
        after_each_process: &mut dyn FnMut(),
    ) -> Self {
        let mut processes = Vec::new();
        for path in paths.iter().filter(|path| is_process(path)) {
            match files.xml(path).and_then(Process::read) {
                Ok(Some(process)) => processes.push(process),
                Ok(None) => {}
                Err(problem) => problems.push(problem),
            }
            after_each_process();
        }
        let descriptors = Descriptors::read(files, &paths, problems);
        let wsdl = wsdl::collect(files, &root, &paths, &processes, problems);
        Self {
            root,
            paths,
            processes,
            wsdl,
            descriptors,
        }
    }

    /// Without a descriptor, nothing ties a folder's processes together, so a broken one does not
    /// stop the others.
    pub fn is_usable_despite(&self, problems: &[Problem]) -> bool {
        let are_all_in_processes = problems.iter().all(|problem| is_process(&problem.file));
        problems.is_empty() || (are_all_in_processes && self.descriptors.is_empty())
    }

    pub fn context<'a>(&'a self, files: &'a Files<'a>, process: &'a Process) -> ProcessContext<'a> {
        ProcessContext {
            files,
            project_root: &self.root,
            wsdl: &self.wsdl,
            process,
        }
    }

    /// Where a link leads. Fails if any descriptor rules out a twin, or if two disagree.
    ///
    /// The process may rule one out too: see [`PartnerLink::skip`].
    pub fn partner(
        &self,
        files: &Files<'_>,
        process: &Process,
        link: &PartnerLink,
    ) -> Result<Partner, Skip> {
        let context = self.context(files, process);
        let mut partners = Vec::new();
        for descriptor in self.descriptors.of(process) {
            partners.push(descriptor.partner(context, link)?);
        }
        let mut partner = partners.remove(0);
        for other in &partners {
            if let Some((one, other)) = partner.differing_places(other) {
                return Err(Skip::SeveralPartners(format!("{one} and {other}")));
            }
        }
        partner.complete_from(context, link);
        Ok(partner)
    }
}
