//! Why an invoke is not rewritten, and what its owner can do about it.

use std::fmt;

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
    /// The text says where the project expects the binding to be.
    NeedsWsdl(String),
}

impl Skip {
    /// The reason in a word, for `--json`.
    pub fn code(&self) -> &'static str {
        match self {
            Self::NotListed { .. } => "not-listed",
            Self::Snippet => "snippet",
            Self::Undeclared => "undeclared-link",
            Self::Dynamic(_) => "dynamic-address",
            Self::MyRole => "my-role",
            Self::InMemory(_) => "in-memory",
            Self::NotSoap(_) => "not-soap",
            Self::Transaction => "transaction",
            Self::Protected(_) => "signed-or-encrypted",
            Self::TiedSetting(_) => "tied-setting",
            Self::Unbound(_) => "unbound",
            Self::NeedsWsdl(_) => "needs-wsdl",
        }
    }
}

impl fmt::Display for Skip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotListed { item } => {
                write!(
                    f,
                    "no service lists this link; add \"{item}\" to a service's `partner_links`"
                )
            }
            Self::Snippet => {
                write!(
                    f,
                    "this is a Java snippet or a task, not a call to a partner; nothing needs doing"
                )
            }
            Self::Undeclared => {
                write!(
                    f,
                    "its partner link is not declared with a partnerRole; declare it, or correct the name"
                )
            }
            Self::Dynamic(how) => write!(
                f,
                "the address is dynamic, chosen at run time: {how}; give the calls that have a fixed address a link of their own"
            ),
            Self::MyRole => write!(
                f,
                "the link has a myRole as well, so callbacks and sessions are tied to it; give its reads a link of their own"
            ),
            Self::InMemory(partner) => write!(
                f,
                "its partner {partner} is a process or wired component in the same unit, which the engine calls in memory; \
                 cache that one's own partners"
            ),
            Self::NotSoap(binding) => {
                write!(
                    f,
                    "its binding is not SOAP over HTTP but {binding}; bind it to a SOAP port, if the partner has one"
                )
            }
            Self::Transaction => write!(
                f,
                "its WS-AtomicTransaction flow is MANDATORY, and a stored reply joins no transaction; \
                 give its reads a link without that flow"
            ),
            Self::Protected(policy) => write!(
                f,
                "its policy ({policy}) signs or encrypts messages, so nothing could be cached; \
                 use a port that relies on TLS, if the partner has one"
            ),
            Self::TiedSetting(setting) => write!(
                f,
                "a setting tied to the link cannot be carried over to its twin: {setting}; move it into the project, or remove it"
            ),
            Self::Unbound(descriptor) => {
                write!(
                    f,
                    "{descriptor} does not bind this link to a partner; bind it there first"
                )
            }
            Self::NeedsWsdl(place) => write!(
                f,
                "its binding is not in the project ({place}); save the partner's WSDL and name it in the service's `wsdl` setting"
            ),
        }
    }
}
