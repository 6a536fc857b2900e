//! Invalidations that the database has not taken yet.
//!
//! While PostgreSQL is down, writes pass without a note. A file then says so, in case this process dies before it
//! has paid.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use parking_lot::Mutex;
use presoak_config::Config;
use presoak_store::{NodeId, Result, Scope, Store};

/// Past this, whole services are owed.
const MOST_SCOPES: usize = 1000;

pub struct Debt {
    owed: Mutex<Owed>,
    is_owing: AtomicBool,
    file: PathBuf,
}

#[derive(Default)]
struct Owed {
    scopes: BTreeSet<Scope>,
    additions: u64,
    unnoted_writes: usize,
    has_file: bool,
}

/// A write that is under way without a note.
pub struct Unnoted<'a>(&'a Debt);

impl Debt {
    pub fn new(config: &Config, node: NodeId) -> Self {
        let file = config
            .cache
            .secret_file
            .with_added_extension(format!("{node:x}.owed"));
        Self {
            owed: Mutex::default(),
            is_owing: AtomicBool::new(false),
            file,
        }
    }

    /// Pays for a process that died in debt, by dropping all entries.
    pub async fn inherit(config: &Config, store: &Store) -> Result<()> {
        let folder = PathBuf::from(".").join(config.cache.secret_file.with_file_name(""));
        let files = std::fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|file| file.path());
        let is_debt = |file: &PathBuf| {
            file.extension().is_some_and(|kind| kind == "owed")
                && file.with_extension("").file_stem() == config.cache.secret_file.file_name()
        };
        for file in files.filter(is_debt) {
            store.settle(&everything(config), None).await?;
            let _ = std::fs::remove_file(file);
        }
        Ok(())
    }

    pub fn is_owing(&self) -> bool {
        self.is_owing.load(SeqCst)
    }

    pub fn unnoted(&self) -> Unnoted<'_> {
        let mut owed = self.owed.lock();
        owed.unnoted_writes += 1;
        if !std::mem::replace(&mut owed.has_file, true)
            && let Err(error) = std::fs::File::create(&self.file).and_then(|file| file.sync_all())
        {
            tracing::warn!(%error, file = ?self.file, "if all nodes stop before the database is back, run `presoak purge`");
        }
        Unnoted(self)
    }

    pub fn add(&self, scopes: Vec<Scope>) {
        let mut owed = self.owed.lock();
        owed.additions += 1;
        owed.scopes.extend(scopes);
        if owed.scopes.len() > MOST_SCOPES {
            owed.scopes = owed
                .scopes
                .iter()
                .map(|scope| Scope::service(&scope.service))
                .collect();
        }
        self.is_owing.store(!owed.scopes.is_empty(), SeqCst);
    }

    /// `settle` says whether the database took the scopes, and memory has followed.
    pub async fn pay<Settled: Future<Output = bool>>(
        &self,
        settle: impl FnOnce(Vec<Scope>) -> Settled,
    ) {
        let (scopes, additions) = {
            let owed = self.owed.lock();
            (Vec::from_iter(owed.scopes.iter().cloned()), owed.additions)
        };
        if !scopes.is_empty() && !settle(scopes).await {
            return;
        }
        let mut owed = self.owed.lock();
        if owed.additions == additions {
            owed.scopes.clear();
            self.is_owing.store(false, SeqCst);
            if owed.unnoted_writes == 0 && std::mem::take(&mut owed.has_file) {
                let _ = std::fs::remove_file(&self.file);
            }
        }
    }
}

impl Drop for Unnoted<'_> {
    fn drop(&mut self) {
        self.0.owed.lock().unnoted_writes -= 1;
    }
}

pub fn everything(config: &Config) -> Vec<Scope> {
    config
        .services
        .keys()
        .map(|service| Scope::service(service))
        .collect()
}
