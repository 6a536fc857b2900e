//! Starts each server on loopback, pinned to its core.

use std::ffi::OsStr;
use std::process::{Child, Command, Stdio};

use presoak_test_support::{Folder, Post, Ran, eventually, free_port};

use crate::bare::REPLY_SIZES;

pub const SERVER_CORE: &str = "0";
/// wrk's, and the partner's.
pub const OTHER_CORE: &str = "1";

pub struct Server {
    pub name: &'static str,
    pub port: u16,
    pub folder: Folder,
    child: Option<Child>,
}

pub fn pinned(core: &str, program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("taskset");
    command.args(["-c", core]).arg(program);
    command
}

impl Server {
    fn new(name: &'static str) -> Self {
        let folder = Folder::new();
        // nginx and Varnish drop root's rights.
        Ran::of(Command::new("chmod").arg("777").arg(folder.path())).ok();
        Self {
            name,
            port: free_port(),
            folder,
            child: None,
        }
    }

    async fn run(&mut self, command: &mut Command) {
        let log = std::fs::File::create(self.folder.path().join("log.txt")).unwrap();
        self.child = Some(
            command
                .current_dir(self.folder.path())
                .stdout(Stdio::null())
                .stderr(log)
                .spawn()
                .unwrap(),
        );
        eventually(&format!("{} listens", self.name), async || {
            assert!(
                self.child.as_mut().unwrap().try_wait().unwrap().is_none(),
                "{}",
                self.folder.read("log.txt")
            );
            Post::get(self.url("/calls")).try_send().await.is_some()
        })
        .await;
    }

    pub async fn bare(core: &str) -> Self {
        let mut server = Self::new("bare axum");
        server
            .run(
                pinned(core, std::env::current_exe().unwrap())
                    .args(["bare", &server.port.to_string()]),
            )
            .await;
        server
    }

    /// `buffer` must hold a request, and is slower the larger it is.
    pub async fn nginx(partner: &Self, buffer: &str) -> Self {
        let mut server = Self::new("nginx");
        server.folder.write(
            "nginx.conf",
            server
                .fill_in(include_str!("nginx.conf"), partner)
                .replace("BUFFER", buffer),
        );
        server
            .run(
                pinned(SERVER_CORE, "/usr/sbin/nginx")
                    .args(["-c", "nginx.conf", "-e", "stderr", "-p"])
                    .arg(server.folder.path()),
            )
            .await;
        server
    }

    pub async fn varnish(partner: &Self) -> Self {
        let mut server = Self::new("Varnish");
        server.folder.write(
            "varnish.vcl",
            server.fill_in(include_str!("varnish.vcl"), partner),
        );
        let (folder, listen) = (
            server.folder.path().display().to_string(),
            format!("127.0.0.1:{}", server.port),
        );
        let files = [
            "-f",
            &format!("{folder}/varnish.vcl"),
            "-n",
            &format!("{folder}/work"),
        ];
        server
            .run(
                pinned(SERVER_CORE, "/usr/sbin/varnishd")
                    .args(["-F", "-T", "none", "-s", "malloc,4g", "-a", &listen])
                    .args(files),
            )
            .await;
        server
    }

    /// `cache` goes under `[cache]`, and `service` under each service, or after `bulk: ` under that one alone.
    pub async fn presoak(partner: &Self, cache: &str, service: &str) -> Self {
        let mut server = Self::new("Presoak");
        server.start_presoak(partner, cache, service).await;
        server
    }

    /// Stops it first, if it runs.
    pub async fn start_presoak(&mut self, partner: &Self, cache: &str, service: &str) {
        self.stop();
        let endpoints = REPLY_SIZES
            .map(|size| (format!("r{size}"), size))
            .into_iter()
            .chain([("bulk".to_owned(), REPLY_SIZES[0])]);
        let services = endpoints.map(|(name, size)| {
            let (own, is_bulk) = (service.strip_prefix("bulk: "), name == "bulk");
            let own = own.map_or(format!("expiry = '1h'\n{service}"), |own| {
                if is_bulk { own } else { "expiry = '1h'" }.to_owned()
            });
            format!(
                "[services.{name}]\nendpoint = '{}'\nreads = 'Get*'\n{own}\n",
                partner.url(&format!("/soap/r{size}"))
            )
        });
        let head = format!(
            "[server]\nlisten = '127.0.0.1:{}'\nadmin = '127.0.0.1:0'\n[cache]\n{cache}\n",
            self.port
        );
        self.folder
            .write("presoak.toml", head + &services.collect::<String>());
        self.run(pinned(SERVER_CORE, env!("CARGO_BIN_EXE_presoak")).arg("serve"))
            .await;
    }

    fn fill_in(&self, text: &str, partner: &Self) -> String {
        text.replace("PARTNER", &partner.port.to_string())
            .replace("PORT", &self.port.to_string())
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// Of a partner.
    pub async fn calls(&self) -> u64 {
        Post::get(self.url("/calls"))
            .send()
            .await
            .text()
            .parse()
            .unwrap()
    }

    pub fn stat(&self, name: &str) -> u64 {
        self.folder.run(&["stats", "--json"]).json()[name]
            .as_u64()
            .unwrap()
    }

    /// A figure of `/proc/PID/status`, such as `VmRSS`, in MiB.
    pub fn memory(&self, figure: &str) -> f64 {
        let status = std::fs::read_to_string(format!(
            "/proc/{}/status",
            self.child.as_ref().unwrap().id()
        ))
        .unwrap();
        status
            .split(figure)
            .nth(1)
            .unwrap()
            .split_whitespace()
            .nth(1)
            .unwrap()
            .parse::<f64>()
            .unwrap()
            / 1024.0
    }

    pub fn stop(&mut self) {
        if let Some(mut child) = self.child.take() {
            Ran::of(Command::new("sh").args(["-c", &format!("kill {}", child.id())]));
            child.wait().unwrap();
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
    }
}
