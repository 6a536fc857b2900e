//! One node as a process of the real binary, through its kills and restarts.

use std::fs::File;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use parking_lot::Mutex;
use presoak_test_support::Served;
use tokio::task::block_in_place;

use crate::history::Node;

pub struct Process {
    pub node: Node,
    pub config: PathBuf,
    served: Mutex<Option<Served>>,
}

impl Process {
    pub fn start(node: Node, config: PathBuf) -> Self {
        let process = Self {
            node,
            config,
            served: Mutex::default(),
        };
        process.restart();
        process
    }

    pub fn restart(&self) {
        let Some(served) = launch("serve", &self.config) else {
            let log = std::fs::read_to_string(self.config.with_extension("log"));
            panic!("{:?} did not start:\n{}", self.node, log.unwrap());
        };
        *self.served.lock() = Some(served);
    }

    pub fn kill(&self) {
        let served = self.served.lock().take();
        block_in_place(|| drop(served));
    }

    pub fn signal(&self, name: &str) {
        block_in_place(|| self.served.lock().as_ref().unwrap().signal(name));
    }

    /// `None` while it is dead, since its port may then be someone else's.
    pub fn address(&self) -> Option<SocketAddr> {
        self.served.lock().as_ref().map(Served::address)
    }

    /// `None` while it is dead.
    pub fn admin(&self, path: &str) -> Option<String> {
        self.served.lock().as_ref().map(|served| served.admin(path))
    }
}

/// `None` if it refuses to start. Its log lies beside its config.
pub fn launch(verb: &str, config: &Path) -> Option<Served> {
    let binary = std::env::var_os("PRESOAK_HISTORY_BINARY")
        .unwrap_or_else(|| env!("CARGO_BIN_EXE_presoak").into());
    let log = File::options()
        .create(true)
        .append(true)
        .open(config.with_extension("log"))
        .unwrap();
    let mut command = Command::new(binary);
    command
        .args([verb, "--config"])
        .arg(config)
        .current_dir(config.parent().unwrap())
        .stdin(Stdio::null())
        .stderr(log);
    block_in_place(|| Served::start(&mut command))
}
