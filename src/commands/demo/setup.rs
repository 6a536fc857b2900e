//! What the demo runs on: the samples, their stand-in partners, and a Presoak between them.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue};
use presoak_app::{Parts, Running};
use presoak_cache::{Clock, HttpClient};
use presoak_config::{Config, Problem};
use presoak_samples::StandIns;
use presoak_store::Totals;
use tempfile::TempDir;

use crate::commands::demo::calls::Call;

pub const PARTNER_DELAY: Duration = Duration::from_millis(300);
pub const AUCTION_EXPIRY: Duration = Duration::from_secs(3);
pub const OBSERVED_SERVICE: &str = "market";

pub struct Setup {
    pub folder: TempDir,
    pub partners: StandIns,
    pub running: Running,
    /// Where Presoak listens for calls.
    pub url: String,
    client: HttpClient,
}

pub struct Reply {
    pub status: u16,
    pub cache_status: String,
    pub took_ms: f64,
    body: String,
}

impl Setup {
    pub async fn start() -> Result<Self, Problem> {
        let folder = tempfile::Builder::new()
            .prefix("presoak-demo-")
            .tempdir()
            .map_err(problem)?;
        let partners = StandIns::start("127.0.0.1:0").await.map_err(problem)?;
        partners.set_delay(PARTNER_DELAY);
        let partners_address = partners.address.to_string();
        presoak_samples::write_all(folder.path(), &partners_address).map_err(problem)?;

        let config_path = folder.path().join("presoak.toml");
        std::fs::write(&config_path, config_text(&partners_address)).map_err(problem)?;
        let config = Config::load(&config_path)?;
        let running = Running::start(config, Clock::system(), Parts::All).await?;
        let url = match &running.addresses {
            Some(addresses) => format!("http://{}", addresses.soap),
            None => String::new(),
        };
        let client = HttpClient::anonymous(&url.parse().map_err(problem)?)?;
        Ok(Self {
            folder,
            partners,
            running,
            url,
            client,
        })
    }

    pub fn config(&self) -> Arc<Config> {
        self.running.cache.services.config()
    }

    pub async fn totals(&self) -> Result<Totals, Problem> {
        self.running.store.entries.totals().await.map_err(problem)
    }

    pub async fn call_presoak(&self, call: &Call) -> Result<Reply, Problem> {
        self.call_service(call.sample, call).await
    }

    pub async fn call_service(&self, service: &str, call: &Call) -> Result<Reply, Problem> {
        let url = format!("{}/soap/{service}/{}", self.url, call.process);
        self.post(url, call).await
    }

    pub async fn call_partner(&self, call: &Call) -> Result<Reply, Problem> {
        let url = format!("http://{}/{}", self.partners.address, call.sample);
        self.post(url, call).await
    }

    async fn post(&self, url: String, call: &Call) -> Result<Reply, Problem> {
        let content_type = HeaderValue::from_static("text/xml; charset=utf-8");
        let headers = HeaderMap::from_iter([(CONTENT_TYPE, content_type)]);
        let request = self.client.post(&url, headers, call.envelope().into());
        let clock = &self.running.cache.clock;
        let began = clock.now();
        let response = request.await.map_err(problem)?;
        let status = response.status.as_u16();
        let cache_status = match response.headers.get("cache-status") {
            Some(value) => value.to_str().unwrap_or_default().to_owned(),
            None => String::new(),
        };
        let body = response.body.whole().cloned().unwrap_or_default();
        let took_ms = clock.since(began).as_secs_f64() * 1000.0;
        Ok(Reply {
            status,
            cache_status,
            took_ms,
            body: String::from_utf8_lossy(&body).into_owned(),
        })
    }
}

impl Reply {
    /// The text of the first element with that name.
    pub fn field(&self, name: &str) -> &str {
        let Some((_, after_tag)) = self.body.split_once(&format!("<{name}>")) else {
            return "nothing";
        };
        after_tag.split('<').next().unwrap_or_default()
    }
}

fn config_text(partners_address: &str) -> String {
    let services = presoak_samples::services(partners_address);
    let expiry = AUCTION_EXPIRY.as_secs();
    format!(
        r#"[server]
listen = "127.0.0.1:0"
admin = "127.0.0.1:0"

[cache]
max_size = "128 KiB"

{services}
[services.auction.operations.GetPrice]
expiry = "{expiry}s"

[services.{OBSERVED_SERVICE}]
endpoint = "http://{partners_address}/auction"
mode = "observe"
reads = ["GetPrice"]
expiry = "5m"
"#
    )
}

fn problem(error: impl Display) -> Problem {
    let fix = "check that the temporary folder is writable, and that loopback ports are free";
    Problem::new("demo", error.to_string(), fix)
}
