//! The partners that a project or a WSDL has.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

use presoak_config::{Config, Problem};

use super::Skipped;
use super::annotations::{self, Annotated};
use crate::Progress;
use crate::descriptor::Partner;
use crate::files::{Files, Input, Kind, as_url, folder_of, has_extension, way_to};
use crate::listing::Listing;
use crate::project::Survey;
use crate::restore::undo;

#[derive(Default)]
pub struct Findings {
    pub services: Vec<Found>,
    pub skipped: Vec<Skipped>,
    pub problems: Vec<Problem>,
    /// Whether anything could be read.
    pub is_usable: bool,
}

/// One WSDL service at one address.
pub struct Found {
    pub partner: Partner,
    /// As the config is to have it.
    pub wsdl: Option<String>,
    pub links: Vec<FoundLink>,
    /// `None` is any.
    pub invoked: Option<BTreeSet<String>>,
    pub annotated: BTreeMap<String, Annotated>,
}

pub struct FoundLink {
    pub item: String,
    pub listed_by: Option<String>,
}

impl Findings {
    pub fn of(input: &Input<'_>, config: &Config, progress: Progress<'_>) -> Result<Self, Problem> {
        if as_url(input.path).is_some()
            || (input.path.is_file() && has_extension(input.path, &["wsdl", "xml"]))
        {
            return Self::in_wsdl(input, config);
        }
        let mut files = Files::open(input)?;
        let undone = undo(&mut files);
        let survey = Survey::of(&files, undone.problems.clone(), progress)?;
        let mut findings = Self {
            problems: survey.problems,
            is_usable: !survey.projects.is_empty(),
            ..Self::default()
        };
        let mut links = Vec::new();
        for (project, process) in survey.projects.iter().flat_map(|project| {
            project
                .processes
                .iter()
                .map(move |process| (project, process))
        }) {
            for link in process.links.iter().filter(|link| !link.invokes.is_empty()) {
                match project.partner(&files, process, link) {
                    Ok(partner) => {
                        match annotations::read(&files, &project.wsdl, partner.port_type.as_ref()) {
                            Ok(annotated) => links.push((process, link, partner, annotated)),
                            Err(problem) if findings.problems.contains(&problem) => {}
                            Err(problem) => findings.problems.push(problem),
                        }
                    }
                    Err(skip) => findings.skipped.push(Skipped {
                        file: way_to(process.xml.path(), &files.base),
                        line: undone.input_line(
                            process.xml.path(),
                            process.xml.line(process.xml.element(link.id)),
                        ),
                        partner_link: link.name.clone(),
                        reason: skip.to_string(),
                        code: skip.code(),
                    }),
                }
            }
        }
        findings.is_usable &= !links.is_empty() || findings.problems.is_empty();
        let mut meanings: HashMap<String, BTreeSet<_>> = HashMap::new();
        for (process, link, partner, _) in &links {
            meanings
                .entry(process.item(link))
                .or_default()
                .insert((partner.service.clone(), partner.address.clone()));
        }
        let (listing, mut places, mut items) =
            (Listing::new(config), HashMap::new(), BTreeSet::new());
        for (process, link, partner, annotated) in links {
            // Processes in different projects may share a name.
            let item = match meanings[&process.item(link)].len() {
                1 => process.item(link),
                _ => format!("{}/{}", way_to(process.xml.path(), &files.base), link.name),
            };
            if !items.insert(item.clone())
                && !places.contains_key(&(partner.service.clone(), partner.address.clone()))
            {
                continue;
            }
            let place = *places
                .entry((partner.service.clone(), partner.address.clone()))
                .or_insert_with(|| {
                    let wsdl = partner
                        .wsdl
                        .as_ref()
                        .filter(|_| files.kind != Kind::Packed)
                        .map(|path| way_to(path, folder_of(&config.path)));
                    findings.services.push(Found {
                        partner: partner.clone(),
                        wsdl,
                        links: Vec::new(),
                        invoked: Some(BTreeSet::new()),
                        annotated: BTreeMap::new(),
                    });
                    findings.services.len() - 1
                });
            let found = &mut findings.services[place];
            found.add_operations(partner, annotated);
            found.invoked.get_or_insert_default().extend(
                process
                    .invokes_of(link)
                    .map(|invoke| invoke.operation.clone()),
            );
            if found.links.iter().all(|known| known.item != item) {
                found.links.push(FoundLink {
                    item,
                    listed_by: listing
                        .find(process, link)
                        .map(|(service, _)| service.name.clone()),
                });
            }
        }
        Ok(findings)
    }

    fn in_wsdl(input: &Input<'_>, config: &Config) -> Result<Self, Problem> {
        let files = Files::outside(input.fetch);
        let wsdl = files.wsdl(input.path)?;
        let location = as_url(input.path)
            .map_or_else(|| way_to(input.path, folder_of(&config.path)), String::from);
        let mut findings = Self {
            is_usable: true,
            ..Self::default()
        };
        let mut last_skip = None;
        for port in wsdl.ports() {
            let Ok(mut partner) = Partner::at(port, None).map_err(|skip| last_skip = Some(skip))
            else {
                continue;
            };
            if let Some(relative) = as_url(input.path).zip(
                partner
                    .address
                    .as_ref()
                    .filter(|address| address.starts_with('/')),
            ) {
                partner.address = relative.0.join(relative.1).ok().map(String::from);
            }
            let annotated = annotations::read(&files, &wsdl, partner.port_type.as_ref())?;
            let is_same = |found: &&mut Found| {
                (&found.partner.service, &found.partner.address)
                    == (&partner.service, &partner.address)
            };
            match findings.services.iter_mut().find(is_same) {
                Some(found) => found.add_operations(partner, annotated),
                None => findings.services.push(Found {
                    partner,
                    wsdl: Some(location.clone()),
                    links: Vec::new(),
                    invoked: None,
                    annotated,
                }),
            }
        }
        if !findings.services.is_empty() {
            return Ok(findings);
        }
        let operations = wsdl.operations_at(None);
        if let (None, false) = (&last_skip, operations.is_empty()) {
            let name = Path::new(&location)
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy();
            let partner = Partner {
                service: Some(presoak_soap::QName::new("", &name)),
                operations,
                ..Partner::default()
            };
            let annotated = annotations::read(&files, &wsdl, None)?;
            findings.services.push(Found {
                partner,
                wsdl: Some(location),
                links: Vec::new(),
                invoked: None,
                annotated,
            });
            return Ok(findings);
        }
        let why = last_skip.map_or("it has no operation".to_owned(), |skip| skip.to_string());
        Err(Problem::new(
            input.path,
            format!("it offers nothing that can be cached: {why}"),
            "name the WSDL of a SOAP service",
        ))
    }
}

impl Found {
    fn add_operations(&mut self, partner: Partner, annotated: BTreeMap<String, Annotated>) {
        self.annotated.extend(annotated);
        for operation in partner.operations {
            if self
                .partner
                .operations
                .iter()
                .all(|known| known.name != operation.name)
            {
                self.partner.operations.push(operation);
            }
        }
    }
}
