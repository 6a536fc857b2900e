//! The copy of an input with its changes made: shown as a diff, or written whole.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::{Problem, tidy};
use presoak_soap::Source;
use similar::TextDiff;
use walkdir::WalkDir;

use crate::TWIN;
use crate::archive;
use crate::files::{Files, Kind, file_name, folder_of, is_packed, is_process, way_to};
use crate::restore::is_marked;

pub struct Output {
    base: PathBuf,
    kind: Kind,
    unchanged: Vec<PathBuf>,
    changes: BTreeMap<PathBuf, Change>,
    is_whole: bool,
}

/// `None` is no file.
struct Change {
    before: Option<Bytes>,
    after: Option<Bytes>,
}

impl Output {
    /// `originals` are the input's own bytes, of the files in which `files` differs from it.
    pub(crate) fn new(
        files: &Files<'_>,
        mut originals: BTreeMap<PathBuf, Bytes>,
        mut changed: BTreeMap<PathBuf, Bytes>,
        is_kept: impl Fn(&Path) -> bool,
    ) -> Self {
        let mut paths: Vec<PathBuf> = files
            .listed
            .keys()
            .chain(originals.keys())
            .chain(changed.keys())
            .cloned()
            .collect();
        paths.sort();
        paths.dedup();
        let is_whole = paths.iter().all(|path| is_kept(path));
        let (mut unchanged, mut changes) = (Vec::new(), BTreeMap::new());
        for path in paths.into_iter().filter(|path| is_kept(path)) {
            let current = || {
                files
                    .listed
                    .contains_key(&path)
                    .then(|| files.read(&path).ok())
                    .flatten()
            };
            let change = match (originals.remove(&path), changed.remove(&path)) {
                (None, None) => None,
                (before, after) => Some(Change {
                    before: before.or_else(current),
                    after: after.or_else(current),
                }),
            };
            match change.filter(|change| change.before != change.after) {
                Some(change) => drop(changes.insert(path, change)),
                None => unchanged.push(path),
            }
        }
        Self {
            base: files.base.clone(),
            kind: files.kind,
            unchanged,
            changes,
            is_whole,
        }
    }

    pub fn changed(&self) -> impl Iterator<Item = String> {
        self.changes.keys().map(|path| way_to(path, &self.base))
    }

    pub fn diff(&self) -> String {
        let text = |content: &Option<Bytes>| {
            let content = content.clone().unwrap_or_default();
            Source::decode(content.clone(), None).map_or_else(
                |_| String::from_utf8_lossy(&content).into_owned(),
                |source| source.text().to_owned(),
            )
        };
        let diffs = self.changes.iter().map(|(path, Change { before, after })| {
            let name = |side: &str, content: &Option<Bytes>| {
                content.as_ref().map_or("/dev/null".into(), |_| {
                    format!("{side}/{}", way_to(path, &self.base))
                })
            };
            let (old, new) = (text(before), text(after));
            TextDiff::from_lines(&old, &new)
                .unified_diff()
                .context_radius(2)
                .header(&name("a", before), &name("b", after))
                .to_string()
        });
        diffs.collect()
    }

    /// Returns what it wrote, or `None` if no project was fit to write. Files of others in `out` stay.
    pub fn write(&self, out: &Path) -> Result<Option<PathBuf>, Problem> {
        if (self.unchanged.is_empty() && self.changes.is_empty())
            || (self.kind == Kind::Packed && !self.is_whole)
        {
            return Ok(None);
        }
        let target = match self.kind {
            Kind::Packed if !is_packed(out) => out.join(file_name(&self.base)),
            _ => out.to_owned(),
        };
        self.check_spares_input(&target)?;
        let written = if self.kind == Kind::Packed {
            self.write_packed(&target)
        } else {
            self.write_folder(&target)
        };
        written
            .map(|()| Some(target.clone()))
            .map_err(|error| Problem::unwritable(&target, &error))
    }

    fn check_spares_input(&self, target: &Path) -> Result<(), Problem> {
        let real = |path: &Path| Path::new(".").join(path).canonicalize().ok();
        let overwrites = match (real(&self.base), real(target)) {
            (Some(base), Some(target)) if base == target => true,
            (Some(base), Some(target))
                if base.starts_with(&target) && self.kind != Kind::Packed =>
            {
                self.paths()
                    .any(|path| target.join(way_to(path, &self.base)).starts_with(&base))
            }
            (Some(base), Some(target))
                if target.starts_with(&base) && self.kind == Kind::Folder =>
            {
                WalkDir::new(&target)
                    .into_iter()
                    .flatten()
                    .any(|entry| entry.file_type().is_file())
                    && !self.is_earlier_output(&target)
            }
            _ => false,
        };
        if overwrites {
            return Err(Problem::new(
                target,
                "the output would overwrite the input, which is never changed",
                "name another --out",
            ));
        }
        Ok(())
    }

    /// A folder within the input is taken for one if it has a rewritten or an exact copy of one of the processes.
    fn is_earlier_output(&self, target: &Path) -> bool {
        self.paths().filter(|path| is_process(path)).any(|path| {
            let new = self
                .changes
                .get(path)
                .and_then(|change| change.after.clone());
            let new = new.or_else(|| fs::read(path).ok().map(Bytes::from));
            fs::read(target.join(way_to(path, &self.base)))
                .is_ok_and(|old| is_marked(&old) || new == Some(old.into()))
        })
    }

    fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.unchanged.iter().chain(
            self.changes
                .iter()
                .filter(|(_, change)| change.after.is_some())
                .map(|(path, _)| path),
        )
    }

    fn write_packed(&self, target: &Path) -> io::Result<()> {
        let folder = Path::new(".").join(folder_of(target));
        fs::create_dir_all(&folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        let changes = self
            .changes
            .iter()
            .map(|(path, change)| (path.clone(), change.after.clone()))
            .collect();
        archive::write(&self.base, &changes, &mut file)?;
        file.as_file()
            .set_permissions(fs::metadata(&self.base)?.permissions())?;
        file.persist(target)
            .map(drop)
            .map_err(|failed| failed.error)
    }

    /// Everything is written aside first, so that a full disk leaves `out` as it was.
    fn write_folder(&self, out: &Path) -> io::Result<()> {
        let out = tidy(&std::path::absolute(out)?);
        let exists = out.exists();
        let beside = if exists { &out } else { folder_of(&out) };
        fs::create_dir_all(beside)?;
        let aside = tempfile::Builder::new()
            .prefix(".presoak-")
            .tempdir_in(beside)?;
        let staged = aside.path().join("out");
        let relative = |path: &Path| path.strip_prefix(&self.base).unwrap_or(path).to_owned();
        for path in self.paths() {
            let to = staged.join(relative(path));
            fs::create_dir_all(folder_of(&to))?;
            match self
                .changes
                .get(path)
                .and_then(|change| change.after.as_ref())
            {
                Some(content) => fs::write(&to, content)?,
                None => copy_with_time(path, &to)?,
            }
        }
        if !exists {
            return fs::rename(staged, out);
        }
        let written: std::collections::HashSet<PathBuf> =
            self.paths().map(|path| out.join(relative(path))).collect();
        for path in self.paths().map(|path| relative(path)) {
            fs::create_dir_all(folder_of(&out.join(&path)))?;
            fs::rename(staged.join(&path), out.join(&path))?;
        }
        let has_every_process = self.kind == Kind::Folder && self.is_whole;
        // An engine loads every WSDL and process that it finds, so those of an earlier rewrite must go.
        for folder in written
            .iter()
            .map(|path| folder_of(path))
            .collect::<std::collections::HashSet<_>>()
        {
            for old in WalkDir::new(folder)
                .max_depth(1)
                .into_iter()
                .flatten()
                .map(walkdir::DirEntry::into_path)
            {
                if (file_name(&old).starts_with(TWIN) || (has_every_process && is_process(&old)))
                    && !written.contains(&old)
                    && fs::read(&old).is_ok_and(|content| is_marked(&content))
                {
                    fs::remove_file(old)?;
                }
            }
        }
        Ok(())
    }
}

/// With its time kept, a compiled process stays older than its rewritten source.
fn copy_with_time(from: &Path, to: &Path) -> io::Result<()> {
    let (mut source, mut copy) = (File::open(from)?, File::create(to)?);
    io::copy(&mut source, &mut copy)?;
    let metadata = source.metadata()?;
    copy.set_modified(metadata.modified()?)?;
    copy.set_permissions(metadata.permissions())
}
