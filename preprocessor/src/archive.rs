//! Packed units: .zip, .jar and .bpr. Nothing is unpacked to disk.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::{Problem, tidy};
use presoak_soap::XmlFile;
use zip::result::ZipResult;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::files::way_to;
use crate::restore::may_be_edited;

const MOST_UNPACKED: u64 = 512 << 20;

/// Files that are never read or edited are listed as empty.
pub fn read(unit: &Path) -> Result<BTreeMap<PathBuf, Option<Bytes>>, Problem> {
    let read = || -> ZipResult<_> {
        let mut archive = ZipArchive::new(BufReader::new(File::open(unit)?))?;
        let (mut listed, mut unpacked) = (BTreeMap::new(), 0);
        for index in 0..archive.len() {
            let entry = archive.by_index(index)?;
            let Some(path) = path_of(unit, &entry.name()?) else {
                continue;
            };
            let mut content = Vec::new();
            if may_be_edited(&path) {
                unpacked += entry
                    .take(XmlFile::MAX_BYTES + 1)
                    .read_to_end(&mut content)? as u64;
            }
            if unpacked > MOST_UNPACKED {
                return Ok(None);
            }
            listed.insert(path, Some(content.into()));
        }
        Ok(Some(listed))
    };
    let fix = "pack it again as a plain zip file, or unpack it and name the folder";
    let listed =
        read().map_err(|error| Problem::new(unit, format!("cannot be unpacked: {error}"), fix))?;
    listed.ok_or_else(|| {
        Problem::new(
            unit,
            format!("its XML is larger than {} MiB", MOST_UNPACKED >> 20),
            "split the unit",
        )
    })
}

/// Copies the unit in its order, with `changes` made. `None` removes a file.
pub fn write(
    unit: &Path,
    changes: &BTreeMap<PathBuf, Option<Bytes>>,
    to: impl Write + Seek,
) -> ZipResult<()> {
    let mut archive = ZipArchive::new(BufReader::new(File::open(unit)?))?;
    let mut writer = ZipWriter::new(to);
    let mut new = changes.clone();
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index)?;
        let name = entry.name()?.into_owned();
        match path_of(unit, &name).and_then(|path| new.remove(&path)) {
            None => writer.raw_copy_file(entry)?,
            Some(None) => {}
            Some(Some(content)) => {
                writer.start_file(name, entry.options())?;
                writer.write_all(&content)?;
            }
        }
    }
    for (path, content) in new
        .iter()
        .filter_map(|(path, content)| Some((path, content.as_ref()?)))
    {
        writer.start_file(
            way_to(path, unit),
            SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Deflated),
        )?;
        writer.write_all(content)?;
    }
    writer.finish().map(drop)
}

/// `None` for a folder, and for a name that leads out of the unit.
fn path_of(unit: &Path, name: &str) -> Option<PathBuf> {
    let name = name.replace('\\', "/");
    Some(tidy(&unit.join(name.trim_start_matches('/'))))
        .filter(|path| !name.ends_with('/') && path.starts_with(unit))
}
