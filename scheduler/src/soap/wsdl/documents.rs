//! The WSDLs, and what they import, as far as they have been read.
//!
//! A caller names a document by a hash of its location, so only what the WSDL refers to can be
//! fetched.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use http::StatusCode;
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use presoak_cache::{Clock, ConnectionShares, LoadedService};
use presoak_config::WsdlSource;
use presoak_soap::XmlFile;
use presoak_soap::wsdl::{Address, Relocatable};

use crate::http::refusal::Refusal;
use crate::soap::wsdl::source;

/// An older copy is still served while the partner is down.
const FRESH_FOR: SignedDuration = SignedDuration::from_mins(1);
const MOST_DOCUMENTS: usize = 500;
/// The name of the WSDL itself.
const ROOT_NAME: &str = "";
/// The length of every other name.
const NAME_LENGTH: usize = 32;

pub struct Documents {
    clock: Clock,
    shares: Arc<ConnectionShares>,
    /// By service, and then by the name that callers use.
    known: Mutex<HashMap<String, HashMap<String, KnownDocument>>>,
}

#[derive(Clone)]
struct KnownDocument {
    source: WsdlSource,
    /// `None` until it has been read.
    copy: Option<Arc<Document>>,
}

pub struct Document {
    pub file: XmlFile,
    pub addresses: Vec<Address>,
    pub references: Vec<Reference>,
    read_at: Timestamp,
}

/// Where a document refers to another, and that one's name.
pub struct Reference {
    pub range: Range<usize>,
    pub name: String,
}

impl KnownDocument {
    fn unread(source: WsdlSource) -> Self {
        Self { source, copy: None }
    }
}

impl Documents {
    pub fn new(clock: Clock, shares: Arc<ConnectionShares>) -> Self {
        Self {
            clock,
            shares,
            known: Mutex::default(),
        }
    }

    pub async fn find(
        &self,
        service: &LoadedService,
        name: &str,
    ) -> Result<Arc<Document>, Refusal> {
        if !self.knows(service, name) {
            self.search(service, name).await?;
        }
        self.load(service, name).await
    }

    /// Follows the references from the WSDL until one has this name. A caller may have learned the
    /// name before a restart.
    async fn search(&self, service: &LoadedService, wanted: &str) -> Result<(), Refusal> {
        if wanted.len() != NAME_LENGTH {
            return Err(no_such_document());
        }
        let mut names = vec![ROOT_NAME.to_owned()];
        let mut next = 0;
        while let Some(name) = names.get(next) {
            if let Ok(document) = self.load(service, name).await {
                for reference in &document.references {
                    if !names.contains(&reference.name) {
                        names.push(reference.name.clone());
                    }
                }
            }
            if self.knows(service, wanted) {
                return Ok(());
            }
            next += 1;
        }
        Err(no_such_document())
    }

    /// The WSDL itself is always known.
    fn knows(&self, service: &LoadedService, name: &str) -> bool {
        let mut services = self.known.lock();
        let known = services
            .entry(service.name().to_owned())
            .or_insert_with(|| {
                let root = KnownDocument::unread(source::root(service));
                HashMap::from([(ROOT_NAME.to_owned(), root)])
            });
        known.contains_key(name)
    }

    fn get(&self, service: &LoadedService, name: &str) -> Option<KnownDocument> {
        self.known.lock().get(service.name())?.get(name).cloned()
    }

    async fn load(&self, service: &LoadedService, name: &str) -> Result<Arc<Document>, Refusal> {
        let Some(known) = self.get(service, name) else {
            return Err(unavailable("it refers to too many documents"));
        };
        if let Some(copy) = &known.copy
            && self.clock.since(copy.read_at) < FRESH_FOR
        {
            return Ok(copy.clone());
        }
        let read = match self.shares.take_or_fail(service.name()) {
            Ok(_share) => source::read(service, &known.source).await,
            Err(crowded) => Err(crowded.to_string()),
        };
        match read {
            Ok((file, links)) => Ok(self.remember(service, name, known.source, file, links)),
            Err(cause) => match known.copy {
                Some(older_copy) => Ok(older_copy),
                None => {
                    let shown = source::shown(&known.source);
                    Err(unavailable(&format!("{shown}: {cause}")))
                }
            },
        }
    }

    /// Keeps a document that was just read, and the names of those that it refers to.
    fn remember(
        &self,
        service: &LoadedService,
        name: &str,
        read_from: WsdlSource,
        file: XmlFile,
        links: Relocatable,
    ) -> Arc<Document> {
        let mut services = self.known.lock();
        let known = services.entry(service.name().to_owned()).or_default();
        let mut references = Vec::new();
        for reference in links.references {
            let Some(target) = source::resolve(&read_from, &reference.location) else {
                continue;
            };
            let target_name = name_of(&target);
            if known.len() < MOST_DOCUMENTS && !known.contains_key(&target_name) {
                known.insert(target_name.clone(), KnownDocument::unread(target));
            }
            references.push(Reference {
                range: reference.range,
                name: target_name,
            });
        }
        let document = Arc::new(Document {
            file,
            addresses: links.addresses,
            references,
            read_at: self.clock.now(),
        });
        let read = KnownDocument {
            source: read_from,
            copy: Some(document.clone()),
        };
        known.insert(name.to_owned(), read);
        document
    }
}

fn name_of(source: &WsdlSource) -> String {
    let location = match source {
        WsdlSource::File(path) => path.display().to_string(),
        WsdlSource::Url(url) => url.to_string(),
    };
    blake3::hash(location.as_bytes()).to_hex()[..NAME_LENGTH].to_owned()
}

fn no_such_document() -> Refusal {
    let text = "the service's WSDL refers to no such document";
    Refusal::new(StatusCode::NOT_FOUND, text)
}

pub fn unavailable(cause: &str) -> Refusal {
    let text = format!(
        "the service's WSDL cannot be served: {cause}. Name a copy of it in the service's `wsdl`."
    );
    Refusal::new(StatusCode::BAD_GATEWAY, text)
}
