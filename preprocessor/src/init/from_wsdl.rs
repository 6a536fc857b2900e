//! Discovers services in the ports of a WSDL, which is a file or a URL.

use std::path::Path;

use presoak_config::{Config, Problem};
use presoak_soap::QName;
use presoak_soap::wsdl::{NAMESPACE, OperationInfo, Wsdl};

use crate::engines::partner::Partner;
use crate::init::discovered::{DiscoveredIn, DiscoveredService, Discovery, OperationDetails};
use crate::input::files::{Files, Input};
use crate::input::paths::{as_url, folder_of, has_extension, is_packed, is_process, relative_path};

/// A browser saves a WSDL under any name, such as `Service.asmx`.
pub fn is_wsdl(input: &Input<'_>) -> bool {
    let path = input.path;
    if as_url(path).is_some() {
        return true;
    }
    if !path.is_file() || is_process(path) || is_packed(path) {
        return false;
    }
    has_extension(path, &["wsdl", "xml"]) || Files::empty(input.fetch).has_text(path, NAMESPACE)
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
        let details = OperationDetails::read(&files, &wsdl, &partner)?;
        if let Some(known) = services
            .iter_mut()
            .find(|it| it.partner.id() == partner.id())
        {
            known.add_operations(partner, details);
        } else {
            let wsdl = Some(wsdl_setting.clone());
            let mut service = DiscoveredService::new(partner.clone(), wsdl, DiscoveredIn::Wsdl);
            service.add_operations(partner, details);
            services.push(service);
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

fn with_absolute_address(mut partner: Partner, wsdl_path: &Path) -> Partner {
    partner.address = partner
        .address
        .map(|address| absolute_address(&address, wsdl_path));
    partner
}

/// A WSDL on a server may give its address as a path on that server.
pub fn absolute_address(address: &str, wsdl_path: &Path) -> String {
    if let Some(wsdl_url) = as_url(wsdl_path)
        && address.starts_with('/')
        && let Ok(url) = wsdl_url.join(address)
    {
        return url.into();
    }
    address.to_owned()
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

fn nothing_to_cache(path: &Path, why: &str) -> Problem {
    let cause = format!("it offers nothing that can be cached: {why}");
    Problem::new(path, cause, "name the WSDL of a SOAP service")
}
