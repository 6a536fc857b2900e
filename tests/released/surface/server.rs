//! The binary with one service, and a list of the words in which it tells what became of calls.

use jiff::Timestamp;
use presoak_test_support::{Folder, Got, Partner, Post, Served, eventually};
use serde_json::Value;
use tokio::net::TcpStream;

use crate::soap::{self, request};
use crate::surface::list::List;
use crate::surface::metrics::samples;

pub const READS: &str = "reads = ['Get*']\nexpiry = '1h'\n";

pub struct Server {
    pub folder: Folder,
    pub partner: Partner,
    pub served: Served,
    pub list: List,
}

impl Server {
    /// `settings` go on from `[services.rates]`. `{partner}` is the partner's URL.
    pub fn start(settings: &str) -> Self {
        Self::start_with("", settings)
    }

    /// `cache` has more lines for `[cache]`.
    pub fn start_with(cache: &str, settings: &str) -> Self {
        let partner = Partner::start();
        partner.script(soap::reply);
        let config = format!(
            "[server]\nlisten = '127.0.0.1:0'\nadmin = '127.0.0.1:0'\nmax_reply = '64 KiB'\n\
             [cache]\n{cache}\n[services.rates]\nendpoint = '{{partner}}'\n{settings}"
        );
        let folder = Folder::new();
        folder.write("presoak.toml", config.replace("{partner}", &partner.url()));
        folder.write("default.xml", "<Answer/>");
        folder.write("warm.xml", request("GetRate", "WARM"));
        let served = folder.serve(&["serve"]);
        Self {
            folder,
            partner,
            served,
            list: List::default(),
        }
    }

    /// A process that another test is starting may hold the partner's socket open for a moment.
    pub async fn stop_partner(&self) {
        self.partner.stop().await;
        eventually("the partner refuses connections", async || {
            TcpStream::connect(self.partner.address).await.is_err()
        })
        .await;
    }

    pub fn post(&self, operation: &str, code: &str) -> Post {
        self.served.post("rates", request(operation, code))
    }

    /// Calls the service, and lists its answer under `case`.
    pub async fn call(&mut self, case: &str, operation: &str, code: &str) {
        let got = self.post(operation, code).send().await;
        self.add_answer(case, &got);
    }

    /// Numbers of seconds are listed as `N`.
    pub fn add_answer(&mut self, case: &str, got: &Got) {
        let mut parts = Vec::new();
        for part in got.header("cache-status").split("; ") {
            match part.strip_prefix("ttl=").map(str::parse::<i64>) {
                Some(Ok(0..)) => parts.push("ttl=N"),
                Some(Ok(..0)) => parts.push("ttl=-N"),
                _ => parts.push(part),
            }
        }
        self.list.add(format!(
            "Cache-Status of {case}, with HTTP {}: {}",
            got.status,
            parts.join("; ")
        ));
    }

    pub async fn metrics(&self) -> String {
        Post::get(self.served.admin("/metrics")).send().await.text()
    }

    pub async fn until_counted(&self, outcome: &str) {
        let label = format!("outcome=\"{outcome}\"");
        eventually(&format!("the metrics have {label}"), async || {
            self.metrics().await.contains(&label)
        })
        .await;
    }

    /// Waits until the one entry of `GetBrief` is past its expiry, by the server's own clock.
    pub async fn until_expired(&self) {
        let time = |value: &Value| value.as_str().unwrap().parse::<Timestamp>().unwrap();
        let entries = Post::get(self.served.admin("/api/entries?q=GetBrief"))
            .send()
            .await
            .json();
        eventually("the entry has expired", async || {
            let status = Post::get(self.served.admin("/api/status"))
                .send()
                .await
                .json();
            time(&status["now"]) > time(&entries[0]["expires_at"])
        })
        .await;
    }

    /// Adds the outcomes and details in the metrics and the trace, and checks the list.
    pub async fn assert_has_all_of(mut self, file: &str) {
        for sample in samples(&self.metrics().await) {
            if let Some(detail) = sample.labels.get("detail") {
                let outcome = &sample.labels["outcome"];
                self.list.add(format!(
                    "{}: outcome={outcome} detail={detail}",
                    sample.name
                ));
            }
        }
        self.served.signal("TERM");
        assert_eq!(self.served.ended().await, Some(0));
        for call in self
            .folder
            .run(&["trace", "--json"])
            .json()
            .as_array()
            .unwrap()
        {
            self.list.add(format!(
                "trace: outcome={} detail={}",
                call["outcome"], call["detail"]
            ));
        }
        self.list.assert_has_all_of(&format!("calls/{file}"));
    }
}
