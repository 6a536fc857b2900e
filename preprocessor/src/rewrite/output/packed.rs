//! Writes the output of a packed unit, as a packed unit.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, io};

use tempfile::NamedTempFile;

use crate::input::archive::{self, EntryChange};
use crate::input::paths::{folder_of, openable};
use crate::rewrite::output::file_set::FileSet;

/// `target` is replaced only once the new file is complete.
pub fn write(files: &FileSet, target: &Path) -> io::Result<()> {
    let mut changes = BTreeMap::new();
    for (path, change) in &files.changes {
        let entry_change = match &change.after {
            Some(content) => EntryChange::Write(content.clone()),
            None => EntryChange::Remove,
        };
        changes.insert(path.clone(), entry_change);
    }
    let folder = openable(folder_of(target));
    fs::create_dir_all(&folder)?;
    let mut staged = NamedTempFile::new_in(folder)?;
    archive::write(&files.base, changes, &mut staged)?;
    staged
        .as_file()
        .set_permissions(fs::metadata(&files.base)?.permissions())?;
    staged.persist(target)?;
    Ok(())
}
