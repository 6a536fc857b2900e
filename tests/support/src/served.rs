//! The real binary, while it serves.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};

use crate::client::Post;

/// A running `presoak serve` or `presoak daemon`. Dropping it is `kill -9`.
pub struct Served {
    child: Child,
    addresses: Vec<SocketAddr>,
}

impl Served {
    /// Returns once it has said that it is ready; `None` if it ends before that.
    pub fn start(command: &mut Command) -> Option<Self> {
        let mut served = Self {
            child: command.stdout(Stdio::piped()).spawn().unwrap(),
            addresses: Vec::new(),
        };
        let output = BufReader::new(served.child.stdout.as_mut()?);
        for line in output.lines().map_while(Result::ok) {
            if let Some(address) = line.split('/').find_map(|part| part.parse().ok()) {
                served.addresses.push(address);
            }
            if !line.starts_with("Serving") {
                return Some(served);
            }
        }
        None
    }

    pub fn address(&self) -> SocketAddr {
        self.addresses[0]
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address())
    }

    pub fn admin(&self, path: &str) -> String {
        format!("http://{}{path}", self.addresses[1])
    }

    pub fn post(&self, service: &str, body: String) -> Post {
        Post::new(format!("{}/soap/{service}", self.url()), body)
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.id());
        let status = Command::new("sh").args(["-c", &kill]).status().unwrap();
        assert!(status.success(), "`{kill}` failed");
    }

    /// Returns its exit status.
    pub async fn ended(mut self) -> Option<i32> {
        tokio::task::spawn_blocking(move || self.child.wait().unwrap().code())
            .await
            .unwrap()
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
