//! A service, ready to be called.

use std::collections::HashMap;

use presoak_config::{Config, Problem, Refresh, Service, Timing};
use presoak_soap::{Key, Request};
use presoak_store::{Digest, Rules};

use crate::secret::Secret;
use crate::{Lifetime, Policy, Upstream, Warm};

pub struct Partner {
    pub policy: Policy,
    pub upstream: Upstream,
    pub(crate) rules: Rules,
    /// The index of each `warm` request.
    warm: HashMap<Digest, usize>,
}

impl Partner {
    pub(crate) fn load(config: &Config, service: &Service, secret: &Secret) -> Result<Self, Problem> {
        let policy = Policy::load(service)?;
        let upstream = Upstream::new(&config.path, service, config.server.max_reply)?;
        let key = secret.hash("key rules", key_rules(service, &upstream).iter().map(Vec::as_slice));
        let rules = Rules { service: service.name.clone(), key, plan: [0; 32] };
        let mut partner = Self { policy, upstream, rules, warm: HashMap::new() };
        let digests = partner.policy.warm.iter().map(|warm| partner.key(&warm.operation, &warm.request).digest);
        let digests: Vec<Digest> = digests.collect();
        partner.rules.plan = secret.hash("plan rules", [plan_rules(service).as_bytes(), &digests.concat()]);
        partner.warm = digests.into_iter().zip(0..).collect();
        Ok(partner)
    }

    pub fn name(&self) -> &str {
        &self.policy.service.name
    }

    pub fn lifetime(&self, operation: &str) -> Lifetime<'_> {
        Lifetime::of(&self.policy.service, operation)
    }

    pub fn key(&self, operation: &str, request: &Request) -> Key {
        Key::of(request, self.policy.key_rules(operation), &self.rules.key)
    }

    pub fn warm(&self, digest: &Digest) -> Option<&Warm> {
        self.policy.warm.get(*self.warm.get(digest)?)
    }

    pub(crate) fn warm_digests(&self) -> impl Iterator<Item = Digest> {
        self.warm.keys().copied()
    }
}

/// Everything that decides which request gets which reply. It is in every key, so a change strands the old entries.
fn key_rules(service: &Service, upstream: &Upstream) -> Vec<Vec<u8>> {
    let mut lines = vec![format!("service {}", service.name), format!("endpoint {}", upstream.endpoint())];
    lines.extend(service.ignore_headers.iter().map(|header| format!("ignored header {header}")));
    for (name, operation) in service.operations.iter().filter(|(name, _)| service.is_read(name)) {
        lines.extend(operation.element.iter().map(|element| format!("{name} element {element}")));
        lines.extend(operation.ignore.iter().map(|path| format!("{name} ignore {path}")));
        lines.extend(operation.key.iter().map(|_| format!("{name} has key")));
        lines.extend(operation.key.iter().flatten().map(|path| format!("{name} key {path}")));
        lines.extend(operation.unless.iter().map(|path| format!("{name} unless {path}")));
    }
    let headers = service.transport.headers.iter();
    let headers = headers.map(|(name, value)| [b"header ", name.as_str().as_bytes(), b" ", value.as_bytes()].concat());
    let mut rules: Vec<Vec<u8>> = lines.into_iter().map(String::into_bytes).chain(headers).collect();
    rules.extend(upstream.identity().map(|identity| identity.to_vec()));
    rules.sort();
    rules
}

/// Everything that due times depend on. A needless change here costs only a new plan.
fn plan_rules(service: &Service) -> String {
    let describe = |(operation, timing): (Option<&str>, &Timing)| {
        let refresh = match &timing.refresh {
            Refresh::BeforeExpiry => "true",
            Refresh::Cron(cron) => cron.as_str(),
            Refresh::Off => "false",
        };
        format!("{operation:?} {:?} {:?} {refresh} {:?}\n", timing.expiry, timing.expires_at, timing.keep_warm())
    };
    service.read_timings().into_iter().map(describe).collect::<String>() + &format!("{:?}", service.window)
}
