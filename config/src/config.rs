//! The whole config.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::files::read_text;
use crate::likely_mistakes;
use crate::problem::Problem;
use crate::reading::need::{Need, UnmetNeed};
use crate::reading::reader::Reader;
use crate::reading::variables::Environment;
use crate::tables::cache::CacheSettings;
use crate::tables::parent::Parent;
use crate::tables::prefetch::Prefetch;
use crate::tables::server::Server;
use crate::tables::service::Service;
use crate::tables::services;
use crate::value::text::token;

#[derive(Debug, Clone)]
pub struct Config {
    pub path: PathBuf,
    pub server: Server,
    pub cache: CacheSettings,
    pub prefetch: Prefetch,
    pub parent: Option<Parent>,
    /// What edges must show, if this is a hub.
    pub edge_token: Option<String>,
    pub services: BTreeMap<String, Service>,
    pub warnings: Vec<Problem>,
    is_made_to_observe: bool,
    unmet: Vec<UnmetNeed>,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, Problem> {
        if !path.exists() {
            let fix = "make one with `presoak init PROJECT`, or name yours with --config FILE";
            return Err(Problem::new(path, "there is no config here", fix));
        }
        Self::from_text(path, &read_text(path)?)
    }

    pub fn from_text(path: &Path, text: &str) -> Result<Self, Problem> {
        Self::parse(path, text, &|name| std::env::var(name).ok())
    }

    pub fn parse(path: &Path, text: &str, environment: Environment<'_>) -> Result<Self, Problem> {
        let reader = Reader::new(path, text, environment);
        let file = reader.file()?;
        let mut config = Self {
            path: path.to_owned(),
            server: Server::read(&reader, &file.server)?,
            cache: CacheSettings::read(&reader, &file.cache)?,
            prefetch: Prefetch::read(&reader, &file.prefetch)?,
            services: services::read(&reader, &file.services)?,
            parent: match &file.parent {
                Some(parent) => Some(Parent::read(&reader, parent)?),
                None => None,
            },
            edge_token: match &file.edges {
                Some(edges) => reader.value_for(Need::Partners, &edges.token, token)?,
                None => None,
            },
            warnings: reader.take_warnings(),
            is_made_to_observe: false,
            unmet: reader.take_unmet(),
        };
        config.route_services_through_hub();
        Ok(config)
    }

    /// On an edge, the hub is every service's endpoint.
    fn route_services_through_hub(&mut self) {
        let Some(parent) = &self.parent else {
            return;
        };
        for service in self.services.values_mut() {
            service.transport = parent.transport_for(service);
        }
        self.unmet.retain(|unmet| unmet.need != Need::Endpoints);
    }

    /// Puts every service in observe mode, also after a reload.
    pub fn observe_everything(&mut self) {
        self.is_made_to_observe = true;
        for service in self.services.values_mut() {
            service.is_made_to_observe = true;
        }
    }

    pub fn unmet(&self, need: Need) -> impl Iterator<Item = &Problem> {
        self.unmet
            .iter()
            .filter(move |unmet| unmet.need == need)
            .map(|unmet| &unmet.problem)
    }

    pub fn require(&self, needs: &[Need]) -> Result<(), Problem> {
        for need in needs {
            if let Some(problem) = self.unmet(*need).next() {
                return Err(problem.clone());
            }
        }
        Ok(())
    }

    /// What is valid, but is probably not what the owner meant. `check` shows these.
    pub fn likely_mistakes(&self) -> Vec<Problem> {
        let mut problems = Vec::new();
        problems.extend(self.missing_url_warning());
        if self.services.is_empty() {
            let fix = "add them with `presoak init PROJECT`";
            problems.push(Problem::new(&self.path, "it has no services", fix));
        }
        problems.extend(likely_mistakes::missing_folders(&self.cache));
        if self.parent.is_none() {
            for service in self.services.values() {
                problems.extend(likely_mistakes::calls_itself(
                    &self.path,
                    &self.server,
                    service,
                ));
            }
        }
        problems
    }

    /// A warning if `url` is not set although engines seem to be on other machines.
    pub fn missing_url_warning(&self) -> Option<Problem> {
        likely_mistakes::missing_url(&self.path, &self.server)
    }

    /// For a reload: puts back the settings that only a restart can change, and gives the names
    /// of those that differed.
    pub fn keep_fixed_settings(&mut self, old: &Self) -> Result<Vec<&'static str>, Problem> {
        self.check_can_replace(old)?;
        if old.is_made_to_observe {
            self.observe_everything();
        }
        let mut fixed = FixedSettings::default();
        let server = &mut self.server;
        fixed.keep("listen", &mut server.listen, &old.server.listen);
        fixed.keep("admin", &mut server.admin, &old.server.admin);
        fixed.keep("url", &mut server.url, &old.server.url);
        fixed.keep("tls", &mut server.tls, &old.server.tls);
        fixed.keep(
            "max_request",
            &mut server.max_request,
            &old.server.max_request,
        );
        fixed.keep(
            "max_connections",
            &mut server.max_connections,
            &old.server.max_connections,
        );
        fixed.keep(
            "header_timeout",
            &mut server.header_timeout,
            &old.server.header_timeout,
        );
        fixed.keep(
            "body_timeout",
            &mut server.body_timeout,
            &old.server.body_timeout,
        );
        let cache = &mut self.cache;
        fixed.keep("database", &mut cache.database, &old.cache.database);
        fixed.keep(
            "secret_file",
            &mut cache.secret_file,
            &old.cache.secret_file,
        );
        fixed.keep("memory", &mut cache.memory, &old.cache.memory);
        // The admin listener stays on its old address, which must not be left without a token.
        if server.admin_token.is_none() && !server.admin.ip().is_loopback() {
            server.admin_token.clone_from(&old.server.admin_token);
        }
        Ok(fixed.changed)
    }

    fn check_can_replace(&self, old: &Self) -> Result<(), Problem> {
        if format!("{:?}", self.parent) != format!("{:?}", old.parent) {
            let cause = "[parent] cannot change in a reload";
            return Err(Problem::new(&self.path, cause, "restart Presoak"));
        }
        // An editor that is saving the file may have left it empty for a moment.
        if self.services.is_empty() && !old.services.is_empty() {
            let fix = "put them back, or stop Presoak";
            return Err(Problem::new(&self.path, "it has no services any more", fix));
        }
        Ok(())
    }
}

#[derive(Default)]
struct FixedSettings {
    /// The names of those that the new config tried to change.
    changed: Vec<&'static str>,
}

impl FixedSettings {
    fn keep<T: Clone + PartialEq>(&mut self, name: &'static str, new: &mut T, old: &T) {
        if new != old {
            self.changed.push(name);
        }
        new.clone_from(old);
    }
}
