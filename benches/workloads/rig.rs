//! The samples' stand-in partners, with Presoak before them or not.

use std::time::Duration;

use presoak_cache::Clock;
use presoak_config::Config;
use presoak_daemon::{Calls, Stats};
use presoak_samples::StandIns;
use presoak_scheduler::{Parts, Running};
use presoak_test_support::{Folder, Got, Post};

pub struct Rig {
    pub partners: StandIns,
    pub running: Option<Running>,
    pub url: String,
    pub client: reqwest::Client,
    sample: &'static str,
    _folder: Folder,
}

pub async fn start(folder: &Folder, settings: &str) -> Running {
    folder.write(
        "presoak.toml",
        format!("[server]\nlisten = '127.0.0.1:0'\nadmin = '127.0.0.1:0'\n{settings}"),
    );
    Running::start(
        Config::load(&folder.path().join("presoak.toml")).unwrap(),
        Clock::system(),
        Parts::All,
    )
    .await
    .unwrap()
}

impl Rig {
    /// `settings` go on from the service's endpoint. Without any, calls go direct.
    pub async fn new(sample: &'static str, delay_ms: u64, settings: Option<String>) -> Self {
        let (partners, folder) = (StandIns::start("127.0.0.1:0").await.unwrap(), Folder::new());
        partners.set_delay(Duration::from_millis(delay_ms));
        presoak_samples::write_all(folder.path(), &partners.address.to_string()).unwrap();
        let (mut url, mut running) = (format!("http://{}/{sample}", partners.address), None);
        if let Some(settings) = settings {
            let started = start(
                &folder,
                &format!("[services.{sample}]\nendpoint = '{url}'\n{settings}"),
            )
            .await;
            url = format!("http://{}/soap/{sample}", started.addresses.unwrap().0);
            running = Some(started);
        }
        let _ = presoak_cache::tls_provider().install_default();
        let client = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .build()
            .unwrap();
        Self {
            partners,
            running,
            url,
            client,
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

    pub async fn counts(&self) -> Calls {
        let Some(Running { cache, .. }) = &self.running else {
            return Calls::default();
        };
        cache.flush().await;
        Stats::gather(&cache.store, &cache.config())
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

pub fn isbns(got: &Got) -> Vec<String> {
    got.text()
        .split("<Isbn>")
        .skip(1)
        .map(|rest| rest[..rest.find('<').unwrap()].to_owned())
        .collect()
}
