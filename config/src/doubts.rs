//! What is valid in a config, but can hardly be what its owner meant.

use std::path::Path;

use url::Url;

use crate::{Config, Database, Problem};

impl Config {
    /// For `check`.
    pub fn doubts(&self) -> Vec<Problem> {
        let mut doubts = Vec::from_iter(self.guessed_url());
        if self.services.is_empty() {
            doubts.push(Problem::new(
                &self.path,
                "it has no services",
                "add them with `presoak init PROJECT`",
            ));
        }
        // `serve` makes these files, but not their folders.
        let database = if let Database::Sqlite(file) = &self.cache.database {
            Some(file)
        } else {
            None
        };
        for file in database.into_iter().chain([&self.cache.secret_file]) {
            if Path::new(".")
                .join(file)
                .parent()
                .is_some_and(|folder| !folder.is_dir())
            {
                doubts.push(Problem::new(
                    file,
                    "its folder does not exist",
                    "make the folder before you serve",
                ));
            }
        }
        let own = Url::parse(&format!("{}/soap/", self.server.public_url())).map(String::from);
        for (name, service) in self.services.iter().filter(|_| self.parent.is_none()) {
            let mut endpoints = service
                .transport
                .endpoint
                .iter()
                .chain(&service.transport.replicas);
            if own
                .as_ref()
                .is_ok_and(|own| endpoints.any(|endpoint| endpoint.as_str().starts_with(own)))
            {
                let cause = format!("service `{name}` has Presoak itself as its partner");
                doubts.push(Problem::new(
                    &self.path,
                    cause,
                    "set its `endpoint` to the partner's own address",
                ));
            }
        }
        doubts
    }

    /// Listening on every address says that engines are elsewhere, but not how they get here.
    pub fn guessed_url(&self) -> Option<Problem> {
        (self.server.url.is_none() && self.server.listen.ip().is_unspecified()).then(|| {
            let cause = format!(
                "`url` is not set, so rewritten processes call {}",
                self.server.public_url()
            );
            Problem::new(
                &self.path,
                cause,
                "under [server], set `url` to the address at which engines reach Presoak",
            )
        })
    }
}
