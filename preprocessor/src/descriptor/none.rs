//! A process without a descriptor that Presoak knows, as in OpenESB. Its owner binds the twins.

use presoak_soap::QName;

use super::{Descriptor, Partner, Site, Twin};
use crate::counter::Counter;
use crate::edit::Draft;
use crate::process::{Link, Process};
use crate::skip::Skip;

pub struct NoDescriptor;

impl Descriptor for NoDescriptor {
    fn describes(&self, _: &Process) -> bool {
        true
    }

    fn partner(&self, site: Site<'_>, link: &Link) -> Result<Partner, Skip> {
        let port_type = site.port_type(link);
        let offered = site
            .project
            .wsdl
            .ports()
            .filter(|port| port_type.as_ref().is_some_and(|wanted| port.offers(wanted)));
        let (soap, others): (Vec<_>, Vec<_>) = offered.partition(|port| port.is_soap());
        let mut partner = soap
            .first()
            .or(others.first())
            .map_or(Ok(Partner::default()), |port| Partner::at(*port, None))?;
        if soap.iter().any(|port| {
            port.service.name != soap[0].service.name && port.port.address != partner.address
        }) {
            partner.address = None;
        }
        // Two links of one port type may well lead to two partners.
        let mut origin = port_type
            .map(|port_type| port_type.to_string())
            .unwrap_or_default();
        if partner.address.is_none() {
            origin += &site.process.name.to_string();
        }
        Ok(Partner {
            service: Some(QName::new(&origin, &link.name)),
            ..partner
        })
    }

    fn bind(&self, _: Site<'_>, _: &Twin<'_>) -> Result<Option<Draft>, Skip> {
        Ok(None)
    }

    fn bind_counter(&self, _: Site<'_>, _: &Counter) -> Option<Draft> {
        Some(Draft::default())
    }
}
