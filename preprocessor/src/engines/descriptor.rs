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
    pub is_named_like_descriptor: fn(&Path) -> bool,
    /// How many folders below its project's root a descriptor may lie.
    pub max_depth: usize,
    pub open: OpenDescriptor,
}

/// Reads the descriptor at `path`. Gives `None` if the file only has the name of one.
type OpenDescriptor = fn(
    files: &Files<'_>,
    project_paths: &[PathBuf],
    path: &Path,
) -> Result<Option<Box<dyn Descriptor>>, Problem>;

/// A file that tells an engine where the partner links of processes lead.
pub trait Descriptor {
    fn describes(&self, process: &Process) -> bool;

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
