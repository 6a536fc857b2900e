//! Reads the files that a service's settings name. None of it needs a secret or a partner.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use presoak_config::{Problem, Service, WsdlSource, closest, locate, read_up_to};
use presoak_soap::wsdl::{Definitions, Wsdl};
use presoak_soap::{Envelope, Malformed, Operations, Request, Template, XmlFile};
use presoak_store::Reason;

use crate::policy::classify::Policy;

pub struct ServiceFiles {
    pub policy: Policy,
    pub warm: Vec<WarmRequest>,
    /// The operations that its WSDL file has.
    in_wsdl: BTreeSet<String>,
    /// For each name that several of those share in the WSDL, their own names.
    names_by_shared_name: BTreeMap<String, BTreeSet<String>>,
}

/// A request that is fetched at start and always kept fresh.
#[derive(Debug)]
pub struct WarmRequest {
    file: PathBuf,
    pub operation: String,
    pub request: Arc<Request>,
}

impl ServiceFiles {
    pub fn load(service: &Service) -> Result<Self, Problem> {
        let endpoint = service.transport.endpoint.as_ref().map(|url| url.as_str());
        let described = match &service.wsdl {
            Some(WsdlSource::File(path)) => load_wsdl(path)?.operations_at(endpoint),
            _ => Vec::new(),
        };
        let mut in_wsdl = BTreeSet::new();
        let mut names_by_shared_name: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for operation in &described {
            in_wsdl.insert(operation.name_in(service).to_owned());
            if operation.name != operation.declared_name {
                let names = names_by_shared_name.entry(operation.declared_name.clone());
                names.or_default().insert(operation.name.clone());
            }
        }
        let operations = Operations::new(service, described);
        let policy = Policy {
            service: service.clone(),
            default_replies: load_default_replies(service, &operations, &in_wsdl)?,
            operations,
        };
        let warm = service
            .warm
            .iter()
            .map(|file| load_warm_request(&policy, file));
        let warm = warm.collect::<Result<_, _>>()?;
        Ok(Self {
            policy,
            warm,
            in_wsdl,
            names_by_shared_name,
        })
    }

    /// Settings that are valid but probably mistakes. `config` is the file to report them in.
    pub fn warnings(&self, config: &Path) -> Vec<Problem> {
        let service = &self.policy.service.name;
        let mut warnings = Vec::new();
        for name in self.policy.operations.names() {
            if !self.in_wsdl.is_empty() && !self.in_wsdl.contains(name) {
                warnings.push(self.names_no_operation(config, name));
            }
        }
        for warm in &self.warm {
            if warm.request.actions.is_empty() && !self.in_wsdl.contains(&warm.operation) {
                let cause =
                    "this `warm` request has no action, so it answers only callers who send none";
                let table = format!("[services.{service}.operations.{}]", warm.operation);
                let fix = format!("if they send one, set `wsdl`, or `action` under {table}");
                warnings.push(Problem::new(&warm.file, cause, fix));
            }
        }
        warnings
    }

    fn names_no_operation(&self, config: &Path, name: &str) -> Problem {
        let service = &self.policy.service.name;
        if let Some(own_names) = self.names_by_shared_name.get(name) {
            let cause = format!(
                "several operations of service `{service}` are called `{name}`, so that name caches none of them"
            );
            let own_names: Vec<&str> = own_names.iter().map(String::as_str).collect();
            let fix = format!("name the ones that you mean: {}", own_names.join(", "));
            return Problem::new(config, cause, fix);
        }
        let cause = format!("the WSDL of service `{service}` has no operation `{name}`");
        let fix = match closest(name, self.in_wsdl.iter().map(String::as_str)) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => "correct the name, or the WSDL".to_owned(),
        };
        Problem::new(config, cause, fix)
    }
}

fn load_default_replies(
    service: &Service,
    operations: &Operations,
    in_wsdl: &BTreeSet<String>,
) -> Result<BTreeMap<String, Template>, Problem> {
    let mut replies = BTreeMap::new();
    for (name, settings) in &service.operations {
        if operations.is_one_way(name) {
            continue;
        }
        if let Some(file) = &settings.default_reply {
            let mut template = Template::read(&read_xml(file)?)?;
            template.set_default_action(operations.reply_action(name));
            replies.insert(name.clone(), template);
        } else if let Some(replay) = &settings.replay
            && in_wsdl.contains(name)
        {
            let cause =
                format!("`{name}` has a reply, so it cannot be queued without a `default_reply`");
            let fix = "name a file with the reply that callers are to get meanwhile";
            return Err(replay.with(cause, fix));
        }
    }
    Ok(replies)
}

fn load_warm_request(policy: &Policy, file: &Path) -> Result<WarmRequest, Problem> {
    let request = read_request(file, |element| policy.operations.action_for(element))?;
    let call = policy.classify(&request);
    if let Some(reason) = call.reason()
        && reason != Reason::Observe
    {
        let service = &policy.service.name;
        let cause = format!(
            "this `warm` request of `{service}` is not cached: {}",
            reason.meaning()
        );
        let fix = "take it out of `warm`, or change the request or `reads`";
        return Err(Problem::new(file, cause, fix));
    }
    Ok(WarmRequest {
        file: file.to_owned(),
        operation: call.operation().to_owned(),
        request: Arc::new(request),
    })
}

/// Reads a saved envelope. `action_for` gives the action that clients send with a Body element.
pub fn read_request<'a>(
    file: &Path,
    action_for: impl Fn(&str) -> Option<&'a str>,
) -> Result<Request, Problem> {
    let problem = |Malformed { cause, line }| {
        let fix = "save one whole SOAP envelope in it, as a client sends it";
        let mut problem = Problem::new(file, cause, fix);
        problem.line = Some(line.max(1));
        problem
    };
    let bytes = read_xml(file)?.source.bytes().clone();
    let envelope = Envelope::parse(bytes.clone(), None).map_err(problem)?;
    Request::from_envelope(bytes, action_for(envelope.payload_name())).map_err(problem)
}

/// A WSDL file with the files that it imports. Nothing is fetched.
pub fn load_wsdl(path: &Path) -> Result<Wsdl, Problem> {
    let read = |path: &Path| Definitions::read(&read_xml(path)?).map(Arc::new);
    Wsdl::gather(read(path)?, |importer, location| {
        locate(&importer.path, location)
            .map(|path| read(&path))
            .transpose()
    })
}

pub fn read_xml(path: &Path) -> Result<XmlFile, Problem> {
    XmlFile::decode(path, read_up_to(path, XmlFile::MAX_BYTES)?.into(), None)
}
