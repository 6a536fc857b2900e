//! A user's working folder, and the real binary run in it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;
use walkdir::WalkDir;

use crate::served::Served;

pub struct Folder(TempDir);

#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    #[expect(clippy::new_without_default, reason = "it makes a folder on disk")]
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Holds each sample project, in a folder of its name.
    pub fn with_samples() -> Self {
        let folder = Self::new();
        presoak_samples::write_all(folder.path(), presoak_samples::PARTNERS).unwrap();
        folder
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
        String::from_utf8_lossy(&self.bytes(file)).into_owned()
    }

    pub fn bytes(&self, file: &str) -> Vec<u8> {
        std::fs::read(self.path().join(file)).unwrap_or_else(|error| panic!("{file}: {error}"))
    }

    pub fn edit(&self, file: &str, old: &str, new: &str) -> &Self {
        let text = self.read(file);
        assert!(text.contains(old), "{file} has no {old}:\n{text}");
        self.write(file, text.replace(old, new))
    }

    pub fn remove(&self, file: &str) -> &Self {
        std::fs::remove_file(self.path().join(file)).unwrap();
        self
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
        for (file, content) in self.tree(from) {
            self.write(&format!("{to}/{file}"), content);
        }
        self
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

    /// For a command that needs the test to go on meanwhile: one that calls its partner, or one that
    /// writes to a database on which its server may have a transaction open.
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

    /// Runs `serve` after these shell commands, such as a `ulimit`. Its log is `log.txt`.
    pub fn serve_after(&self, shell_commands: &str) -> Served {
        let mut shell = Command::new("sh");
        shell
            .arg("-c")
            .arg(format!("{shell_commands}; exec \"$0\" serve 2>log.txt"))
            .arg(self.command(&[]).get_program())
            .current_dir(self.path());
        Served::start(&mut shell).unwrap()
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
