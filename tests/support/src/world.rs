//! Presoak in this process, on a manual clock, with real sockets and a real database.

use std::net::SocketAddr;

use jiff::{SignedDuration, Timestamp};
use presoak_app::{Parts, Running};
use presoak_cache::{Call, Clock};
use presoak_config::Config;
use presoak_daemon::Daemon;
use presoak_edge::Hoarder;
use presoak_report::{InService, Stats};
use presoak_soap::Request;
use sqlx::{AnyConnection, Executor};

use crate::client::{Got, Post};
use crate::folder::Folder;
use crate::messages::request;
use crate::partner::Partner;
use crate::postgres::{connect, new_database};

/// A Friday.
const START: &str = "2027-01-01T10:00:00Z";

pub struct World {
    pub folder: Folder,
    pub partner: Partner,
    pub clock: Clock,
    pub postgres: Option<String>,
    started: Option<Started>,
}

struct Started {
    running: Running,
    /// It works only when a test calls `tick`.
    daemon: Daemon,
}

impl World {
    /// `settings` go on from `[services.rates]`, whose endpoint is the partner.
    pub async fn new(settings: &str) -> Self {
        Self::configured("", "", settings).await
    }

    /// Takes the same lines as `configure`.
    pub async fn configured(server: &str, cache: &str, service: &str) -> Self {
        let mut world = Self::unstarted();
        world.configure(server, cache, service);
        world.start().await;
        world
    }

    /// On PostgreSQL if `PRESOAK_TEST_POSTGRES` names a server.
    pub fn unstarted() -> Self {
        Self {
            postgres: new_database(),
            ..Self::on_sqlite()
        }
    }

    pub fn on_sqlite() -> Self {
        Self {
            folder: Folder::new(),
            partner: Partner::start(),
            clock: Clock::manual(START.parse().unwrap()),
            started: None,
            postgres: None,
        }
    }

    /// Writes the config, from the lines under `[server]`, `[cache]` and `[services.rates]`.
    /// `{partner}` is its URL.
    pub fn configure(&self, server: &str, cache: &str, service: &str) {
        let listen = "listen = '127.0.0.1:0'\nadmin = '127.0.0.1:0'";
        let endpoint = if service.starts_with("endpoint") {
            ""
        } else {
            "endpoint = '{partner}'"
        };
        let database = self
            .postgres
            .as_ref()
            .map_or(String::new(), |url| format!("database = '{url}'\n"));
        let text = format!(
            "[server]\n{listen}\n{server}\n[cache]\n{database}{cache}\n[services.rates]\n{endpoint}\n{service}\n"
        );
        self.folder.write(
            "presoak.toml",
            text.replace("{partner}", &self.partner.url()),
        );
    }

    /// Stops it first if it is running.
    pub async fn start(&mut self) {
        self.start_with(self.config()).await;
    }

    /// As `serve --observe` does.
    pub async fn start_observing(&mut self) {
        let mut config = self.config();
        config.observe_everything();
        self.start_with(config).await;
    }

    fn config(&self) -> Config {
        Config::load(&self.folder.path().join("presoak.toml"))
            .unwrap_or_else(|problem| panic!("{problem}"))
    }

    async fn start_with(&mut self, config: Config) {
        self.stop().await;
        let running = Running::start(config, self.clock.clone(), Parts::Scheduler)
            .await
            .unwrap_or_else(|problem| panic!("{problem}"));
        let daemon = Daemon::new(&running.cache, &running.store);
        self.started = Some(Started { running, daemon });
    }

    pub async fn stop(&mut self) {
        if let Some(started) = self.started.take() {
            assert!(started.running.stop().await);
        }
    }

    pub fn running(&self) -> &Running {
        &self.started.as_ref().unwrap().running
    }

    pub fn address(&self) -> SocketAddr {
        self.running().addresses.unwrap().soap
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address())
    }

    pub fn admin(&self, path: &str) -> String {
        format!("http://{}{path}", self.running().addresses.unwrap().admin)
    }

    pub fn post(&self, body: impl Into<bytes::Bytes>) -> Post {
        Post::new(self.url("/soap/rates"), body)
    }

    pub async fn call(&self, operation: &str, code: &str) -> Got {
        self.post(request(operation, code)).send().await
    }

    pub async fn get(&self, code: &str) -> Got {
        self.call("GetRate", code).await
    }

    /// Has the running server read its config again. The daemon of `tick` keeps its services until
    /// `start`.
    pub async fn reload(&self) -> Got {
        Post::new(self.admin("/api/reload"), "").send().await
    }

    /// Moves the clock, with the daemon standing still.
    pub fn skip(&self, length: &str) {
        self.clock.advance(length.parse().unwrap());
    }

    /// Has the daemon do all that is due.
    pub async fn tick(&mut self) {
        self.started.as_mut().unwrap().daemon.tick().await.unwrap();
    }

    /// Moves the clock in steps, with the daemon at work after each.
    /// Returns the time of each call that the partner got meanwhile.
    pub async fn run_for(&mut self, length: &str, step: &str) -> Vec<Timestamp> {
        let end = self.clock.now() + length.parse::<SignedDuration>().unwrap();
        let mut called_at = Vec::new();
        while self.clock.now() < end {
            let before = self.partner.calls();
            self.skip(step);
            let now = self.clock.now();
            self.tick().await;
            called_at.extend(std::iter::repeat_n(now, self.partner.calls() - before));
        }
        called_at
    }

    /// Waits until the prefetcher has dealt with every call so far.
    pub async fn until_prefetched(&self) {
        let began = Clock::ticks();
        while !self.running().cache.call_feed.is_idle() {
            assert!(
                (Clock::ticks() - began).as_secs() < 20,
                "a prefetch never ends"
            );
            tokio::time::sleep(std::time::Duration::from_millis(1)).await;
        }
    }

    /// A connection of the test's own.
    pub async fn database(&self) -> AnyConnection {
        let file = format!(
            "sqlite://{}",
            self.folder.path().join("presoak.db").display()
        );
        connect(self.postgres.as_ref().unwrap_or(&file)).await
    }

    /// Keeps every other writer out, until a ROLLBACK.
    pub async fn lock_database(&self) -> AnyConnection {
        let mut connection = self.database().await;
        let lock = if self.postgres.is_some() {
            "BEGIN; LOCK entries, notes, queue IN EXCLUSIVE MODE"
        } else {
            "BEGIN IMMEDIATE"
        };
        connection.execute(lock).await.unwrap();
        connection
    }

    /// The state of each write in the queue.
    pub async fn queue(&self) -> Vec<&'static str> {
        let writes = self.running().store.queue.list(1000).await.unwrap();
        writes.iter().map(|write| write.state.word()).collect()
    }

    /// Whether this process has heard that `rates` is offline.
    pub fn is_offline(&self) -> bool {
        self.running()
            .cache
            .services
            .get("rates")
            .unwrap()
            .endpoints
            .is_offline()
    }

    /// How many callers wait for a fetch from `rates`.
    pub fn waiting_callers(&self) -> usize {
        self.running()
            .cache
            .services
            .get("rates")
            .unwrap()
            .endpoints
            .permits
            .waiting_callers()
    }

    /// Applies what other processes have written to the change log.
    pub async fn catch_up(&self) {
        self.running().cache.upkeep.catch_up().await;
    }

    /// What fills an edge before a planned outage. It works only when a test calls its `tick`.
    pub fn hoarder(&self) -> Hoarder {
        let running = self.running();
        Hoarder::new(running.hub.clone().unwrap(), &running.cache, &running.store)
    }

    /// The MD5 under which a read's entry is stored.
    pub fn digest_of_read(&self, operation: &str, code: &str) -> Vec<u8> {
        let service = self.running().cache.services.get("rates").unwrap();
        let request = Request::from_envelope(request(operation, code).into(), None).unwrap();
        assert_eq!(service.policy.classify(&request), Call::Read(operation));
        service.key(operation, &request).digest.to_vec()
    }

    /// Writes the counts and the trace to the database, where commands can read them.
    pub async fn flush(&self) {
        self.running().cache.upkeep.flush_counts().await;
    }

    pub async fn stats(&self) -> Stats {
        self.flush().await;
        let Running { cache, store, .. } = self.running();
        let config = cache.services.config();
        let in_service = InService::gather(store, config.clone()).await.unwrap();
        Stats::gather(store, &config, &in_service, self.clock.now())
            .await
            .unwrap()
    }
}
