//! Keys and judges stored entries again, once Presoak's own rules have changed.

use std::sync::Arc;

use presoak_soap::Request;
use presoak_store::{OldMessages, Reason, Rekeyed, Rekeying, Result};

use crate::model::packing::{pack_answered_request, unpack_request};
use crate::model::reply::{RULES_VERSION, Reply};
use crate::model::secret::Secret;
use crate::policy::classify::Call;
use crate::services::read::Read;
use crate::services::registry::Services;

pub struct Rekeyer<'a> {
    pub services: &'a Services,
    pub secret: &'a Secret,
}

impl Rekeyer<'_> {
    /// Goes on where an earlier run was stopped.
    pub async fn run(&self, table: &Rekeying) -> Result<()> {
        let mut has_said_so = false;
        while table
            .next_batch(RULES_VERSION, &|old| self.rekey(old))
            .await?
        {
            if !has_said_so {
                tracing::info!("the rules for keys have changed; stored entries are keyed again");
                has_said_so = true;
            }
        }
        Ok(())
    }

    /// `None` for what would no longer be stored.
    fn rekey(&self, old: &OldMessages) -> Option<Rekeyed> {
        let request = unpack_request(self.secret.open(&old.request, &old.proof)?)?;
        let Some(sealed_reply) = &old.reply else {
            let read = self.read_of(&old.service, request)?;
            return (!read.request.is_good_once()).then(|| self.sealed(&read, None));
        };
        let packed = self.secret.open(sealed_reply, &old.proof)?;
        // Another process may have stored it since the rules changed.
        if let Some(reply) = Reply::unpack_judged(packed.clone()) {
            return Some(self.sealed(&self.read_of(&old.service, request)?, Some(&reply)));
        }
        let reply = Reply::unpack(packed)?;
        // A refresh went with a MessageID of its own, which was not stored.
        let as_sent = request.as_answered_by(&reply.envelope()?);
        let read = self.read_of(&old.service, as_sent.unwrap_or(request))?;
        let reply = read.judge_again(reply)?;
        read.service.warm_requests.note_caller(&read.request);
        Some(self.sealed(&read, Some(&reply)))
    }

    /// The entries of a read that is observed for now are kept for later.
    fn read_of(&self, service: &str, request: Request) -> Option<Read> {
        let service = self.services.get(service)?;
        let request = Arc::new(request);
        let (Call::Read(operation) | Call::Pass(operation, Reason::Observe)) =
            service.policy.classify(&request)
        else {
            return None;
        };
        let key = service.key(operation, &request);
        Some(self.services.read(&service, operation, &request, key))
    }

    fn sealed(&self, read: &Read, reply: Option<&Reply>) -> Rekeyed {
        let proof = read.key.proof;
        let echoes = reply.map(|reply| reply.echoes.clone()).unwrap_or_default();
        let request = pack_answered_request(&read.request, &echoes);
        Rekeyed {
            digest: read.key.digest,
            proof,
            request: self.secret.seal(&request, &proof),
            reply: reply.map(|reply| self.secret.seal(&reply.pack_judged(), &proof)),
        }
    }
}
