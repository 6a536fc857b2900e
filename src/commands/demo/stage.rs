//! What the demo runs on: the samples, their stand-in partners, and a Presoak between.

use std::fmt::Display;
use std::time::Duration;

use presoak_cache::Clock;
use presoak_config::{Config, Problem};
use presoak_samples::StandIns;
use presoak_scheduler::{Parts, Running};
use presoak_store::Totals;
use tempfile::TempDir;

pub const DELAY: Duration = Duration::from_millis(300);
pub const AUCTION_EXPIRY: Duration = Duration::from_secs(3);

pub struct Stage {
    pub folder: TempDir,
    pub partners: StandIns,
    pub running: Running,
    pub url: String,
    client: reqwest::Client,
}

#[derive(Clone, Copy)]
pub struct Read<'a> {
    pub sample: &'a str,
    pub process: &'a str,
    pub element: &'a str,
    pub field: (&'a str, &'a str),
}

pub struct Reply {
    pub code: u16,
    /// Its Cache-Status.
    pub status: String,
    /// In milliseconds.
    pub took: f64,
    body: String,
}

fn failed(error: impl Display) -> Problem {
    Problem::new(
        "demo",
        error.to_string(),
        "check that the temporary folder is writable, and that loopback ports are free",
    )
}

impl Stage {
    pub async fn set() -> Result<Self, Problem> {
        let folder = tempfile::Builder::new()
            .prefix("presoak-demo-")
            .tempdir()
            .map_err(failed)?;
        let partners = StandIns::start("127.0.0.1:0").await.map_err(failed)?;
        partners.set_delay(DELAY);
        let (address, path) = (
            partners.address.to_string(),
            folder.path().join("presoak.toml"),
        );
        presoak_samples::write_all(folder.path(), &address).map_err(failed)?;
        let text = format!(
            "[server]\nlisten = \"127.0.0.1:0\"\nadmin = \"127.0.0.1:0\"\n\n[cache]\nmax_size = \"128 KiB\"\n\n{}\n\
             [services.auction.operations.GetPrice]\nexpiry = \"{}s\"\n",
            presoak_samples::services(&address),
            AUCTION_EXPIRY.as_secs()
        );
        std::fs::write(&path, text).map_err(failed)?;
        let running = Running::start(Config::load(&path)?, Clock::system(), Parts::All).await?;
        let url = running
            .addresses
            .map(|(soap, _)| format!("http://{soap}"))
            .unwrap_or_default();
        let client = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .build()
            .map_err(failed)?;
        Ok(Self {
            folder,
            partners,
            running,
            url,
            client,
        })
    }

    pub async fn call(&self, read: Read<'_>) -> Result<Reply, Problem> {
        self.post(
            format!("{}/soap/{}/{}", self.url, read.sample, read.process),
            read.sample,
            read.element,
            &[read.field],
        )
        .await
    }

    pub async fn call_directly(&self, read: Read<'_>) -> Result<Reply, Problem> {
        self.post(
            format!("http://{}/{}", self.partners.address, read.sample),
            read.sample,
            read.element,
            &[read.field],
        )
        .await
    }

    pub async fn bid(&self, item: &str, amount: &str) -> Result<Reply, Problem> {
        self.post(
            format!("http://{}/auction", self.partners.address),
            "auction",
            "PlaceBid",
            &[("Item", item), ("Amount", amount)],
        )
        .await
    }

    pub async fn totals(&self) -> Result<Totals, Problem> {
        self.running.cache.store.totals().await.map_err(failed)
    }

    pub async fn post(
        &self,
        url: String,
        sample: &str,
        element: &str,
        fields: &[(&str, &str)],
    ) -> Result<Reply, Problem> {
        let clock = &self.running.cache.clock;
        let request = self
            .client
            .post(url)
            .header("content-type", "text/xml; charset=utf-8");
        let began = clock.now();
        let response = request
            .body(presoak_samples::request(sample, element, fields))
            .send()
            .await
            .map_err(failed)?;
        let status = response
            .headers()
            .get("cache-status")
            .and_then(|status| status.to_str().ok())
            .unwrap_or_default()
            .to_owned();
        let (code, body) = (
            response.status().as_u16(),
            response.text().await.map_err(failed)?,
        );
        Ok(Reply {
            code,
            status,
            took: clock.since(began).as_secs_f64() * 1000.0,
            body,
        })
    }
}

impl Reply {
    pub fn field(&self, name: &str) -> &str {
        self.body
            .split_once(&format!("<{name}>"))
            .and_then(|(_, rest)| rest.split('<').next())
            .unwrap_or("nothing")
    }
}
