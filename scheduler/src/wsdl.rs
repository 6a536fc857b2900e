//! `?wsdl`: the partner's WSDL and what it imports, pointing at Presoak.
//!
//! A caller names a document by a hash of its location, so only what the WSDL refers to can be fetched.

use std::collections::HashMap;
use std::sync::Arc;

use axum::response::{IntoResponse, Response};
use http::StatusCode;
use http::header::CONTENT_TYPE;
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use presoak_cache::{Cache, Partner, read_xml};
use presoak_config::{Problem, WsdlSource, locate, service_url};
use presoak_soap::wsdl::{Address, Relocatable};
use presoak_soap::{Edit, XmlFile, charset, escape};
use url::Url;

use crate::intake::Refusal;
use crate::route::Route;

/// An older copy is still served while the partner is down.
const FRESH_FOR: SignedDuration = SignedDuration::from_mins(1);
const MOST_DOCUMENTS: usize = 500;

/// By service.
#[derive(Default)]
pub struct Documents(Mutex<HashMap<String, Known>>);

/// By the name that callers use. The WSDL itself has the empty name.
type Known = HashMap<String, (WsdlSource, Option<Arc<Document>>)>;

struct Document {
    file: XmlFile,
    addresses: Vec<Address>,
    /// Where it refers to another document, and that one's name.
    references: Vec<(std::ops::Range<usize>, String)>,
    read_at: Timestamp,
}

impl Documents {
    pub async fn serve(
        &self,
        cache: &Cache,
        route: &Route<'_>,
        base: &str,
        name: &str,
    ) -> Result<Response, Refusal> {
        let partner = &route.partner;
        let document = self.find(cache, partner, name).await?;
        let own = service_url(base, partner.name(), &route.process);
        let edit = |range: &std::ops::Range<usize>, url: &str| Edit {
            range: range.clone(),
            text: escape(url).into_owned(),
        };
        let mut edits: Vec<Edit> = document
            .references
            .iter()
            .map(|(range, name)| edit(range, &format!("{own}?wsdl={name}")))
            .collect();
        for address in &document.addresses {
            if let Some(owner) = owner(address, &document.addresses, partner, cache.partners()) {
                let url = service_url(base, owner.name(), &route.process);
                edits.extend(address.ranges.iter().map(|range| edit(range, &url)));
            }
        }
        let source = &document.file.source;
        let bytes = source
            .edited(edits)
            .ok_or_else(|| unavailable("its addresses cannot be replaced"))?;
        Ok((
            [(
                CONTENT_TYPE,
                format!("text/xml; charset={}", source.charset_name()),
            )],
            bytes,
        )
            .into_response())
    }

    /// After a restart, a name is found by following the references again.
    async fn find(
        &self,
        cache: &Cache,
        partner: &Partner,
        wanted: &str,
    ) -> Result<Arc<Document>, Refusal> {
        let mut names = vec![String::new()];
        let mut next = 0;
        while !self.knows(partner, wanted) {
            let Some(name) = names.get(next).filter(|_| wanted.len() == 32).cloned() else {
                return Err(Refusal::new(
                    StatusCode::NOT_FOUND,
                    "the service's WSDL refers to no such document",
                ));
            };
            for (_, found) in self
                .load(cache, partner, &name)
                .await
                .iter()
                .flat_map(|document| &document.references)
            {
                names.extend((!names.contains(found)).then(|| found.clone()));
            }
            next += 1;
        }
        self.load(cache, partner, wanted).await
    }

    fn knows(&self, partner: &Partner, name: &str) -> bool {
        let mut services = self.0.lock();
        let known = services
            .entry(partner.name().to_owned())
            .or_insert_with(|| [(String::new(), (root(partner), None))].into());
        known.contains_key(name)
    }

    async fn load(
        &self,
        cache: &Cache,
        partner: &Partner,
        name: &str,
    ) -> Result<Arc<Document>, Refusal> {
        let known = self
            .0
            .lock()
            .get(partner.name())
            .and_then(|known| known.get(name).cloned());
        let (source, old) = known.ok_or_else(|| unavailable("it refers to too many documents"))?;
        if let Some(old) = old
            .clone()
            .filter(|old| cache.clock.since(old.read_at) < FRESH_FOR)
        {
            return Ok(old);
        }
        let (file, found) = match read(partner, &source).await {
            Ok(read) => read,
            Err(cause) => {
                return old.ok_or_else(|| unavailable(&format!("{}: {cause}", shown(&source))));
            }
        };
        let mut services = self.0.lock();
        let known = services.entry(partner.name().to_owned()).or_default();
        let mut references = Vec::new();
        for reference in found.references {
            let Some(target) = resolve(&source, &reference.location) else {
                continue;
            };
            let name = blake3::hash(location(&target).as_bytes()).to_hex()[..32].to_owned();
            if known.len() < MOST_DOCUMENTS {
                known.entry(name.clone()).or_insert((target, None));
            }
            references.push((reference.range, name));
        }
        let document = Arc::new(Document {
            file,
            addresses: found.addresses,
            references,
            read_at: cache.clock.now(),
        });
        known.insert(name.to_owned(), (source, Some(document.clone())));
        Ok(document)
    }
}

fn root(partner: &Partner) -> WsdlSource {
    partner.policy.service.wsdl.clone().unwrap_or_else(|| {
        let mut url = partner.upstream.endpoint().clone();
        url.set_query(Some(
            &url.query()
                .map_or("wsdl".to_owned(), |query| format!("{query}&wsdl")),
        ));
        WsdlSource::Url(url)
    })
}

fn location(source: &WsdlSource) -> String {
    match source {
        WsdlSource::File(path) => path.display().to_string(),
        WsdlSource::Url(url) => url.to_string(),
    }
}

/// For callers, who need not learn hosts or folders.
fn shown(source: &WsdlSource) -> String {
    match source {
        WsdlSource::File(path) => path.file_name().unwrap_or_default().display().to_string(),
        WsdlSource::Url(url) => url.path().to_owned(),
    }
}

/// A document from the network can never name a local file.
fn resolve(from: &WsdlSource, location: &str) -> Option<WsdlSource> {
    let remote =
        |url: Url| matches!(url.scheme(), "http" | "https").then_some(WsdlSource::Url(url));
    match from {
        WsdlSource::Url(url) => remote(url.join(location).ok()?),
        WsdlSource::File(path) => locate(path, location)
            .map(WsdlSource::File)
            .or_else(|| remote(location.parse().ok()?)),
    }
}

async fn read(partner: &Partner, source: &WsdlSource) -> Result<(XmlFile, Relocatable), String> {
    let file = match source {
        WsdlSource::File(path) => read_xml(path),
        WsdlSource::Url(url) => {
            let (headers, body) = partner
                .upstream
                .get(url)
                .await
                .map_err(|failure| failure.to_string())?;
            XmlFile::decode("".as_ref(), body, charset(&headers).as_deref())
        }
    };
    let found = file.and_then(|file| Ok((Relocatable::find(&file)?, file)));
    found
        .map(|(found, file)| (file, found))
        .map_err(|problem: Problem| problem.cause)
}

/// A partner behind a load balancer often names its inner host, so the path alone may have to do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    Path,
    Host,
    Origin,
}

fn likeness(partner: &Partner, address: &Address) -> Option<Likeness> {
    let (own, url) = (
        partner.upstream.endpoint(),
        Url::parse(&address.location).ok()?,
    );
    let has_path = url.path().trim_end_matches('/') == own.path().trim_end_matches('/');
    (has_path && (url.query().is_none() || url.query() == own.query())).then(|| match url {
        _ if url.origin() == own.origin() => Likeness::Origin,
        _ if url.host() == own.host() => Likeness::Host,
        _ => Likeness::Path,
    })
}

/// The service that a port stands for. `None` is a partner that Presoak does not know.
fn owner(
    address: &Address,
    all: &[Address],
    asked: &Arc<Partner>,
    known: Vec<Arc<Partner>>,
) -> Option<Arc<Partner>> {
    let nearest = |partner: &Partner| {
        all.iter()
            .filter_map(|address| likeness(partner, address))
            .max()
    };
    // A port at another host is not this partner's, if there is one at its own.
    let claim = |partner: &Partner| {
        let is_best = |own: &Likeness| *own >= Likeness::Host || Some(*own) == nearest(partner);
        let own = likeness(partner, address).filter(is_best)?;
        let has_query = Url::parse(&address.location)
            .is_ok_and(|url| url.query() == partner.upstream.endpoint().query());
        Some((own, has_query, partner.name() == asked.name()))
    };
    let best = known
        .into_iter()
        .filter_map(|partner| Some((claim(&partner)?, partner)))
        .max_by_key(|(claim, _)| *claim);
    match best {
        Some(((Likeness::Origin, ..), partner)) => Some(partner),
        // With no port of its own, all addresses are placeholders.
        _ if nearest(asked).is_none() => Some(asked.clone()),
        best => best.map(|(_, partner)| partner),
    }
}

fn unavailable(cause: &str) -> Refusal {
    let text = format!(
        "the service's WSDL cannot be served: {cause}. Name a copy of it in the service's `wsdl`."
    );
    Refusal::new(StatusCode::BAD_GATEWAY, text)
}
