//! Whether a request is a read or a write, and what else a service's settings say about it.

use std::collections::BTreeMap;

use presoak_config::{Mode, Operation, Service};
use presoak_soap::{Content, Hazard, KeyRules, Operations, Request, Template, Unidentified};
use presoak_store::Reason;

/// Operation names come from callers and are stored, so their length is limited.
const LONGEST_NAME: usize = 200;

#[derive(Debug)]
pub struct Policy {
    pub service: Service,
    pub operations: Operations,
    /// By operation.
    pub(crate) default_replies: BTreeMap<String, Template>,
}

/// What a request is, with its operation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Call<'a> {
    Read(&'a str),
    /// A read that cannot be cached safely.
    Pass(&'a str, Reason),
    Write(&'a str),
    /// The operation cannot be told, so the call is treated as if it could be any write. Only
    /// an empty request is known to change nothing.
    Unknown(Reason),
}

impl<'a> Call<'a> {
    /// Empty if it is not known.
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
    pub fn classify<'a>(&'a self, request: &'a Request) -> Call<'a> {
        match request.content {
            Content::Xml => {}
            Content::Other => return Call::Unknown(Reason::NotXml),
            Content::Empty => return Call::Unknown(Reason::EmptyRequest),
        }
        let operation = match self.operations.identify(&self.service, request) {
            Ok(operation) if operation.len() <= LONGEST_NAME => operation,
            Ok(_) | Err(Unidentified::Ambiguous) => return Call::Unknown(Reason::Ambiguous),
            Err(Unidentified::ActionMismatch) => return Call::Unknown(Reason::ActionMismatch),
        };
        if !self.service.is_read(operation) || self.operations.is_one_way(operation) {
            return Call::Write(operation);
        }
        match request.hazard {
            None if request.has_connection_login => Call::Pass(operation, Reason::ConnectionLogin),
            None if self.observes(operation) => Call::Pass(operation, Reason::Observe),
            None => Call::Read(operation),
            Some(Hazard::OneWay) if !self.names_as_read(operation) => Call::Write(operation),
            Some(hazard) => Call::Pass(operation, reason_for(hazard)),
        }
    }

    pub fn key_rules(&self, operation: &str) -> KeyRules<'_> {
        KeyRules {
            service: &self.service,
            operation: self.settings_of(operation),
        }
    }

    pub(crate) fn observes(&self, operation: &str) -> bool {
        self.service.mode_of(operation) == Mode::Observe
    }

    pub fn is_shared(&self, operation: &str) -> bool {
        self.settings_of(operation)
            .is_some_and(|settings| settings.is_shared)
    }

    pub fn is_idempotent(&self, operation: &str) -> bool {
        self.settings_of(operation)
            .is_some_and(|settings| settings.is_idempotent)
    }

    /// Whether `reads` lists this operation by name. A pattern does not count, since it may match a
    /// one-way write by accident.
    pub(crate) fn names_as_read(&self, operation: &str) -> bool {
        self.service
            .reads
            .iter()
            .any(|read| read.literal() == Some(operation))
    }

    pub(crate) fn default_reply(&self, operation: &str) -> Option<&Template> {
        self.default_replies.get(operation)
    }

    /// Whether any of its writes may be queued.
    pub(crate) fn has_replay(&self) -> bool {
        let mut operations = self.service.operations.values();
        operations.any(|settings| settings.replay.is_some())
    }

    pub(crate) fn may_queue(&self, operation: &str, write: &Request) -> bool {
        let has_replay = self
            .settings_of(operation)
            .is_some_and(|settings| settings.replay.is_some());
        has_replay && !write.has_connection_login && write.hazard.is_none_or(Hazard::can_wait)
    }

    pub(crate) fn settings_of(&self, operation: &str) -> Option<&Operation> {
        self.service.operations.get(operation)
    }
}

/// Why a request with this hazard is not cached.
pub fn reason_for(hazard: Hazard) -> Reason {
    match hazard {
        Hazard::Multipart => Reason::Multipart,
        Hazard::Encrypted => Reason::Encrypted,
        Hazard::Signed | Hazard::SignedOnce => Reason::Signed,
        Hazard::ConnectionLogin => Reason::ConnectionLogin,
        Hazard::PasswordDigest => Reason::PasswordDigest,
        Hazard::OneWay => Reason::OneWay,
        Hazard::ReplyTo => Reason::ReplyTo,
        Hazard::ReliableMessaging => Reason::ReliableMessaging,
        Hazard::Transaction => Reason::Transaction,
        Hazard::Instruction => Reason::Instruction,
    }
}
