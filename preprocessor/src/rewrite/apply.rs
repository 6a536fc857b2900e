//! Turns a draft into the new content of each file, and checks that this parses and can be
//! restored.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::Problem;
use presoak_soap::{Edit, XmlFile};

use crate::edit::draft::Draft;
use crate::edit::removals::{Removals, removals};
use crate::input::files::Files;
use crate::input::marks::is_added_as_xml;
use crate::input::xml::Xml;

pub fn apply(files: &Files<'_>, draft: Draft) -> Result<BTreeMap<PathBuf, Bytes>, Problem> {
    for (path, content) in &draft.new_files {
        if is_added_as_xml(path) {
            check_new_file(files, path, content)?;
        }
    }
    let mut new_contents = draft.new_files;
    for (path, edits) in draft.edits {
        let content = edit_file(files, &path, edits)?;
        new_contents.insert(path, content);
    }
    Ok(new_contents)
}

fn check_new_file(files: &Files<'_>, path: &Path, content: &Bytes) -> Result<(), Problem> {
    if files.is_listed_in_any_case(path) {
        let cause = "a rewrite needs this name for a file of its own";
        return Err(Problem::new(path, cause, "rename this file"));
    }
    parse(path, content)?;
    Ok(())
}

fn edit_file(files: &Files<'_>, path: &Path, mut edits: Vec<Edit>) -> Result<Bytes, Problem> {
    // Several processes may each add the same import to a file that they share.
    let mut seen = HashSet::new();
    edits.retain(|edit| seen.insert((edit.range.start, edit.text.clone())));

    let original = files.xml(path)?;
    let source = &original.file().source;
    let content = source
        .edited(edits)
        .ok_or_else(|| cannot_be_restored(path))?;
    if !restores_to(&parse(path, &content)?, source.bytes()) {
        return Err(cannot_be_restored(path));
    }
    Ok(content)
}

fn restores_to(edited: &Xml, original: &Bytes) -> bool {
    match removals(edited) {
        Removals::Parts(edits) => edited.file().source.edited(edits).as_ref() == Some(original),
        Removals::WholeFile => false,
    }
}

fn parse(path: &Path, content: &Bytes) -> Result<Xml, Problem> {
    XmlFile::decode(path, content.clone(), None)
        .and_then(Xml::parse)
        .map_err(|_| cannot_be_restored(path))
}

fn cannot_be_restored(path: &Path) -> Problem {
    Problem::new(
        path,
        "this file cannot be edited so that it can be restored",
        "if it defines entities in a DOCTYPE, write them out",
    )
}
