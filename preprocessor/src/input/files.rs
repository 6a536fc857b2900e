//! The input's files, from a folder or a packed unit, and the documents outside it that they refer
//! to.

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

use crate::input::folder::Unlisted;
use crate::input::paths::{as_url, folder_of, is_packed, is_process, shared_depth};
use crate::input::xml::Xml;
use crate::input::{archive, folder};

/// Folders that a build fills with copies of the sources.
const GENERATED_FOLDERS: [&str; 4] = ["SCA-INF", "output", "build", "jbiServiceUnits"];

/// Gives a document and the charset of its Content-Type, or the cause of failure.
pub type Fetch<'a> = &'a dyn Fn(&Url) -> Result<(Bytes, Option<String>), String>;

/// What a command was given.
pub struct Input<'a> {
    pub path: &'a Path,
    /// Files and folders to leave out, even if they lie below `path`.
    pub excluded: Vec<PathBuf>,
    /// Is called only for a URL that the user gave, and for what that document imports.
    pub fetch: Fetch<'a>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InputKind {
    Folder,
    SingleProcess,
    Packed,
}

enum Content {
    OnDisk,
    InMemory(Bytes),
}

pub struct Files<'a> {
    /// The folder or packed unit that every listed path starts with.
    pub base: PathBuf,
    pub kind: InputKind,
    pub unlisted: Vec<Unlisted>,
    listed: BTreeMap<PathBuf, Content>,
    archives: Vec<PathBuf>,
    /// Projects from Windows refer to their files in any letter case.
    by_lower_case: HashMap<String, PathBuf>,
    fetch: Fetch<'a>,
    xml_cache: RefCell<HashMap<PathBuf, Result<Rc<Xml>, Problem>>>,
    definitions_cache: RefCell<HashMap<PathBuf, Result<Arc<Definitions>, Problem>>>,
}

impl<'a> Files<'a> {
    pub fn open(input: &Input<'a>) -> Result<Self, Problem> {
        let path = tidy(input.path);
        let metadata = std::fs::metadata(input.path)
            .map_err(|error| Problem::unreadable(input.path, &error))?;
        let mut files = Self::empty(input.fetch);
        if metadata.is_dir() {
            let listing = folder::list(&path, &input.excluded)?;
            for file in listing.files {
                files.listed.insert(file, Content::OnDisk);
            }
            files.unlisted = listing.unlisted;
            files.base = path;
        } else if is_packed(&path) {
            for (file, content) in archive::read(&path)? {
                files.listed.insert(file, Content::InMemory(content));
            }
            files.kind = InputKind::Packed;
            files.base = path;
        } else if is_process(&path) {
            files.kind = InputKind::SingleProcess;
            files.base = folder_of(&path).to_owned();
            files.listed.insert(path, Content::OnDisk);
        } else {
            let fix = "name a project's folder, a folder of projects, a .bpel file, or a .zip, .jar or .bpr";
            return Err(Problem::new(input.path, "this is not a BPEL project", fix));
        }
        for path in files.listed.keys() {
            files
                .by_lower_case
                .entry(lower_case(path))
                .or_insert_with(|| path.clone());
            if is_packed(path) {
                files.archives.push(path.clone());
            }
        }
        Ok(files)
    }

    /// Lists nothing, but can read documents that belong to no project.
    pub fn empty(fetch: Fetch<'a>) -> Self {
        Self {
            base: PathBuf::new(),
            kind: InputKind::Folder,
            unlisted: Vec::new(),
            listed: BTreeMap::new(),
            archives: Vec::new(),
            by_lower_case: HashMap::new(),
            fetch,
            xml_cache: RefCell::default(),
            definitions_cache: RefCell::default(),
        }
    }

    /// Every file of the input.
    pub fn listed(&self) -> impl Iterator<Item = &Path> {
        self.listed.keys().map(PathBuf::as_path)
    }

    /// The listed .zip, .jar and .bpr files.
    pub fn archives(&self) -> impl Iterator<Item = &Path> {
        self.archives.iter().map(PathBuf::as_path)
    }

    pub fn is_listed(&self, path: &Path) -> bool {
        self.listed.contains_key(path)
    }

    pub fn is_listed_in_any_case(&self, path: &Path) -> bool {
        self.by_lower_case
            .get(&lower_case(path))
            .is_some_and(|path| self.is_listed(path))
    }

    /// The listed files, less the copies that a build has made.
    pub fn sources(&self) -> impl Iterator<Item = &Path> {
        self.listed().filter(|path| !self.is_generated(path))
    }

    /// The folders that a file lies in, from the nearest to the input's own.
    pub fn folders_above<'p>(&self, path: &'p Path) -> impl Iterator<Item = &'p Path> + Clone {
        folder_of(path)
            .ancestors()
            .take_while(|folder| folder.starts_with(&self.base))
    }

    /// The listed files in a folder, at any depth.
    pub fn below<'s>(&'s self, folder: &'s Path) -> impl Iterator<Item = &'s Path> {
        self.listed
            .range(folder.to_owned()..)
            .map(|(path, _)| path.as_path())
            .take_while(move |path| path.starts_with(folder))
    }

    /// Of the sources whose paths end in `ending`, the one that lies nearest to `from`.
    pub fn nearest_ending_in(&self, from: &Path, ending: &str) -> Option<&Path> {
        self.listed()
            .filter(|path| path.ends_with(ending) && self.is_source(path))
            .max_by_key(|path| shared_depth(path, from))
    }

    pub fn is_source(&self, path: &Path) -> bool {
        self.is_listed(path) && !self.is_generated(path)
    }

    fn is_generated(&self, path: &Path) -> bool {
        let within_input = path.strip_prefix(&self.base).unwrap_or(path);
        folder_of(within_input)
            .iter()
            .any(|folder| GENERATED_FOLDERS.iter().any(|name| folder == *name))
    }

    /// Changes a file in memory only.
    pub fn replace(&mut self, path: &Path, content: Bytes) {
        self.xml_cache.get_mut().remove(path);
        self.listed
            .insert(path.to_owned(), Content::InMemory(content));
    }

    /// Takes a file off the list only.
    pub fn remove(&mut self, path: &Path) {
        self.xml_cache.get_mut().remove(path);
        self.listed.remove(path);
    }

    pub fn read(&self, path: &Path) -> Result<Bytes, Problem> {
        match self.listed.get(path) {
            Some(Content::InMemory(content)) => Ok(content.clone()),
            Some(Content::OnDisk) | None => read_up_to(path, XmlFile::MAX_BYTES).map(Bytes::from),
        }
    }

    /// Reads or fetches an XML file as text, without parsing it.
    pub fn decode(&self, path: &Path) -> Result<XmlFile, Problem> {
        let Some(url) = as_url(path) else {
            return XmlFile::decode(path, self.read(path)?, None);
        };
        match (self.fetch)(&url) {
            Ok((content, charset)) => XmlFile::decode(path, content, charset.as_deref()),
            Err(cause) => Err(Problem::new(
                path,
                format!("cannot be fetched: {cause}"),
                "check the address, or save the document and name the file",
            )),
        }
    }

    /// Whether an XML file can be read, and has `text` anywhere in it.
    pub fn has_text(&self, path: &Path, text: &str) -> bool {
        self.decode(path)
            .is_ok_and(|file| file.text().contains(text))
    }

    pub fn xml(&self, path: &Path) -> Result<Rc<Xml>, Problem> {
        let parse = || Xml::parse(self.decode(path)?).map(Rc::new);
        let mut cache = self.xml_cache.borrow_mut();
        cache.entry(path.to_owned()).or_insert_with(parse).clone()
    }

    /// One WSDL document, without what it imports.
    pub fn definitions(&self, path: &Path) -> Result<Arc<Definitions>, Problem> {
        let read = || Definitions::read(&self.decode(path)?).map(Arc::new);
        let mut cache = self.definitions_cache.borrow_mut();
        cache.entry(path.to_owned()).or_insert_with(read).clone()
    }

    /// A WSDL document, with those of its imports that `find` finds.
    pub fn wsdl(&self, path: &Path) -> Result<Wsdl, Problem> {
        let import = |from: &Definitions, location: &str| match self.find(&from.path, location) {
            Some(imported) => self.definitions(&imported).map(Some),
            None => Ok(None),
        };
        Wsdl::gather(self.definitions(path)?, import)
    }

    /// What `from` refers to as `location`. A file never leads to the network, nor a URL to a file.
    pub fn find(&self, from: &Path, location: &str) -> Option<PathBuf> {
        if let Some(url) = as_url(from) {
            return find_on_network(&url, location);
        }
        let location = location.trim();
        let location = location.strip_prefix("file:").unwrap_or(location);
        let location = location.replace('\\', "/");
        let decoded = percent_decode_str(&location).decode_utf8_lossy();
        let listed = self
            .find_in(folder_of(from), &location)
            .or_else(|| self.find_in(folder_of(from), &decoded));
        if listed.is_none() && self.may_be_unlisted(from, &location) {
            return locate(from, &location);
        }
        listed
    }

    /// The listed file at `location` from `folder`, in any letter case.
    pub fn find_in(&self, folder: &Path, location: &str) -> Option<PathBuf> {
        let path = tidy(&folder.join(location.replace('\\', "/")));
        if self.is_listed(&path) {
            return Some(path);
        }
        self.by_lower_case.get(&lower_case(&path)).cloned()
    }

    /// Whether to search the disk. Searching a listed folder again for each missing file would take
    /// quadratic time.
    fn may_be_unlisted(&self, from: &Path, location: &str) -> bool {
        if location.is_empty() {
            return false;
        }
        let path = tidy(&folder_of(from).join(location));
        let is_inside_base = path
            .strip_prefix(&self.base)
            .is_ok_and(|rest| rest.is_relative() && !rest.starts_with(".."));
        !is_inside_base || self.kind == InputKind::SingleProcess || !self.is_listed(from)
    }
}

fn find_on_network(from: &Url, location: &str) -> Option<PathBuf> {
    let url = from.join(location).ok()?;
    Some(PathBuf::from(url.as_str())).filter(|path| as_url(path).is_some())
}

fn lower_case(path: &Path) -> String {
    path.to_string_lossy().to_lowercase()
}
