//! A user's working folder, and the real binary run in it.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;
use walkdir::WalkDir;

use crate::Post;

pub struct Folder(TempDir);

#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

/// A running `presoak serve` or `presoak daemon`. Dropping it is `kill -9`.
pub struct Served {
    child: Child,
    addresses: Vec<SocketAddr>,
}

impl Folder {
    #[expect(clippy::new_without_default, reason = "it makes a folder on disk")]
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, file: &str, content: impl AsRef<[u8]>) -> &Self {
        let path = self.path().join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
        self
    }

    pub fn read(&self, file: &str) -> String {
        String::from_utf8_lossy(
            &std::fs::read(self.path().join(file))
                .unwrap_or_else(|error| panic!("{file}: {error}")),
        )
        .into_owned()
    }

    pub fn edit(&self, file: &str, old: &str, new: &str) -> &Self {
        let text = self.read(file);
        assert!(text.contains(old), "{file} has no {old}:\n{text}");
        self.write(file, text.replace(old, new))
    }

    pub fn has(&self, file: &str) -> bool {
        self.path().join(file).exists()
    }

    /// Each file below a folder, by its path from there.
    pub fn tree(&self, folder: impl AsRef<Path>) -> BTreeMap<String, Vec<u8>> {
        let root = self.path().join(folder);
        let files = WalkDir::new(&root)
            .into_iter()
            .map(Result::unwrap)
            .filter(|entry| entry.file_type().is_file());
        let name = |path: &Path| {
            path.strip_prefix(&root)
                .unwrap()
                .to_str()
                .unwrap()
                .to_owned()
        };
        files
            .map(|file| (name(file.path()), std::fs::read(file.path()).unwrap()))
            .collect()
    }

    pub fn copy(&self, from: impl AsRef<Path>, to: &str) -> &Self {
        self.tree(from)
            .iter()
            .fold(self, |folder, (file, content)| {
                folder.write(&format!("{to}/{file}"), content)
            })
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let binary = std::env::var_os("CARGO_BIN_EXE_presoak")
            .map(PathBuf::from)
            .expect("run this through cargo");
        let mut command = Command::new(binary);
        command
            .args(arguments)
            .current_dir(self.path())
            .env_remove("PRESOAK_CONFIG")
            .stdin(Stdio::null());
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    /// For a command that calls a partner of this test, which must go on answering meanwhile.
    pub async fn run_beside(&self, arguments: &[&str]) -> Ran {
        let mut command = self.command(arguments);
        tokio::task::spawn_blocking(move || Ran::of(&mut command))
            .await
            .unwrap()
    }

    /// Returns once it has said that it is ready. Its log is added to `log.txt`.
    pub fn serve(&self, arguments: &[&str]) -> Served {
        let log = std::fs::File::options()
            .create(true)
            .append(true)
            .open(self.path().join("log.txt"))
            .unwrap();
        Served::start(self.command(arguments).stderr(log))
            .unwrap_or_else(|| panic!("it did not start: {}", self.read("log.txt")))
    }
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command
            .output()
            .unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            status: output.status.code().unwrap_or(-1),
            out: text(&output.stdout),
            err: text(&output.stderr),
        }
    }

    /// What it printed, having succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.status, 0, "{}{}", self.out, self.err);
        self.out
    }

    /// Its error, having ended with status 1.
    #[track_caller]
    pub fn error(self) -> String {
        assert_eq!(self.status, 1, "{}{}", self.out, self.err);
        self.err
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.ok()).unwrap()
    }
}

impl Served {
    pub fn start(command: &mut Command) -> Option<Self> {
        let mut served = Self {
            child: command.stdout(Stdio::piped()).spawn().unwrap(),
            addresses: Vec::new(),
        };
        for line in BufReader::new(served.child.stdout.as_mut()?)
            .lines()
            .map_while(Result::ok)
        {
            served.addresses.extend(
                line.split('/')
                    .find_map(|part| part.parse::<SocketAddr>().ok()),
            );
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
        Ran::of(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.id())])).ok();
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
