//! Discovers services in the ports of a WSDL, which is a file or a URL.

use std::path::Path;

use presoak_config::{Config, Problem};
use presoak_soap::QName;
use presoak_soap::wsdl::{OperationInfo, Wsdl};

use crate::engines::partner::Partner;
use crate::init::annotations::{self, AnnotationsByOperation};
use crate::init::discovered::{DiscoveredIn, DiscoveredService, Discovery};
use crate::input::files::{Files, Input};
use crate::input::paths::{as_url, folder_of, has_extension, relative_path};

pub fn is_wsdl(path: &Path) -> bool {
    as_url(path).is_some() || (path.is_file() && has_extension(path, &["wsdl", "xml"]))
}

pub fn discover(input: &Input<'_>, config: &Config) -> Result<Discovery, Problem> {
    let files = Files::empty(input.fetch);
    let wsdl = files.wsdl(input.path)?;
    let wsdl_setting = match as_url(input.path) {
        Some(url) => url.into(),
        None => relative_path(input.path, folder_of(&config.path)),
    };
    let mut services: Vec<DiscoveredService> = Vec::new();
    for partner in partners(&wsdl, input.path, &wsdl_setting)? {
        let annotations = annotations::read(&files, &wsdl, partner.port_type.as_ref())?;
        match services
            .iter_mut()
            .find(|service| service.partner.id() == partner.id())
        {
            Some(service) => service.add_operations(partner, annotations),
            None => services.push(new_service(partner, &wsdl_setting, annotations)),
        }
    }
    Ok(Discovery {
        services,
        skipped: Vec::new(),
        problems: Vec::new(),
        is_usable: true,
    })
}

/// A partner for each port that can be cached. Fails if that leaves none.
fn partners(wsdl: &Wsdl, path: &Path, wsdl_setting: &str) -> Result<Vec<Partner>, Problem> {
    let mut partners = Vec::new();
    let mut last_skip = None;
    for port in wsdl.ports() {
        match Partner::at_port(port, None) {
            Ok(partner) => partners.push(with_absolute_address(partner, path)),
            Err(skip) => last_skip = Some(skip),
        }
    }
    if !partners.is_empty() {
        return Ok(partners);
    }
    if let Some(skip) = last_skip {
        return Err(nothing_to_cache(path, &skip.to_string()));
    }
    let operations = wsdl.operations_at(None);
    if operations.is_empty() {
        return Err(nothing_to_cache(path, "it has no operation"));
    }
    Ok(vec![partner_without_ports(wsdl_setting, operations)])
}

/// A WSDL on a server may give its address as a path on that server.
fn with_absolute_address(mut partner: Partner, wsdl_path: &Path) -> Partner {
    if let Some(wsdl_url) = as_url(wsdl_path)
        && let Some(address) = &partner.address
        && address.starts_with('/')
    {
        partner.address = wsdl_url.join(address).ok().map(String::from);
    }
    partner
}

/// For a WSDL that has operations but no service. The partner is named after the file.
fn partner_without_ports(wsdl_setting: &str, operations: Vec<OperationInfo>) -> Partner {
    let name = Path::new(wsdl_setting).file_stem().unwrap_or_default();
    Partner {
        service: Some(QName::new("", &name.to_string_lossy())),
        operations,
        ..Partner::default()
    }
}

fn new_service(
    partner: Partner,
    wsdl_setting: &str,
    annotations: AnnotationsByOperation,
) -> DiscoveredService {
    let wsdl = Some(wsdl_setting.to_owned());
    DiscoveredService {
        annotations,
        ..DiscoveredService::new(partner, wsdl, DiscoveredIn::Wsdl)
    }
}

fn nothing_to_cache(path: &Path, why: &str) -> Problem {
    let cause = format!("it offers nothing that can be cached: {why}");
    Problem::new(path, cause, "name the WSDL of a SOAP service")
}
