//! Writes a text file that its owner may have edited.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use presoak_config::Problem;
use tempfile::NamedTempFile;

use crate::input::paths::{folder_of, openable};

const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();

pub fn save(path: &Path, text: &str) -> Result<(), Problem> {
    // If the path is a symbolic link, the file that it leads to is replaced, not the link.
    let saved = match path.canonicalize() {
        Ok(existing) => replace(&existing, text),
        Err(_) => create(path, text),
    };
    saved.map_err(|error| Problem::unwritable(path, &error))
}

fn create(path: &Path, text: &str) -> io::Result<()> {
    fs::create_dir_all(openable(folder_of(path)))?;
    fs::write(path, text)
}

/// Replaces the file in one step, and keeps its permissions and its byte order mark.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let mut staged = NamedTempFile::new_in(folder_of(path))?;
    if fs::read(path)?.starts_with(BYTE_ORDER_MARK) {
        staged.write_all(BYTE_ORDER_MARK)?;
    }
    staged.write_all(text.as_bytes())?;
    staged
        .as_file()
        .set_permissions(fs::metadata(path)?.permissions())?;
    staged.persist(path)?;
    Ok(())
}
