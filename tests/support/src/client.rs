//! Calls over real sockets.

use std::net::SocketAddr;
use std::sync::LazyLock;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, Method};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::messages::field;

/// Each test has a runtime of its own, so no connection is kept.
static CLIENT: LazyLock<reqwest::Client> = LazyLock::new(|| {
    let _ = presoak_cache::tls_provider().install_default();
    reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .redirect(reqwest::redirect::Policy::none())
        .pool_max_idle_per_host(0)
        .build()
        .unwrap()
});

#[derive(Clone)]
pub struct Post {
    method: Method,
    url: String,
    headers: HeaderMap,
    body: Bytes,
}

#[derive(Debug, Clone)]
pub struct Got {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Post {
    pub fn new(url: impl Into<String>, body: impl Into<Bytes>) -> Self {
        Self {
            method: Method::POST,
            url: url.into(),
            headers: HeaderMap::new(),
            body: body.into(),
        }
        .header("content-type", "text/xml; charset=utf-8")
    }

    pub fn get(url: impl Into<String>) -> Self {
        Self {
            method: Method::GET,
            url: url.into(),
            headers: HeaderMap::new(),
            body: Bytes::new(),
        }
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers
            .insert(HeaderName::try_from(name).unwrap(), value.parse().unwrap());
        self
    }

    pub async fn send(self) -> Got {
        self.send_by(&CLIENT).await.unwrap()
    }

    pub async fn try_send(self) -> Option<Got> {
        self.send_by(&CLIENT).await.ok()
    }

    pub async fn send_by(self, client: &reqwest::Client) -> reqwest::Result<Got> {
        let response = client
            .request(self.method, self.url)
            .headers(self.headers)
            .body(self.body)
            .send()
            .await?;
        Ok(Got {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            body: response.bytes().await?,
        })
    }
}

impl Got {
    /// Empty if there is none.
    pub fn header(&self, name: &str) -> &str {
        self.headers
            .get(name)
            .map_or("", |value| value.to_str().unwrap())
    }

    /// Without the cache's name.
    pub fn cache_status(&self) -> &str {
        self.header("cache-status")
            .strip_prefix("presoak; ")
            .unwrap_or_else(|| panic!("no Cache-Status in {self:?}"))
    }

    pub fn is_hit(&self) -> bool {
        self.cache_status().starts_with("hit")
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    pub fn field(&self, name: &str) -> String {
        field(&self.text(), name)
    }

    /// Which of a scripted partner's calls gave this answer, counted from 1.
    pub fn number(&self) -> usize {
        self.field("Number")
            .parse()
            .unwrap_or_else(|_| panic!("not a scripted answer: {self:?}"))
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }
}

/// Sends bytes as they are, and returns all that comes back until the connection is closed.
pub async fn exchange(address: SocketAddr, request: &[u8]) -> String {
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(request).await.unwrap();
    stream.shutdown().await.unwrap();
    let mut response = Vec::new();
    stream.read_to_end(&mut response).await.unwrap();
    String::from_utf8_lossy(&response).into_owned()
}

/// A client that keeps its connections, for many calls from one runtime.
pub fn pooling_client() -> reqwest::Client {
    let _ = presoak_cache::tls_provider().install_default();
    reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .build()
        .unwrap()
}

/// For a server that cannot say which port it was given.
pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}
