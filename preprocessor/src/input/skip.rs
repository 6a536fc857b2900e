//! Why an invoke is not rewritten, and what its owner can do about it.

use std::fmt;

use presoak_config::hide_url_passwords;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Skip {
    /// No service has the link in its `partner_links`.
    NotListed {
        item: String,
    },
    /// IBM writes Java snippets as invokes.
    Snippet,
    Undeclared,
    /// The address is chosen at run time. The text says how.
    Dynamic(String),
    /// Several scopes declare a link of this name. The text says what is wrong with those links.
    SharedName(&'static str),
    /// The text says where two of the process's descriptors lead the link.
    SeveralPartners(String),
    MyRole,
    /// The engine calls the partner of this name without HTTP.
    InMemory(String),
    /// The text names the kind of binding.
    NotSoap(String),
    Transaction,
    /// The text names the policy that signs or encrypts.
    Protected(String),
    /// The text describes a setting that the twin cannot be given.
    TiedSetting(String),
    /// The text names the descriptor that should bind the link.
    Unbound(String),
    /// The descriptor binds the link to a port that no WSDL of the input has.
    MissingPort {
        descriptor: String,
        port: String,
    },
    /// The text says where the project expects the binding to be.
    NeedsWsdl(String),
    /// A `.pdd` of the oldest kind can bind a twin only with the partner's WSDL, which the unit lacks.
    OldestPdd,
    /// Oracle writes the publishing of an event as an invoke.
    Event,
    /// The text names the unit's descriptor, which does not run the process.
    NotDeployed(String),
    /// The text names the descriptor, which fits this process and another.
    SeveralProcesses(String),
    /// The descriptor seems to name the process, but is malformed.
    UnreadableDescriptor(String),
    /// An OpenESB module was given without the assembly that binds its links.
    NeedsAssembly,
    /// The text names the reference in `switchyard.xml`.
    SwitchYard(String),
}

impl Skip {
    /// The reason in a word, for `--json`.
    pub fn code(&self) -> &'static str {
        match self {
            Self::NotListed { .. } => "not-listed",
            Self::Snippet => "snippet",
            Self::Undeclared => "undeclared-link",
            Self::Dynamic(_) => "dynamic-address",
            Self::SharedName(_) | Self::SeveralPartners(_) => "several-partners",
            Self::MyRole => "my-role",
            Self::InMemory(_) => "in-memory",
            Self::NotSoap(_) => "not-soap",
            Self::Transaction => "transaction",
            Self::Protected(_) => "signed-or-encrypted",
            Self::TiedSetting(_) => "tied-setting",
            Self::Unbound(_)
            | Self::MissingPort { .. }
            | Self::UnreadableDescriptor(_)
            | Self::SeveralProcesses(_)
            | Self::NeedsAssembly => "unbound",
            Self::NeedsWsdl(_) | Self::OldestPdd => "needs-wsdl",
            Self::Event => "event",
            Self::NotDeployed(_) => "not-deployed",
            Self::SwitchYard(_) => "switchyard",
        }
    }

    pub fn cause(&self) -> String {
        let cause = match self {
            Self::NotListed { .. } => "no service lists this link".into(),
            Self::Snippet => "this is a Java snippet or a task, not a call to a partner".into(),
            Self::Undeclared => "its partner link is not declared with a partnerRole".into(),
            Self::Dynamic(how) => format!("the address is dynamic, chosen at run time: {how}"),
            Self::SharedName(fault) => {
                format!("several scopes have a link of this name, and those {fault}")
            }
            Self::SeveralPartners(places) => {
                format!("its descriptors lead it to different partners: {places}")
            }
            Self::MyRole => {
                "the link has a myRole as well, so callbacks and sessions are tied to it".into()
            }
            Self::InMemory(partner) => format!(
                "its partner {partner} is a process or wired component in the same unit, which the engine calls in memory"
            ),
            Self::NotSoap(binding) => format!("its binding is not SOAP over HTTP but {binding}"),
            Self::Transaction => "its WS-AtomicTransaction flow is MANDATORY, \
                 and a stored reply joins no transaction"
                .into(),
            Self::Protected(policy) => format!(
                "its policy ({policy}) signs or encrypts messages, so nothing could be cached"
            ),
            Self::TiedSetting(setting) => {
                format!("a setting tied to the link cannot be carried over to its twin: {setting}")
            }
            Self::Unbound(descriptor) => {
                format!("{descriptor} does not bind this link to a partner")
            }
            Self::MissingPort { descriptor, port } => {
                format!("{descriptor} binds it to the port {port}, which no WSDL of the input has")
            }
            Self::NeedsWsdl(place) => format!("its binding is not in the project ({place})"),
            Self::OldestPdd => "a .pdd in this old namespace takes addresses only from WSDL, \
                                and the unit does not hold the partner's"
                .into(),
            Self::Event => "this publishes an event, and calls no partner".into(),
            Self::NotDeployed(descriptor) => format!("{descriptor} does not run this process"),
            Self::SeveralProcesses(descriptor) => {
                format!("{descriptor} fits several processes of this name")
            }
            Self::UnreadableDescriptor(descriptor) => {
                format!("its descriptor cannot be read ({descriptor})")
            }
            Self::NeedsAssembly => {
                "this is a built OpenESB module, whose links are bound in its assembly".into()
            }
            Self::SwitchYard(reference) => format!(
                "SwitchYard binds it by the reference {reference} in switchyard.xml, which `rewrite` does not edit"
            ),
        };
        hide_url_passwords(&cause)
    }

    pub fn fix(&self) -> String {
        let fix = match self {
            Self::NotListed { item } => {
                return format!("add \"{item}\" to a service's `partner_links`");
            }
            Self::Snippet | Self::Event => "nothing needs doing",
            Self::Undeclared => "declare it, or correct the name",
            Self::Dynamic(_) => "give the calls that have a fixed address a link of their own",
            Self::SharedName(_) => "give each a name of its own",
            Self::SeveralPartners(_) => "rewrite the process with one of them at a time",
            Self::MyRole => "give its reads a link of their own",
            Self::InMemory(_) => "cache that one's own partners",
            Self::NotSoap(_) => "bind it to a SOAP port, if the partner has one",
            Self::Transaction => "give its reads a link without that flow",
            Self::Protected(_) => "use a port that relies on TLS, if the partner has one",
            Self::TiedSetting(_) => "move it into the project, or remove it",
            Self::Unbound(_) => "bind it there first",
            Self::MissingPort { .. } => "put that WSDL into the input, or correct the name",
            Self::NeedsWsdl(_) => {
                "save the partner's WSDL and name it in the service's `wsdl` setting"
            }
            Self::OldestPdd => {
                "add that WSDL to the unit and its catalog, or move the .pdd to the 2006/08 namespace"
            }
            Self::NotDeployed(_) => "nothing needs doing, unless it is to be deployed",
            Self::SeveralProcesses(_) => "move the others out of the input",
            Self::UnreadableDescriptor(_) => "correct that file",
            Self::NeedsAssembly => "rewrite the assembly's .zip, or the source projects",
            Self::SwitchYard(_) => {
                "if that has a binding.soap, set its endpointAddress to the URL that `presoak check` shows for the service"
            }
        };
        fix.to_owned()
    }
}

impl fmt::Display for Skip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.cause(), self.fix())
    }
}
