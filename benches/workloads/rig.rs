//! The samples' stand-in partners, with Presoak before them or not.

use std::net::SocketAddr;
use std::time::Duration;

use presoak_app::{Parts, Running};
use presoak_cache::Clock;
use presoak_config::Config;
use presoak_report::{Calls, Stats};
use presoak_samples::StandIns;
use presoak_store::Scope;
use presoak_test_support::{Folder, Got, Post, pooling_client};

pub struct Rig {
    pub partners: StandIns,
    pub running: Option<Running>,
    pub url: String,
    client: reqwest::Client,
    sample: &'static str,
    _folder: Folder,
}

pub async fn start(folder: &Folder, settings: &str) -> Running {
    folder.write(
        "presoak.toml",
        format!("[server]\nlisten = '127.0.0.1:0'\nadmin = '127.0.0.1:0'\n{settings}"),
    );
    let config = Config::load(&folder.path().join("presoak.toml")).unwrap();
    Running::start(config, Clock::system(), Parts::All)
        .await
        .unwrap()
}

/// Where it takes calls.
pub fn address_of(running: &Running) -> SocketAddr {
    running.addresses.unwrap().soap
}

impl Rig {
    /// `settings` go on from the service's endpoint. Without any, calls go direct.
    pub async fn new(sample: &'static str, delay_ms: u64, settings: Option<String>) -> Self {
        let partners = StandIns::start("127.0.0.1:0").await.unwrap();
        let folder = Folder::new();
        partners.set_delay(Duration::from_millis(delay_ms));
        presoak_samples::write_all(folder.path(), &partners.address.to_string()).unwrap();
        let mut url = format!("http://{}/{sample}", partners.address);
        let mut running = None;
        if let Some(settings) = settings {
            let started = start(
                &folder,
                &format!("[services.{sample}]\nendpoint = '{url}'\n{settings}"),
            )
            .await;
            url = format!("http://{}/soap/{sample}", address_of(&started));
            running = Some(started);
        }
        Self {
            partners,
            running,
            url,
            client: pooling_client(),
            sample,
            _folder: folder,
        }
    }

    pub async fn try_call(&self, element: &str, fields: &[(&str, &str)]) -> Option<Got> {
        let post = Post::new(
            &self.url,
            presoak_samples::request(self.sample, element, fields),
        );
        post.send_by(&self.client)
            .await
            .ok()
            .filter(|got| got.status == 200)
    }

    pub async fn call(&self, element: &str, field: (&str, &str)) -> Got {
        self.try_call(element, &[field]).await.unwrap()
    }

    /// Removes the sample's entries.
    pub async fn purge(&self) {
        let Running { cache, store, .. } = self.running.as_ref().unwrap();
        store
            .log
            .purge(&[Scope::service(self.sample)])
            .await
            .unwrap();
        cache.changes.follow().await;
    }

    pub async fn counts(&self) -> Calls {
        let Some(Running { cache, store, .. }) = &self.running else {
            return Calls::default();
        };
        cache.upkeep.flush_counts().await;
        Stats::gather(
            store,
            &cache.services.config(),
            &Default::default(),
            cache.clock.now(),
        )
        .await
        .unwrap()
        .total
    }
}

pub async fn milliseconds(work: impl Future) -> f64 {
    let began = Clock::ticks();
    work.await;
    (Clock::ticks() - began).as_secs_f64() * 1000.0
}

pub fn isbns(reply: &str) -> Vec<String> {
    reply
        .split("<Isbn>")
        .skip(1)
        .map(|rest| rest[..rest.find('<').unwrap()].to_owned())
        .collect()
}
