//! For a process in a unit that has no descriptor that Presoak knows. Its owner binds the twins.

use presoak_soap::QName;
use presoak_soap::wsdl::BoundPort;

use crate::engines::context::ProcessContext;
use crate::engines::counter::Counter;
use crate::engines::descriptor::{Binding, Descriptor};
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;

pub struct NoDescriptor;

impl Descriptor for NoDescriptor {
    fn describes(&self, _process: &Process) -> bool {
        true
    }

    fn partner(&self, context: ProcessContext<'_>, link: &PartnerLink) -> Result<Partner, Skip> {
        let mut partner = Partner::default();
        // Two links of one port type may lead to two partners. So the service's name is made up:
        // from the port type and the link's name, and from the process too if no address tells
        // partners apart.
        let mut namespace = String::new();
        if let Some(port_type) = context.port_type(link) {
            partner = partner_offering(context, &port_type)?;
            namespace += &port_type.to_string();
        }
        if partner.address.is_none() {
            namespace += &context.process.name.to_string();
        }
        partner.service = Some(QName::new(&namespace, &link.name));
        Ok(partner)
    }

    fn bind_twin(&self, _context: ProcessContext<'_>, _twin: &Twin<'_>) -> Result<Binding, Skip> {
        Ok(Binding::LeftToOwner)
    }

    fn bind_counter(&self, _context: ProcessContext<'_>, _counter: &Counter) -> Option<Binding> {
        Some(Binding::LeftToOwner)
    }
}

/// The partner at the first port of this type, SOAP ports first. It has no address if services
/// disagree on one.
fn partner_offering(context: ProcessContext<'_>, port_type: &QName) -> Result<Partner, Skip> {
    let ports: Vec<BoundPort<'_>> = context
        .wsdl
        .ports()
        .filter(|port| port.offers(port_type))
        .collect();
    let soap_ports: Vec<&BoundPort<'_>> = ports.iter().filter(|port| port.is_soap()).collect();
    let Some(chosen) = soap_ports.first().copied().or(ports.first()) else {
        return Ok(Partner::default());
    };
    let mut partner = Partner::at_port(*chosen, None)?;
    let is_also_offered_elsewhere = soap_ports.iter().any(|port| {
        port.service.name != chosen.service.name && port.port.address != partner.address
    });
    if is_also_offered_elsewhere {
        partner.address = None;
    }
    Ok(partner)
}
