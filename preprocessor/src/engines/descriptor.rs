//! The interface that each engine implements.

use std::path::{Path, PathBuf};

use presoak_config::Problem;

use crate::edit::draft::Draft;
use crate::engines::context::ProcessContext;
use crate::engines::counter::Counter;
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::input::files::Files;
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;

/// How to find and read one engine's descriptors.
pub struct Engine {
    pub name: &'static str,
    pub is_named_like_descriptor: fn(&Path) -> bool,
    pub place: Place,
    pub open: OpenDescriptor,
}

/// Where an engine's descriptors lie.
pub enum Place {
    /// In the root of their project, or up to this many folders below it.
    BelowRoot(usize),
    /// The function finds the root from what the descriptor says.
    Found(FindRoot),
    /// Apart from the projects that they bind, which may be several.
    Apart,
}

/// `processes` are all those of the input.
type FindRoot =
    for<'p> fn(&Files<'_>, descriptor: &'p Path, processes: &[&Path]) -> Option<&'p Path>;

/// Reads the descriptor at `path`. Gives `None` if the file only has the name of one.
type OpenDescriptor = fn(
    files: &Files<'_>,
    project_paths: &[PathBuf],
    path: &Path,
) -> Result<Option<Box<dyn Descriptor>>, Problem>;

/// A file that tells an engine where the partner links of processes lead.
pub trait Descriptor {
    fn describes(&self, process: &Process) -> bool;

    /// Whether it also names the folder that the process lies in. That decides between processes
    /// of one name.
    fn names_folder_of(&self, _process: &Process) -> bool {
        false
    }

    /// Whether a twin may have `initializePartnerRole="yes"`, with which it fails at deployment if
    /// it is not bound. Some engines' own tools never write that.
    fn takes_initialize_partner_role(&self) -> bool {
        true
    }

    /// Whether it has an entry for a link of this name, even one that the process lacks.
    fn has_entry_for(&self, _process: &Process, _link_name: &str) -> bool {
        false
    }

    /// Where the link leads, or why it cannot be redirected.
    fn partner(&self, context: ProcessContext<'_>, link: &PartnerLink) -> Result<Partner, Skip>;

    /// Binds a twin to Presoak, with the settings of its original. Is called only if `partner`
    /// succeeded.
    fn bind_twin(&self, context: ProcessContext<'_>, twin: &Twin<'_>) -> Result<Binding, Skip>;

    /// Binds the link of `--process-counter`. `None` if that cannot be done.
    fn bind_counter(&self, _context: ProcessContext<'_>, _counter: &Counter) -> Option<Binding> {
        None
    }
}

/// How a new link gets Presoak's address.
pub enum Binding {
    Drafted(Draft),
    /// The report asks the owner to bind it.
    LeftToOwner,
}
