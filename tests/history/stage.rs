//! What the callers, the operator and the faults of one run share.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use parking_lot::Mutex;
use presoak_test_support::{Got, Post};

use crate::history::{History, Tick, tick};
use crate::layout::{Deployment, Layout};
use crate::partner::VersionedPartner;
use crate::process::Process;

/// It only turns a hang into a failure.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Which callers are at work.
#[derive(Clone, Copy)]
pub enum Load {
    Full,
    WithoutReplayWrites,
    Paused,
    Over,
}

pub struct Stage {
    pub deployment: Deployment,
    pub partner: VersionedPartner,
    pub history: Mutex<History>,
    /// What the faults and the operator did, for whoever reads a failure.
    pub notes: Mutex<Vec<(Tick, String)>>,
    pub client: reqwest::Client,
    /// When the last frozen process went on. `Tick::MAX` while one is frozen.
    pub thawed_at: AtomicU64,
    pub load: Mutex<Load>,
    last_number: AtomicU64,
}

impl Stage {
    pub async fn start(layout: Layout) -> Self {
        let _ = presoak_cache::tls_provider().install_default();
        // A caller that followed a redirect would itself send a write twice.
        let client = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .redirect(reqwest::redirect::Policy::none())
            .timeout(PATIENCE)
            .build()
            .unwrap();
        let partner = VersionedPartner::start();
        Self {
            deployment: Deployment::start(layout, &partner).await,
            partner,
            history: Mutex::default(),
            notes: Mutex::default(),
            client,
            thawed_at: AtomicU64::new(Tick::MIN),
            load: Mutex::new(Load::Full),
            last_number: AtomicU64::new(0),
        }
    }

    pub fn processes(&self) -> &[Process] {
        &self.deployment.processes
    }

    pub fn new_number(&self) -> u64 {
        self.last_number.fetch_add(1, SeqCst) + 1
    }

    pub fn note(&self, text: String) {
        self.notes.lock().push((tick(), text));
    }

    pub fn queued_writes(&self) -> usize {
        let history = self.history.lock();
        let calls = history.calls.iter();
        calls.filter(|call| call.is_queued()).count()
    }

    /// Asks the admin API. `None` unless it succeeds.
    pub async fn get(&self, process: &Process, path: &str) -> Option<Got> {
        self.if_successful(Post::get(process.admin(path)?)).await
    }

    /// Has the admin API act. `None` unless it succeeds.
    pub async fn post(&self, process: &Process, path: &str) -> Option<Got> {
        self.if_successful(Post::new(process.admin(path)?, ""))
            .await
    }

    async fn if_successful(&self, request: Post) -> Option<Got> {
        let got = request.send_by(&self.client).await.ok()?;
        (got.status == 200).then_some(got)
    }
}

pub async fn pause(milliseconds: usize) {
    tokio::time::sleep(Duration::from_millis(milliseconds as u64)).await;
}
