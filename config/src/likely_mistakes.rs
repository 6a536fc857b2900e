//! What is valid in a config, but is probably not what its owner meant.

use std::path::Path;

use url::Url;

use crate::problem::Problem;
use crate::tables::cache::{CacheSettings, Database};
use crate::tables::server::Server;
use crate::tables::service::Service;

/// A server that listens on every address has engines on other machines, and they need `url`.
pub fn missing_url(config: &Path, server: &Server) -> Option<Problem> {
    if server.url.is_some() || !server.listen.ip().is_unspecified() {
        return None;
    }
    let cause = format!(
        "`url` is not set, so rewritten processes call {}",
        server.public_url()
    );
    let fix = "under [server], set `url` to the address at which engines reach Presoak";
    Some(Problem::new(config, cause, fix))
}

/// `serve` makes the database and the secret file, but not their folders.
pub fn missing_folders(cache: &CacheSettings) -> Vec<Problem> {
    let mut files = Vec::new();
    if let Database::Sqlite(file) = &cache.database {
        files.push(file);
    }
    files.push(&cache.secret_file);
    let mut problems = Vec::new();
    for file in files {
        // Without the `.`, a bare file name would have an empty path as its folder.
        if let Some(folder) = Path::new(".").join(file).parent()
            && !folder.is_dir()
        {
            let fix = "make the folder before you serve";
            problems.push(Problem::new(file, "its folder does not exist", fix));
        }
    }
    problems
}

pub fn calls_itself(config: &Path, server: &Server, service: &Service) -> Option<Problem> {
    let own_routes = Url::parse(&format!("{}/soap/", server.public_url())).ok()?;
    let transport = &service.transport;
    let mut endpoints = transport.endpoint.iter().chain(&transport.replicas);
    if !endpoints.any(|endpoint| endpoint.as_str().starts_with(own_routes.as_str())) {
        return None;
    }
    let cause = format!(
        "service `{}` has Presoak itself as its partner",
        service.name
    );
    let fix = "set its `endpoint` to the partner's own address";
    Some(Problem::new(config, cause, fix))
}
