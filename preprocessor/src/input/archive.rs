//! Packed units: .zip, .jar and .bpr. Nothing is unpacked to disk.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::{Problem, tidy};
use presoak_soap::XmlFile;
use zip::result::{ZipError, ZipResult};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::input::marks::may_be_edited;
use crate::input::paths::relative_path;

const MAX_UNPACKED_MIB: usize = 512;

pub enum EntryChange {
    Write(Bytes),
    Remove,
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
    let mut files = BTreeMap::new();
    let mut unpacked_bytes = 0;
    for index in 0..archive.len() {
        let entry = archive.by_index(index)?;
        let Some(path) = path_of_entry(unit, &entry.name()?) else {
            continue;
        };
        let mut content = Vec::new();
        if may_be_edited(&path) {
            // One byte past the limit lets the XML reader report that the file is too large.
            entry
                .take(XmlFile::MAX_BYTES + 1)
                .read_to_end(&mut content)?;
        }
        unpacked_bytes += content.len();
        if unpacked_bytes > MAX_UNPACKED_MIB * 1024 * 1024 {
            return Err(UnpackError::TooLarge);
        }
        files.insert(path, content.into());
    }
    Ok(files)
}

/// Copies the unit in its order, with `changes` made. New files come last.
pub fn write(
    unit: &Path,
    mut changes: BTreeMap<PathBuf, EntryChange>,
    to: impl Write + Seek,
) -> ZipResult<()> {
    let mut archive = open(unit)?;
    let mut writer = ZipWriter::new(to);
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index)?;
        let name = entry.name()?.into_owned();
        let change = path_of_entry(unit, &name).and_then(|path| changes.remove(&path));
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
