//! How a service's partner is reached.

use std::path::PathBuf;

use http::{HeaderMap, HeaderName, HeaderValue};
use jiff::SignedDuration;
use url::Url;

use crate::file::{self, Setting};
use crate::quantity::{count, duration};
use crate::reader::{Mistake, Reader};
use crate::{Need, Problem};

/// Headers that describe the message itself, which only the caller can know.
const MESSAGE_HEADERS: [&str; 6] = [
    "content-length",
    "content-type",
    "content-encoding",
    "transfer-encoding",
    "connection",
    "soapaction",
];

#[derive(Debug, Clone)]
pub struct Transport {
    /// Absent only while `Need::Partners` is unmet.
    pub endpoint: Option<Url>,
    pub replicas: Vec<Url>,
    pub timeout: SignedDuration,
    pub max_concurrent: Option<u32>,
    pub ca_file: Option<PathBuf>,
    pub client: Option<KeyPair>,
    pub proxy: Option<Url>,
    pub headers: HeaderMap,
}

/// PEM files: a certificate chain and its private key. They may be one file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct KeyPair {
    pub cert: PathBuf,
    pub key: PathBuf,
}

impl Transport {
    pub(crate) fn read(reader: &Reader<'_>, service: &file::Service) -> Result<Self, Problem> {
        let mut headers = HeaderMap::new();
        for (name, value) in &service.headers {
            let header = HeaderName::try_from(name.get_ref().as_str())
                .ok()
                .filter(|header| !MESSAGE_HEADERS.contains(&header.as_str()))
                .ok_or_else(|| {
                    let cause = format!("`{}` is not a header that can be added", name.get_ref());
                    reader.problem(
                        name.span(),
                        cause,
                        "use letters, digits and `-`; the caller sets the content headers",
                    )
                })?;
            if let Some(value) = reader.get_for(Need::Partners, Some(value), header_value)? {
                headers.insert(header, value);
            }
        }
        let replicas = file::items(service.replicas.as_ref());
        let replicas = replicas.iter().filter_map(|replica| {
            reader
                .get_for(Need::Partners, Some(replica), http_url)
                .transpose()
        });
        Ok(Self {
            replicas: replicas.collect::<Result<_, _>>()?,
            max_concurrent: reader.get(service.max_concurrent.as_ref(), count)?,
            endpoint: reader.get_for(Need::Partners, service.endpoint.as_ref(), http_url)?,
            timeout: reader
                .get(service.timeout.as_ref(), duration)?
                .unwrap_or(SignedDuration::from_secs(30)),
            ca_file: reader.get_for(Need::Partners, service.ca_file.as_ref(), |path| {
                reader.file_path(path)
            })?,
            client: KeyPair::read(
                reader,
                service.client_cert.as_ref(),
                service.client_key.as_ref(),
            )?,
            proxy: reader.get_for(Need::Partners, service.proxy.as_ref(), http_url)?,
            headers,
        })
    }

    pub fn shown_endpoint(&self) -> Option<String> {
        self.endpoint.as_ref().map(shown_url)
    }
}

/// An address without its user name, password and query, any of which may be a secret.
pub fn shown_url(url: &Url) -> String {
    format!("{}{}", url.origin().ascii_serialization(), url.path())
}

impl KeyPair {
    pub(crate) fn read(
        reader: &Reader<'_>,
        cert: Option<&Setting>,
        key: Option<&Setting>,
    ) -> Result<Option<Self>, Problem> {
        if let (None, Some(key)) = (cert, key) {
            return Err(reader.problem(
                key.span(),
                "this key has no certificate",
                "name the certificate's file beside it",
            ));
        }
        let path = |setting: Option<&Setting>| {
            reader.get_for(Need::Partners, setting, |path| reader.file_path(path))
        };
        let (cert, key) = (path(cert)?, path(key)?);
        Ok(cert.map(|cert| Self {
            key: key.unwrap_or_else(|| cert.clone()),
            cert,
        }))
    }
}

pub(crate) fn http_url(text: &str) -> Result<Url, Mistake> {
    let fix = "write a full address, such as \"https://bank.example/rates\"";
    match Url::parse(text) {
        Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(url),
        Ok(_) => Err(Mistake::new(
            "this address does not start with http:// or https://",
            fix,
        )),
        Err(error) => Err(Mistake::new(
            format!("this is not an address: {error}"),
            fix,
        )),
    }
}

fn header_value(text: &str) -> Result<HeaderValue, Mistake> {
    let mut value = HeaderValue::try_from(text).map_err(|_| {
        Mistake::new(
            "this header's value has a control character",
            "write it on one line",
        )
    })?;
    value.set_sensitive(true);
    Ok(value)
}
