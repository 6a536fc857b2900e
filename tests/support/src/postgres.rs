//! PostgreSQL for tests: a database of a test's own, or a whole server.

use std::net::{Ipv4Addr, SocketAddr};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use sqlx::{AnyConnection, AssertSqlSafe, Connection, Executor};

use crate::folder::{Folder, Ran};
use crate::paths::repository;

pub struct Postgres {
    pub url: String,
    folder: Folder,
}

impl Postgres {
    pub fn start() -> Self {
        let mut server = Self {
            url: String::new(),
            folder: Folder::new(),
        };
        server.url = server.resume().trim().to_owned();
        server
    }

    pub fn address(&self) -> SocketAddr {
        let url: reqwest::Url = self.url.parse().unwrap();
        SocketAddr::from((Ipv4Addr::LOCALHOST, url.port().unwrap()))
    }

    /// From now on, a crash loses the last commits of a session that does not ask for a flush.
    pub async fn commit_lazily(&self) {
        let mut connection = connect(&self.url).await;
        for statement in [
            "ALTER SYSTEM SET synchronous_commit = off",
            "ALTER SYSTEM SET wal_writer_delay = '10s'",
            "SELECT pg_reload_conf()",
        ] {
            connection.execute(statement).await.unwrap();
        }
    }

    /// As in a power cut.
    pub fn crash(&self) -> Ran {
        self.control("crash")
    }

    pub fn resume(&self) -> String {
        self.control("start").ok()
    }

    fn control(&self, verb: &str) -> Ran {
        Ran::of(
            Command::new("bash")
                .arg(repository().join(".ci/postgres"))
                .arg(verb)
                .arg(self.folder.path()),
        )
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.crash();
    }
}

pub async fn connect(url: &str) -> AnyConnection {
    sqlx::any::install_default_drivers();
    AnyConnection::connect(url).await.unwrap()
}

/// The URL of a new database on the server that `PRESOAK_TEST_POSTGRES` names, if it names one.
pub fn new_database() -> Option<String> {
    static MADE: AtomicUsize = AtomicUsize::new(0);
    let server = std::env::var("PRESOAK_TEST_POSTGRES").ok()?;
    let name = format!(
        "test_{}_{}",
        std::process::id(),
        MADE.fetch_add(1, Ordering::SeqCst)
    );
    let mut url: reqwest::Url = server.parse().unwrap();
    url.set_path(&name);
    let create = async move {
        connect(&server)
            .await
            .execute(AssertSqlSafe(format!("CREATE DATABASE {name}")))
            .await
            .unwrap()
    };
    // The caller may be within a runtime, and a thread cannot run two.
    let creating = std::thread::spawn(move || {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        runtime.block_on(create)
    });
    creating.join().unwrap();
    Some(url.into())
}
