//! A PostgreSQL server that loses in a crash whatever Presoak does not ask it to flush.

use presoak_test_support::Postgres;
use tokio::task::block_in_place;
use url::Url;

use crate::link::DatabaseLink;

pub struct Database {
    server: Postgres,
    /// One for each node.
    pub links: Vec<DatabaseLink>,
}

impl Database {
    pub async fn start(nodes: usize) -> Self {
        let server = block_in_place(Postgres::start);
        server.commit_lazily().await;
        let mut links = Vec::new();
        for _ in 0..nodes {
            links.push(DatabaseLink::start(server.address()).await);
        }
        Self { server, links }
    }

    pub fn url_for(&self, node: usize) -> String {
        let mut url = Url::parse(&self.server.url).unwrap();
        url.set_port(Some(self.links[node].address.port())).unwrap();
        url.into()
    }

    /// The links close first, so that the crash comes at once for the nodes.
    pub fn crash(&self) {
        for link in &self.links {
            link.close();
        }
        block_in_place(|| self.server.crash()).ok();
    }

    /// The nodes reach it only after `open_links`.
    pub fn restart(&self) {
        block_in_place(|| self.server.resume());
    }

    pub fn open_links(&self) {
        for link in &self.links {
            link.open();
        }
    }
}
