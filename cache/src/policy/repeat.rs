//! The one rule for what Presoak may send again by itself: as a probe, to a replica, or as a
//! refresh, a retry or a prefetch.

use http::StatusCode;
use presoak_store::Reason;
use serde::{Deserialize, Serialize};

use crate::policy::classify::{Call, Policy};

/// What an operation's replies have shown. This is stored, so the variants must keep their order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum ReplyKind {
    Good,
    /// A success without content. A one-way call may get that, but so may a read in an outage, so it
    /// counts only until the first good reply.
    Empty,
    /// HTTP 202, which a one-way call gets.
    Accepted,
}

/// `shown` is what the operation's replies have shown so far.
pub fn may_repeat(policy: &Policy, call: Call<'_>, shown: Option<ReplyKind>) -> bool {
    let operation = match call {
        Call::Read(operation) => operation,
        Call::Pass(operation, reason) if !may_have_effects(reason) => operation,
        Call::Pass(..) | Call::Write(_) | Call::Unknown(_) => return false,
    };
    if policy.observes(operation) {
        return false;
    }
    match shown {
        Some(ReplyKind::Good) => true,
        Some(ReplyKind::Empty | ReplyKind::Accepted) => false,
        None => !needs_good_reply(policy, operation),
    }
}

/// Whether nothing but a leading `*` in `reads` says that the operation is a read.
fn needs_good_reply(policy: &Policy, operation: &str) -> bool {
    let reads = &policy.service.reads;
    let is_chosen = reads
        .iter()
        .any(|read| !read.has_leading_star() && read.matches(operation));
    !is_chosen && !policy.operations.is_two_way(operation)
}

/// What is to be remembered once a reply of the kind `new` has come. `None` if nothing changes.
pub fn to_remember(
    policy: &Policy,
    operation: &str,
    known: Option<ReplyKind>,
    new: ReplyKind,
) -> Option<ReplyKind> {
    let is_news = match known {
        None => new != ReplyKind::Empty || !policy.operations.is_two_way(operation),
        Some(ReplyKind::Good) => new == ReplyKind::Accepted,
        // A write may be accepted at one time and answered at another, so a good reply alone does
        // not make it a read.
        Some(ReplyKind::Accepted) => {
            let is_vouched_for =
                policy.names_as_read(operation) || policy.operations.is_two_way(operation);
            new == ReplyKind::Good && is_vouched_for
        }
        Some(ReplyKind::Empty) => new != ReplyKind::Empty,
    };
    is_news.then_some(new)
}

impl ReplyKind {
    /// `None` for a reply that shows nothing, such as a fault or an outage.
    pub fn of(status: StatusCode, against_storing: Option<Reason>) -> Option<Self> {
        let Some(reason) = against_storing else {
            return Some(Self::Good);
        };
        match reason {
            Reason::OneWay if status == StatusCode::ACCEPTED => Some(Self::Accepted),
            Reason::OneWay | Reason::EmptyReply => Some(Self::Empty),
            Reason::SignedReply | Reason::MultipartReply | Reason::Echo => Some(Self::Good),
            _ => None,
        }
    }
}

/// Whether a read that is passed through for this reason may do more than read.
fn may_have_effects(reason: Reason) -> bool {
    matches!(
        reason,
        Reason::OneWay
            | Reason::ReplyTo
            | Reason::Instruction
            | Reason::ReliableMessaging
            | Reason::Transaction
    )
}

#[cfg(test)]
mod tests {
    use presoak_soap::Operations;

    use super::*;
    use crate::policy::examples::config;

    fn policy(reads: &str) -> Policy {
        let mut config = config(&format!("[services.s]\nreads = {reads}\nexpiry = '1m'"));
        let service = config.services.remove("s").unwrap();
        Policy {
            operations: Operations::new(&service, Vec::new()),
            default_replies: Default::default(),
            service,
        }
    }

    fn repeats(reads: &str, shown: Option<ReplyKind>) -> bool {
        may_repeat(&policy(reads), Call::Read("GetRate"), shown)
    }

    #[test]
    fn a_leading_star_alone_needs_a_good_reply() {
        for reads in ["'*'", "'*Rate'", "['List*', '*']"] {
            assert!(!repeats(reads, None));
            assert!(repeats(reads, Some(ReplyKind::Good)));
        }
    }

    #[test]
    fn a_name_or_its_start_needs_none() {
        for reads in ["'GetRate'", "'Get*'", "['*', 'G*Rate']"] {
            assert!(repeats(reads, None));
        }
    }

    #[test]
    fn what_has_shown_itself_one_way_is_not_repeated_even_if_it_is_named() {
        assert!(!repeats("'GetRate'", Some(ReplyKind::Accepted)));
        assert!(!repeats("'GetRate'", Some(ReplyKind::Empty)));
    }

    #[test]
    fn a_good_reply_undoes_a_202_only_for_a_read_that_is_named() {
        let after_202 = |reads| {
            let known = Some(ReplyKind::Accepted);
            to_remember(&policy(reads), "GetRate", known, ReplyKind::Good)
        };
        assert_eq!(after_202("'Get*'"), None);
        assert_eq!(after_202("'GetRate'"), Some(ReplyKind::Good));
    }
}
