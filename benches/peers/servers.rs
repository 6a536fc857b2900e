//! Starts each server on loopback, pinned to its core.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use presoak_test_support::{Folder, Post, Ran, eventually, free_port};

use crate::bare::REPLY_SIZES;

pub const SERVER_CORE: &str = "0";
/// wrk's, and the partner's.
pub const OTHER_CORE: &str = "1";

/// How the requests to a server differ from each other, apart from their keys.
#[derive(Clone, Copy)]
pub enum MessageIds {
    /// For the peers, which would never hit otherwise.
    Fixed,
    New,
    /// A new comment as well, so that Presoak cannot recognise a request without parsing it.
    NewWithComment,
}

/// Lines of Presoak's config.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    /// Under `[cache]`.
    pub cache: &'a str,
    /// Under each service.
    pub services: &'a str,
    /// Under the service `bulk` alone.
    pub bulk: &'a str,
}

impl<'a> Settings<'a> {
    pub const DEFAULT: Self = Self::cache("");
    /// Nothing is ever pruned.
    pub const ROOMY: Self = Self::cache("max_size = '20 GiB'");

    pub const fn cache(cache: &'a str) -> Self {
        Self {
            cache,
            services: "",
            bulk: "",
        }
    }
}

pub struct Server {
    pub name: &'static str,
    pub message_ids: MessageIds,
    pub port: u16,
    pub folder: Folder,
    program: PathBuf,
    child: Option<Child>,
}

pub fn pinned(core: &str, program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("taskset");
    command.args(["-c", core]).arg(program);
    command
}

impl Server {
    fn new(name: &'static str, program: impl Into<PathBuf>) -> Self {
        let folder = Folder::new();
        // nginx and Varnish drop root's rights.
        Ran::of(Command::new("chmod").arg("777").arg(folder.path())).ok();
        Self {
            name,
            message_ids: MessageIds::Fixed,
            port: free_port(),
            folder,
            program: program.into(),
            child: None,
        }
    }

    /// Returns once it answers.
    async fn run(&mut self, core: &str, arguments: &[&str]) {
        let log = std::fs::File::create(self.folder.path().join("log.txt")).unwrap();
        let mut command = pinned(core, &self.program);
        command.args(arguments).current_dir(self.folder.path());
        command.stdout(Stdio::null()).stderr(log);
        self.child = Some(command.spawn().unwrap());
        eventually(&format!("{} listens", self.name), async || {
            let exit = self.child.as_mut().unwrap().try_wait().unwrap();
            assert!(exit.is_none(), "{}", self.folder.read("log.txt"));
            Post::get(self.url("/calls")).try_send().await.is_some()
        })
        .await;
    }

    pub async fn bare(core: &str) -> Self {
        let mut server = Self::new("bare axum", std::env::current_exe().unwrap());
        let port = server.port.to_string();
        server.run(core, &["bare", &port]).await;
        server
    }

    /// `buffer` must hold a request, and is slower the larger it is.
    pub async fn nginx(partner: &Self, buffer: &str) -> Self {
        let mut server = Self::new("nginx", "/usr/sbin/nginx");
        let config = server.fill_in(include_str!("nginx.conf"), partner);
        server
            .folder
            .write("nginx.conf", config.replace("BUFFER", buffer));
        let folder = server.folder.path().display().to_string();
        let arguments = ["-c", "nginx.conf", "-e", "stderr", "-p", &folder];
        server.run(SERVER_CORE, &arguments).await;
        server
    }

    pub async fn varnish(partner: &Self) -> Self {
        let mut server = Self::new("Varnish", "/usr/sbin/varnishd");
        let config = server.fill_in(include_str!("varnish.vcl"), partner);
        server.folder.write("varnish.vcl", config);
        let listen = format!("127.0.0.1:{}", server.port);
        let config_file = format!("{}/varnish.vcl", server.folder.path().display());
        let work_folder = format!("{}/work", server.folder.path().display());
        let options = ["-F", "-T", "none", "-s", "malloc,4g", "-a", &listen];
        let files = ["-f", &config_file, "-n", &work_folder];
        server
            .run(SERVER_CORE, &[&options[..], &files].concat())
            .await;
        server
    }

    pub async fn presoak(partner: &Self, settings: Settings<'_>) -> Self {
        let mut server = Self::new("Presoak", env!("CARGO_BIN_EXE_presoak"));
        server.message_ids = MessageIds::New;
        server.restart_presoak(partner, settings).await;
        server
    }

    /// The other Presoak binary that `PRESOAK_BASELINE` names, if it is set.
    pub async fn baseline(partner: &Self, settings: Settings<'_>) -> Option<Self> {
        let named = std::env::var_os("PRESOAK_BASELINE")?;
        // The server runs in a folder of its own, where a relative path would lead nowhere.
        let program = std::fs::canonicalize(&named)
            .unwrap_or_else(|error| panic!("PRESOAK_BASELINE is {named:?}: {error}"));
        let mut server = Self::new("Baseline", program);
        server.message_ids = MessageIds::New;
        server.restart_presoak(partner, settings).await;
        Some(server)
    }

    /// It has a service for each size of reply, and one more, `bulk`.
    pub async fn restart_presoak(&mut self, partner: &Self, settings: Settings<'_>) {
        self.stop();
        let service = |name: &str, reply_size: usize| {
            let endpoint = partner.url(&format!("/soap/r{reply_size}"));
            let head = format!("[services.{name}]\nendpoint = '{endpoint}'");
            format!(
                "{head}\nreads = 'Get*'\nexpiry = '1h'\n{}\n",
                settings.services
            )
        };
        let mut config = format!(
            "[server]\nlisten = '127.0.0.1:{}'\nadmin = '127.0.0.1:0'\n[cache]\n{}\n",
            self.port, settings.cache
        );
        for size in REPLY_SIZES {
            config += &service(&format!("r{size}"), size);
        }
        config += &service("bulk", REPLY_SIZES[0]);
        config += settings.bulk;
        self.folder.write("presoak.toml", config);
        self.run(SERVER_CORE, &["serve"]).await;
    }

    fn fill_in(&self, text: &str, partner: &Self) -> String {
        text.replace("PARTNER", &partner.port.to_string())
            .replace("PORT", &self.port.to_string())
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// How many calls a bare server has answered.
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
        let id = self.child.as_ref().unwrap().id();
        let status = std::fs::read_to_string(format!("/proc/{id}/status")).unwrap();
        let line = status
            .lines()
            .find(|line| line.starts_with(figure))
            .unwrap();
        let kibibytes: f64 = line.split_whitespace().nth(1).unwrap().parse().unwrap();
        kibibytes / 1024.0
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
