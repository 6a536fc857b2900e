//! Packed units: .zip, .jar and .bpr. Nothing is unpacked to disk.
//!
//! An OpenESB assembly is an archive of archives. Their files get paths such as
//! `App.zip/Module.jar/Shop.bpel`.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, Cursor, Read, Seek, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::{Problem, tidy};
use presoak_soap::XmlFile;
use zip::result::{ZipError, ZipResult};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::input::marks::may_be_edited;
use crate::input::paths::relative_path;
use crate::input::xml::{Xml, descendants, text};

/// The descriptor of an OpenESB assembly, and of each unit in it.
pub const JBI_DESCRIPTOR: &str = "META-INF/jbi.xml";
const MAX_UNPACKED_MIB: u64 = 512;
const MAX_UNPACKED_BYTES: u64 = MAX_UNPACKED_MIB * 1024 * 1024;
/// Enough of a file to tell whether it is XML.
const START_BYTES: u64 = 64;

pub enum EntryChange {
    Write(Bytes),
    Remove,
}

type Changes = BTreeMap<PathBuf, EntryChange>;

#[derive(Default)]
struct Unpacked {
    files: BTreeMap<PathBuf, Bytes>,
    bytes: u64,
}

enum UnpackError {
    Malformed(ZipError),
    TooLarge,
}

impl<E: Into<ZipError>> From<E> for UnpackError {
    fn from(error: E) -> Self {
        Self::Malformed(error.into())
    }
}

/// The content of each file. Files that are never read or edited are given as empty.
pub fn read(unit: &Path) -> Result<BTreeMap<PathBuf, Bytes>, Problem> {
    unpack(unit).map_err(|error| match error {
        UnpackError::Malformed(error) => Problem::new(
            unit,
            format!("cannot be unpacked: {error}"),
            "pack it again as a plain zip file, or unpack it and name the folder",
        ),
        UnpackError::TooLarge => Problem::new(
            unit,
            format!("its XML is larger than {MAX_UNPACKED_MIB} MiB"),
            "split the unit",
        ),
    })
}

fn unpack(unit: &Path) -> Result<BTreeMap<PathBuf, Bytes>, UnpackError> {
    let mut archive = open(unit)?;
    let mut unpacked = Unpacked::default();
    unpacked.add(&mut archive, unit)?;
    for name in unpacked.inner_units(unit) {
        if let Some(path) = path_of_entry(unit, &name)
            && unpacked.files.contains_key(&path)
            && let Ok(entry) = archive.by_name(&name)
        {
            let mut inner = open_inner(entry)?;
            unpacked.files.remove(&path);
            unpacked.add(&mut inner, &path)?;
        }
    }
    Ok(unpacked.files)
}

impl Unpacked {
    fn add(
        &mut self,
        archive: &mut ZipArchive<impl Read + Seek>,
        unit: &Path,
    ) -> Result<(), UnpackError> {
        for index in 0..archive.len() {
            let entry = archive.by_index(index)?;
            let Some(path) = path_of_entry(unit, &entry.name()?) else {
                continue;
            };
            let content = content_if_needed(&path, entry)?;
            self.bytes += content.len() as u64;
            if self.bytes > MAX_UNPACKED_BYTES {
                return Err(UnpackError::TooLarge);
            }
            self.files.insert(path, content.into());
        }
        Ok(())
    }

    /// The names of the archives that an assembly deploys. Empty for any other unit.
    fn inner_units(&self, unit: &Path) -> Vec<String> {
        let path = unit.join(JBI_DESCRIPTOR);
        let Some(content) = self.files.get(&path) else {
            return Vec::new();
        };
        let Ok(xml) = XmlFile::decode(&path, content.clone(), None).and_then(Xml::parse) else {
            return Vec::new();
        };
        descendants(xml.root(), "artifacts-zip")
            .map(|name| text(name).to_owned())
            .collect()
    }
}

/// A WSDL may have any extension, such as `.asmx`, so whatever starts like XML is read.
fn content_if_needed(path: &Path, mut entry: impl Read) -> std::io::Result<Vec<u8>> {
    let mut content = Vec::new();
    entry.by_ref().take(START_BYTES).read_to_end(&mut content)?;
    let first_sign = content.iter().find(|byte| byte.is_ascii_graphic());
    if !may_be_edited(path) && first_sign != Some(&b'<') {
        return Ok(Vec::new());
    }
    // Reading past the limit lets the XML reader report that the file is too large.
    entry.take(XmlFile::MAX_BYTES).read_to_end(&mut content)?;
    Ok(content)
}

/// Copies the unit in its order, with `changes` made. New files come last.
pub fn write(unit: &Path, changes: Changes, to: impl Write + Seek) -> ZipResult<()> {
    copy_with_changes(open(unit)?, unit, changes, to)
}

fn copy_with_changes(
    mut archive: ZipArchive<impl Read + Seek>,
    unit: &Path,
    mut changes: Changes,
    to: impl Write + Seek,
) -> ZipResult<()> {
    let mut writer = ZipWriter::new(to);
    for index in 0..archive.len() {
        let name = archive.by_index_raw(index)?.name()?.into_owned();
        let mut change = None;
        if let Some(path) = path_of_entry(unit, &name) {
            change = changes.remove(&path);
            let inside: Changes = changes
                .extract_if(.., |changed, _| changed.starts_with(&path))
                .collect();
            if !inside.is_empty() {
                let inner = open_inner(archive.by_index(index)?)?;
                change = Some(EntryChange::Write(repacked(inner, &path, inside)?));
            }
        }
        let entry = archive.by_index_raw(index)?;
        match change {
            None => writer.raw_copy_file(entry)?,
            Some(EntryChange::Remove) => {}
            Some(EntryChange::Write(content)) => {
                writer.start_file(name, entry.options())?;
                writer.write_all(&content)?;
            }
        }
    }
    let deflated = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Deflated);
    for (path, change) in changes {
        if let EntryChange::Write(content) = change {
            writer.start_file(relative_path(&path, unit), deflated)?;
            writer.write_all(&content)?;
        }
    }
    writer.finish()?;
    Ok(())
}

fn repacked(inner: ZipArchive<Cursor<Vec<u8>>>, path: &Path, changes: Changes) -> ZipResult<Bytes> {
    let mut packed = Cursor::new(Vec::new());
    copy_with_changes(inner, path, changes, &mut packed)?;
    Ok(packed.into_inner().into())
}

fn open_inner(entry: impl Read) -> ZipResult<ZipArchive<Cursor<Vec<u8>>>> {
    let mut content = Vec::new();
    entry.take(MAX_UNPACKED_BYTES).read_to_end(&mut content)?;
    ZipArchive::new(Cursor::new(content))
}

fn open(unit: &Path) -> ZipResult<ZipArchive<BufReader<File>>> {
    ZipArchive::new(BufReader::new(File::open(unit)?))
}

/// `None` for a folder, and for a name that leads out of the unit.
fn path_of_entry(unit: &Path, name: &str) -> Option<PathBuf> {
    let name = name.replace('\\', "/");
    let path = tidy(&unit.join(name.trim_start_matches('/')));
    if name.ends_with('/') || !path.starts_with(unit) {
        return None;
    }
    Some(path)
}
