//! What a service's settings and files say about a request. None of it needs a secret or a partner.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use presoak_config::{Problem, Service, WsdlSource, closest, locate, read_up_to};
use presoak_soap::wsdl::{Definitions, Wsdl};
use presoak_soap::{Envelope, Hazard, KeyRules, Malformed, Operations, Request, Template, XmlFile};

use crate::Reason;

/// Names come from callers, and are stored.
const LONGEST_NAME: usize = 200;

#[derive(Debug)]
pub struct Policy {
    pub service: Service,
    pub operations: Operations,
    /// The operations that its WSDL file has.
    in_wsdl: BTreeSet<String>,
    pub warm: Vec<Warm>,
    default_replies: BTreeMap<String, Template>,
}

/// A request that is fetched at start and always kept fresh.
#[derive(Debug)]
pub struct Warm {
    pub file: PathBuf,
    pub operation: String,
    pub request: Arc<Request>,
}

/// What a request is, with its operation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Call<'a> {
    Read(&'a str),
    /// A read that cannot be cached safely.
    Pass(&'a str, Reason),
    Write(&'a str),
    /// It may be any write.
    Unknown(Reason),
}

impl<'a> Call<'a> {
    pub fn operation(self) -> &'a str {
        match self {
            Self::Read(operation) | Self::Pass(operation, _) | Self::Write(operation) => operation,
            Self::Unknown(_) => "",
        }
    }

    /// Why it is not cached.
    pub fn reason(self) -> Option<Reason> {
        match self {
            Self::Read(_) => None,
            Self::Write(_) => Some(Reason::Write),
            Self::Pass(_, reason) | Self::Unknown(reason) => Some(reason),
        }
    }
}

impl Policy {
    pub fn load(service: &Service) -> Result<Self, Problem> {
        let described = match &service.wsdl {
            Some(WsdlSource::File(path)) => load_wsdl(path)?
                .operations_at(service.transport.endpoint.as_ref().map(|url| url.as_str())),
            _ => Vec::new(),
        };
        let in_wsdl = described
            .iter()
            .map(|operation| operation.name.clone())
            .collect();
        let operations = Operations::new(service, described);
        let mut policy = Self {
            service: service.clone(),
            operations,
            in_wsdl,
            warm: Vec::new(),
            default_replies: BTreeMap::new(),
        };
        for (name, operation) in &service.operations {
            match (&operation.default_reply, &operation.replay) {
                _ if policy.operations.is_one_way(name) => {}
                (Some(file), _) => drop(
                    policy
                        .default_replies
                        .insert(name.clone(), Template::read(&read_xml(file)?)?),
                ),
                (None, Some(replay)) if policy.in_wsdl.contains(name) => {
                    let cause = format!(
                        "`{name}` has a reply, so it cannot be queued without a `default_reply`"
                    );
                    return Err(replay.with(
                        cause,
                        "name a file with the reply that callers are to get meanwhile",
                    ));
                }
                _ => {}
            }
        }
        policy.warm = service
            .warm
            .iter()
            .map(|file| policy.load_warm(file))
            .collect::<Result<_, _>>()?;
        Ok(policy)
    }

    pub fn classify<'a>(&'a self, request: &'a Request) -> Call<'a> {
        let operation = match self.operations.identify(&self.service, request) {
            Ok(operation) if operation.len() <= LONGEST_NAME => operation,
            Ok(_) => return Call::Unknown(Reason::Ambiguous),
            Err(why) => return Call::Unknown(why.into()),
        };
        match request.hazard {
            _ if !self.service.is_read(operation) || self.operations.is_one_way(operation) => {
                Call::Write(operation)
            }
            Some(Hazard::OneWay) if !self.names_as_read(operation) => Call::Write(operation),
            Some(hazard) => Call::Pass(operation, hazard.into()),
            None => Call::Read(operation),
        }
    }

    /// Whether the owner named this very operation. A pattern may take in a one-way write by accident.
    pub(crate) fn names_as_read(&self, operation: &str) -> bool {
        self.service
            .reads
            .iter()
            .any(|read| read.literal() == Some(operation))
    }

    pub(crate) fn default_reply(&self, operation: &str) -> Option<&Template> {
        self.default_replies.get(operation)
    }

    pub(crate) fn may_queue(&self, operation: &str, write: &Request) -> bool {
        self.service
            .operations
            .get(operation)
            .is_some_and(|settings| settings.replay.is_some())
            && write.hazard.is_none_or(Hazard::can_wait)
    }

    pub fn is_shared(&self, operation: &str) -> bool {
        self.service
            .operations
            .get(operation)
            .is_some_and(|settings| settings.is_shared)
    }

    pub fn is_idempotent(&self, operation: &str) -> bool {
        self.service
            .operations
            .get(operation)
            .is_some_and(|settings| settings.is_idempotent)
    }

    pub fn key_rules(&self, operation: &str) -> KeyRules<'_> {
        KeyRules {
            service: &self.service,
            operation: self.service.operations.get(operation),
        }
    }

    /// What is allowed, but most likely not meant. `config` is the file to report it in.
    pub fn warnings(&self, config: &Path) -> Vec<Problem> {
        let service = &self.service.name;
        let unknown = self
            .operations
            .names()
            .filter(|name| !self.in_wsdl.is_empty() && !self.in_wsdl.contains(*name))
            .map(|name| {
                let meant = closest(name, self.in_wsdl.iter().map(String::as_str));
                let fix = meant.map_or("correct the name, or the WSDL".to_owned(), |meant| {
                    format!("did you mean `{meant}`?")
                });
                Problem::new(
                    config,
                    format!("the WSDL of service `{service}` has no operation `{name}`"),
                    fix,
                )
            });
        let is_without_action = |warm: &&Warm| {
            warm.request.actions.is_empty() && !self.in_wsdl.contains(&warm.operation)
        };
        let without_action = self.warm.iter().filter(is_without_action).map(|warm| {
            let fix = format!(
                "if they send one, set `wsdl`, or `action` under [services.{service}.operations.{}]",
                warm.operation
            );
            Problem::new(&warm.file, "this `warm` request has no action, so it answers only callers who send none", fix)
        });
        unknown.chain(without_action).collect()
    }

    fn load_warm(&self, file: &Path) -> Result<Warm, Problem> {
        let request = read_request(file, |element| self.operations.action_for(element))?;
        let call = self.classify(&request);
        if let Some(reason) = call.reason() {
            let cause = format!(
                "this `warm` request of `{}` is not cached: {}",
                self.service.name,
                reason.meaning()
            );
            return Err(Problem::new(
                file,
                cause,
                "take it out of `warm`, or change the request or `reads`",
            ));
        }
        Ok(Warm {
            file: file.to_owned(),
            operation: call.operation().to_owned(),
            request: Arc::new(request),
        })
    }
}

/// Reads a saved envelope. `action_for` gives the action that clients send with a Body element.
pub fn read_request<'a>(
    file: &Path,
    action_for: impl Fn(&str) -> Option<&'a str>,
) -> Result<Request, Problem> {
    let bytes = read_xml(file)?.source.bytes().clone();
    let read = || {
        Request::from_envelope(
            bytes.clone(),
            action_for(Envelope::parse(bytes.clone(), None)?.payload_name()),
        )
    };
    read().map_err(|Malformed { cause, line }| {
        let mut problem = Problem::new(
            file,
            cause,
            "save one whole SOAP envelope in it, as a client sends it",
        );
        problem.line = Some(line.max(1));
        problem
    })
}

/// A WSDL file with the files that it imports. Nothing is fetched.
pub fn load_wsdl(path: &Path) -> Result<Wsdl, Problem> {
    let read = |path: &Path| Definitions::read(&read_xml(path)?).map(Arc::new);
    Wsdl::gather(read(path)?, |from, location| {
        locate(&from.path, location)
            .map(|path| read(&path))
            .transpose()
    })
}

pub fn read_xml(path: &Path) -> Result<XmlFile, Problem> {
    XmlFile::decode(path, read_up_to(path, XmlFile::MAX_BYTES)?.into(), None)
}
