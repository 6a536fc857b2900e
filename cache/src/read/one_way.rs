//! A pattern in `reads` may match a one-way write by accident, which shows only in its empty answer.
//! This learns that from every reply to a read.

use std::sync::Arc;

use presoak_soap::Request;
use presoak_store::Reason;

use crate::consistency::change_log::ChangeLog;
use crate::consistency::health::DatabaseHealth;
use crate::model::failure::Failure;
use crate::model::response::{Response, Verdict};
use crate::origin::endpoint_call::Sent;
use crate::policy::judge::storable_envelope;
use crate::policy::repeat::{ReplyKind, to_remember};
use crate::policy::share::Asked;
use crate::services::loaded::LoadedService;
use crate::services::registry::Services;

pub struct OneWayWatch {
    pub services: Arc<Services>,
    pub changes: Arc<ChangeLog>,
    pub health: Arc<DatabaseHealth>,
}

/// A read that was sent.
#[derive(Clone, Copy)]
pub struct SentRead<'a> {
    pub service: &'a LoadedService,
    pub operation: &'a str,
    pub request: &'a Request,
}

/// What the result of sending a read has shown.
#[derive(Clone, Copy)]
pub struct Shown {
    kind: Option<ReplyKind>,
    effect: Effect,
}

/// What a call has done, if it was a one-way write.
#[derive(Clone, Copy)]
enum Effect {
    Nothing,
    Unknown,
    CarriedOut,
}

impl Shown {
    pub fn by_reply(response: &Response, against_storing: Option<Reason>) -> Self {
        let effect = match against_storing {
            Some(Reason::OneWay) => Effect::CarriedOut,
            _ if response.verdict == Verdict::Broken => Effect::Unknown,
            _ => Effect::Nothing,
        };
        Self {
            kind: ReplyKind::of(response.status, against_storing),
            effect,
        }
    }

    pub fn by_failure(failure: &Failure) -> Self {
        let effect = if failure.never_left() {
            Effect::Nothing
        } else {
            Effect::Unknown
        };
        Self { kind: None, effect }
    }

    /// For a reply that has not been judged.
    pub fn by(read: SentRead<'_>, sent: &Sent) -> Self {
        match sent {
            Ok(response) => {
                let asked = Asked::new(read.request, read.service.policy.key_rules(read.operation));
                Self::by_reply(response, storable_envelope(asked, response).err())
            }
            Err(failure) => Self::by_failure(failure),
        }
    }
}

impl OneWayWatch {
    pub async fn learn(&self, read: SentRead<'_>, shown: Shown) {
        if let Some(kind) = shown.kind {
            self.remember(read, kind).await;
        }
        let may_have_written = match shown.effect {
            Effect::Nothing => false,
            Effect::Unknown => read.service.has_shown_itself_one_way(read.operation),
            Effect::CarriedOut => true,
        };
        if may_have_written {
            self.invalidate_like_a_write(read).await;
        }
    }

    async fn remember(&self, read: SentRead<'_>, new: ReplyKind) {
        let SentRead {
            service, operation, ..
        } = read;
        let known = service.reply_kind(operation);
        let Some(kind) = to_remember(&service.policy, operation, known, new) else {
            return;
        };
        let kinds = self.services.reply_kinds();
        // The upkeep stores a good reply in time. No caller need wait for that.
        if !kinds.set(service.name(), operation, kind) || kind == ReplyKind::Good {
            return;
        }
        tracing::warn!(
            service = service.name(),
            operation,
            fix = "if it is one-way, have `reads` leave it out",
            "a read got an empty answer, so it is not refreshed or sent again"
        );
        // If this fails, the upkeep tries again.
        self.health.unless_down(kinds.sync()).await;
    }

    async fn invalidate_like_a_write(&self, read: SentRead<'_>) {
        if !read.service.policy.names_as_read(read.operation) {
            let scopes = self
                .services
                .scopes_of_write(read.service, None, read.request);
            self.changes.invalidate(scopes, None).await;
        }
    }
}
