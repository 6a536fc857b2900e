//! Where a WSDL or one of its imports is, and reading it from there.

use std::path::Path;

use presoak_cache::{LoadedService, read_xml};
use presoak_config::{WsdlSource, locate};
use presoak_soap::wsdl::Relocatable;
use presoak_soap::{XmlFile, charset};
use url::Url;

/// The service's `wsdl` setting, or else `?wsdl` at its endpoint.
pub fn root(service: &LoadedService) -> WsdlSource {
    if let Some(source) = &service.settings().wsdl {
        return source.clone();
    }
    let mut url = service.endpoints.http.endpoint().clone();
    let query = match url.query() {
        Some(own) => format!("{own}&wsdl"),
        None => "wsdl".to_owned(),
    };
    url.set_query(Some(&query));
    WsdlSource::Url(url)
}

/// What `location` means in the document at `from`. A document from the network can never name a
/// local file.
pub fn resolve(from: &WsdlSource, location: &str) -> Option<WsdlSource> {
    let url = match from {
        WsdlSource::Url(url) => url.join(location).ok()?,
        WsdlSource::File(path) => match locate(path, location) {
            Some(file) => return Some(WsdlSource::File(file)),
            None => Url::parse(location).ok()?,
        },
    };
    match url.scheme() {
        "http" | "https" => Some(WsdlSource::Url(url)),
        _ => None,
    }
}

/// For callers, who need not learn hosts or folders.
pub fn shown(source: &WsdlSource) -> String {
    match source {
        WsdlSource::File(path) => path.file_name().unwrap_or_default().display().to_string(),
        WsdlSource::Url(url) => url.path().to_owned(),
    }
}

/// Returns the document with the addresses and references in it, or why it cannot be read.
pub async fn read(
    service: &LoadedService,
    source: &WsdlSource,
) -> Result<(XmlFile, Relocatable), String> {
    let file = match source {
        WsdlSource::File(path) => read_xml(path).map_err(|problem| problem.cause)?,
        WsdlSource::Url(url) => download(service, url).await?,
    };
    let links = Relocatable::find(&file).map_err(|problem| problem.cause)?;
    Ok((file, links))
}

async fn download(service: &LoadedService, url: &Url) -> Result<XmlFile, String> {
    let fetched = service.endpoints.http.get(url).await;
    let document = fetched.map_err(|failure| failure.to_string())?;
    let charset = charset(&document.headers);
    XmlFile::decode(Path::new(""), document.body, charset.as_deref())
        .map_err(|problem| problem.cause)
}
