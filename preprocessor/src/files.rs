//! The input's files, from a folder or a packed unit, and the documents outside it that they refer to.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use bytes::Bytes;
use percent_encoding::percent_decode_str;
use presoak_config::{Problem, locate, read_up_to, tidy};
use presoak_soap::XmlFile;
use presoak_soap::wsdl::{Definitions, Wsdl};
use url::Url;
use walkdir::WalkDir;

use crate::archive;
use crate::xml::Xml;

/// Folders of copies that a build makes anew.
const GENERATED: [&str; 4] = ["SCA-INF", "output", "build", "jbiServiceUnits"];
const VERSION_CONTROL: [&str; 3] = [".git", ".hg", ".svn"];

/// Gives a document and the charset of its Content-Type, or the cause of failure.
pub type Fetch<'a> = &'a dyn Fn(&Url) -> Result<(Bytes, Option<String>), String>;

/// What a command was given.
pub struct Input<'a> {
    pub path: &'a Path,
    /// Files and folders that are no part of it, though they may lie in it.
    pub excluded: Vec<PathBuf>,
    /// Is called only for a URL that the user gave, and for what that document imports.
    pub fetch: Fetch<'a>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Folder,
    Process,
    Packed,
}

pub struct Files<'a> {
    /// The folder or packed unit that every listed path starts with.
    pub base: PathBuf,
    pub kind: Kind,
    /// `None` is a file that is as it is on disk.
    pub listed: BTreeMap<PathBuf, Option<Bytes>>,
    by_lower_case: HashMap<String, PathBuf>,
    fetch: Fetch<'a>,
    parsed: RefCell<HashMap<PathBuf, Result<Rc<Xml>, Problem>>>,
    described: RefCell<HashMap<PathBuf, Result<Arc<Definitions>, Problem>>>,
}

impl<'a> Files<'a> {
    pub fn open(input: &Input<'a>) -> Result<Self, Problem> {
        let path = tidy(input.path);
        let is_folder = std::fs::metadata(input.path)
            .map_err(|error| Problem::unreadable(input.path, &error))?
            .is_dir();
        let (kind, base, listed) = if is_folder {
            (Kind::Folder, path.clone(), walk(&path, &input.excluded)?)
        } else if is_packed(&path) {
            (Kind::Packed, path.clone(), archive::read(&path)?)
        } else if is_process(&path) {
            (
                Kind::Process,
                folder_of(&path).to_owned(),
                [(path, None)].into(),
            )
        } else {
            let fix = "name a project's folder, a folder of projects, a .bpel file, or a .zip, .jar or .bpr";
            return Err(Problem::new(input.path, "this is not a BPEL project", fix));
        };
        let by_lower_case = listed
            .keys()
            .rev()
            .map(|path| (lower_case(path), path.clone()))
            .collect();
        Ok(Self {
            base,
            kind,
            listed,
            by_lower_case,
            ..Self::outside(input.fetch)
        })
    }

    /// For documents that belong to no project.
    pub fn outside(fetch: Fetch<'a>) -> Self {
        let (base, listed, by_lower_case, parsed, described) = Default::default();
        Self {
            base,
            kind: Kind::Folder,
            listed,
            by_lower_case,
            fetch,
            parsed,
            described,
        }
    }

    /// The listed files, less generated copies.
    pub fn sources(&self) -> impl Iterator<Item = &Path> {
        self.listed
            .keys()
            .map(PathBuf::as_path)
            .filter(|path| !self.is_generated(path))
    }

    pub fn is_source(&self, path: &Path) -> bool {
        self.listed.contains_key(path) && !self.is_generated(path)
    }

    fn is_generated(&self, path: &Path) -> bool {
        folder_of(self.relative(path))
            .iter()
            .any(|part| GENERATED.iter().any(|name| part == *name))
    }

    pub fn relative<'p>(&self, path: &'p Path) -> &'p Path {
        path.strip_prefix(&self.base).unwrap_or(path)
    }

    /// Whether the name is taken, in any letter case.
    pub fn has(&self, path: &Path) -> bool {
        self.by_lower_case
            .get(&lower_case(path))
            .is_some_and(|found| self.listed.contains_key(found))
    }

    /// `None` removes the file.
    pub fn replace(&mut self, path: &Path, content: Option<Bytes>) {
        self.parsed.get_mut().remove(path);
        match content {
            Some(content) => self.listed.insert(path.to_owned(), Some(content)),
            None => self.listed.remove(path),
        };
    }

    pub fn read(&self, path: &Path) -> Result<Bytes, Problem> {
        match self.listed.get(path) {
            Some(Some(content)) => Ok(content.clone()),
            _ => read_up_to(path, XmlFile::MAX_BYTES).map(Bytes::from),
        }
    }

    pub fn decode(&self, path: &Path) -> Result<XmlFile, Problem> {
        let Some(url) = as_url(path) else {
            return XmlFile::decode(path, self.read(path)?, None);
        };
        let failed = |cause: String| {
            Problem::new(
                path,
                format!("cannot be fetched: {cause}"),
                "check the address, or save the document and name the file",
            )
        };
        let (content, charset) = (self.fetch)(&url).map_err(failed)?;
        XmlFile::decode(path, content, charset.as_deref())
    }

    pub fn xml(&self, path: &Path) -> Result<Rc<Xml>, Problem> {
        let parse = || Xml::parse(self.decode(path)?).map(Rc::new);
        self.parsed
            .borrow_mut()
            .entry(path.to_owned())
            .or_insert_with(parse)
            .clone()
    }

    pub fn definitions(&self, path: &Path) -> Result<Arc<Definitions>, Problem> {
        let read = || Definitions::read(&self.decode(path)?).map(Arc::new);
        self.described
            .borrow_mut()
            .entry(path.to_owned())
            .or_insert_with(read)
            .clone()
    }

    /// A WSDL with all that it imports and that is in reach.
    pub fn wsdl(&self, path: &Path) -> Result<Wsdl, Problem> {
        let import = |from: &Definitions, location: &str| {
            self.find(&from.path, location)
                .map(|path| self.definitions(&path))
                .transpose()
        };
        Wsdl::gather(self.definitions(path)?, import)
    }

    /// What `from` refers to as `location`. A file never leads to the network, nor a URL to a file.
    pub fn find(&self, from: &Path, location: &str) -> Option<PathBuf> {
        if let Some(url) = as_url(from) {
            return url
                .join(location)
                .ok()
                .map(|url| PathBuf::from(url.as_str()))
                .filter(|path| as_url(path).is_some());
        }
        let location = location.trim();
        let location = location
            .strip_prefix("file:")
            .unwrap_or(location)
            .replace('\\', "/");
        let listed = [
            &*location,
            &percent_decode_str(&location).decode_utf8_lossy(),
        ]
        .into_iter()
        .find_map(|location| {
            let path = tidy(&folder_of(from).join(location));
            let exact = self.listed.contains_key(&path).then(|| path.clone());
            exact.or_else(|| self.by_lower_case.get(&lower_case(&path)).cloned())
        });
        // Searching a large folder again for each missing file would take quadratic time.
        let is_inside = tidy(&folder_of(from).join(&location))
            .strip_prefix(&self.base)
            .is_ok_and(|rest| rest.is_relative() && !rest.starts_with(".."));
        let may_be_unlisted = !location.is_empty()
            && (!is_inside || self.kind == Kind::Process || !self.listed.contains_key(from));
        listed.or_else(|| may_be_unlisted.then(|| locate(from, &location)).flatten())
    }
}

fn walk(folder: &Path, excluded: &[PathBuf]) -> Result<BTreeMap<PathBuf, Option<Bytes>>, Problem> {
    let excluded: Vec<PathBuf> = excluded
        .iter()
        .filter_map(|path| path.canonicalize().ok())
        .collect();
    let is_excluded = |entry: &walkdir::DirEntry| {
        let is_it = |path: &PathBuf| {
            path.file_name() == Some(entry.file_name())
                && entry.path().canonicalize().is_ok_and(|own| own == *path)
        };
        VERSION_CONTROL
            .iter()
            .any(|name| entry.file_name() == *name)
            || excluded.iter().any(is_it)
    };
    let mut listed = BTreeMap::new();
    for entry in WalkDir::new(Path::new(".").join(folder))
        .follow_links(true)
        .into_iter()
        .filter_entry(|entry| entry.depth() == 0 || !is_excluded(entry))
    {
        match entry {
            Ok(entry) if entry.file_type().is_file() => {
                drop(listed.insert(tidy(entry.path()), None))
            }
            Ok(_) => {}
            // A link that leads nowhere, or in a circle, has nothing to copy.
            Err(error) if error.path().is_some_and(Path::is_symlink) => {}
            Err(error) => {
                return Err(Problem::unreadable(
                    tidy(error.path().unwrap_or(folder)),
                    &error.into(),
                ));
            }
        }
    }
    Ok(listed)
}

fn lower_case(path: &Path) -> String {
    path.to_string_lossy().to_lowercase()
}

/// A fetched document has its URL for a path.
pub fn as_url(path: &Path) -> Option<Url> {
    path.to_str().filter(|text| is_http(text))?.parse().ok()
}

pub fn is_http(address: &str) -> bool {
    address.split_once("://").is_some_and(|(scheme, _)| {
        ["http", "https"]
            .iter()
            .any(|known| scheme.eq_ignore_ascii_case(known))
    })
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

pub fn file_name(path: &Path) -> &str {
    path.file_name()
        .and_then(|name| name.to_str())
        .unwrap_or_default()
}

/// macOS leaves a `._name` beside each file that it copies, which is not what its extension says.
pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| {
        extensions
            .iter()
            .any(|extension| own.eq_ignore_ascii_case(extension))
    }) && !file_name(path).starts_with("._")
}

pub fn is_packed(path: &Path) -> bool {
    has_extension(path, &["zip", "jar", "bpr"])
}

pub fn is_process(path: &Path) -> bool {
    has_extension(path, &["bpel", "sbpel"])
}

/// The way from a folder to a file, with forward slashes.
pub fn way_to(file: &Path, from_folder: &Path) -> String {
    let [file, folder] = [file, from_folder]
        .map(|path| tidy(&std::path::absolute(Path::new(".").join(path)).unwrap_or_default()));
    let shared = file
        .components()
        .zip(folder.components())
        .take_while(|(a, b)| a == b)
        .count();
    let up = folder.components().skip(shared).map(|_| "..".into());
    up.chain(
        file.components()
            .skip(shared)
            .map(|part| part.as_os_str().to_string_lossy()),
    )
    .collect::<Vec<_>>()
    .join("/")
}
