//! The three ways in which the processes are set up.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use presoak_test_support::{Folder, Relay, Served};

use crate::database::Database;
use crate::history::Node;
use crate::partner::VersionedPartner;
use crate::process::{Process, launch};

const LISTENERS: &str = "[server]\nlisten = '127.0.0.1:0'\nadmin = '127.0.0.1:0'";
const TOKEN: &str = "token = 'a-token-for-the-history-check'";
const INVALIDATES: &str = "[
    { operation = 'Get', match = { Code = 'Code' } },
    { operation = 'Peek', match = { Code = 'Code' } },
]";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    Sqlite,
    Cluster,
    Edge,
}

pub struct Deployment {
    /// A hub comes before its edge.
    pub processes: Vec<Process>,
    pub database: Option<Database>,
    pub link_to_hub: Option<Arc<Relay>>,
    pub folder: Folder,
}

impl Deployment {
    pub async fn start(layout: Layout, partner: &VersionedPartner) -> Self {
        let mut deployment = Self {
            processes: Vec::new(),
            database: None,
            link_to_hub: None,
            folder: Folder::new(),
        };
        let folder = &deployment.folder;
        folder.write("default.xml", "<Default xmlns='urn:test'/>");
        let services = services(partner, "2s");
        match layout {
            Layout::Sqlite => {
                for peer in 0..2 {
                    deployment.add(Node::Peer(peer), "sqlite:presoak.db", &services);
                }
            }
            Layout::Cluster => {
                let database = Database::start(3).await;
                for peer in 0..3 {
                    deployment.add(Node::Peer(peer), &database.url_for(peer), &services);
                }
                deployment.database = Some(database);
            }
            Layout::Edge => deployment.add_hub_and_edge(partner).await,
        }
        deployment.make_other_secret(&services);
        deployment
    }

    /// A daemon on a process's database. `None` if it is refused.
    pub fn daemon_with_other_secret(&self, beside: &Process) -> Option<Served> {
        let config = std::fs::read_to_string(&beside.config).unwrap();
        let config = config.replace("presoak.secret", "other.secret");
        launch("daemon", &self.write_config("Stranger", &config))
    }

    async fn add_hub_and_edge(&mut self, partner: &VersionedPartner) {
        let at_hub = format!("[edges]\n{TOKEN}\n{}", services(partner, "2s"));
        self.add(Node::Hub, "sqlite:hub.db", &at_hub);
        let hub = self.processes[0].address().unwrap();
        let link = Relay::start(hub, Duration::ZERO, f64::INFINITY).await;
        let parent = format!("[parent]\nurl = 'http://{}'\n{TOKEN}", link.address);
        let at_edge = format!("{parent}\n{}", services(partner, "3s"));
        self.add(Node::Edge, "sqlite:edge.db", &at_edge);
        self.link_to_hub = Some(link);
    }

    fn add(&mut self, node: Node, database: &str, tables: &str) {
        let cache = format!("[cache]\ndatabase = '{database}'\nsecret_file = 'presoak.secret'");
        let config = format!("{LISTENERS}\n{cache}\n{tables}");
        let file = self.write_config(&format!("{node:?}"), &config);
        self.processes.push(Process::start(node, file));
    }

    /// Presoak makes it, at its first start on a database that serves nothing else.
    fn make_other_secret(&self, services: &str) {
        let cache = "[cache]\ndatabase = 'sqlite:other.db'\nsecret_file = 'other.secret'";
        let file = self.write_config("Stranger", &format!("{LISTENERS}\n{cache}\n{services}"));
        assert!(launch("daemon", &file).is_some(), "a daemon did not start");
    }

    fn write_config(&self, name: &str, config: &str) -> PathBuf {
        let file = format!("{name}.toml");
        self.folder.write(&file, config).path().join(file)
    }
}

fn services(partner: &VersionedPartner, timeout: &str) -> String {
    include_str!("services.toml.in")
        .replace("{partner}", &partner.main.url())
        .replace("{replica}", &partner.replica.url())
        .replace("{timeout}", timeout)
        .replace("{invalidates}", INVALIDATES)
}
