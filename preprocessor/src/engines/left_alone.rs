//! For a process that belongs to a descriptor in which no twin can be bound.

use crate::engines::context::ProcessContext;
use crate::engines::descriptor::{Binding, Descriptor};
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;

/// Skips every link, for this reason.
pub struct LeftAlone(pub Skip);

impl Descriptor for LeftAlone {
    fn describes(&self, _process: &Process) -> bool {
        true
    }

    fn partner(&self, _context: ProcessContext<'_>, _link: &PartnerLink) -> Result<Partner, Skip> {
        Err(self.0.clone())
    }

    fn bind_twin(&self, _context: ProcessContext<'_>, _twin: &Twin<'_>) -> Result<Binding, Skip> {
        Err(self.0.clone())
    }
}
