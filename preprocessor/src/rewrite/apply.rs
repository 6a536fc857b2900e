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

/// The changes of all projects so far. An OpenESB application's descriptor gets edits from several.
#[derive(Default)]
pub struct Applied {
    pub new_contents: BTreeMap<PathBuf, Bytes>,
    edits: BTreeMap<PathBuf, Vec<Edit>>,
}

impl Applied {
    /// Takes in all of a project's draft, or nothing.
    pub fn apply(&mut self, files: &Files<'_>, mut draft: Draft) -> Result<(), Problem> {
        for (path, content) in &draft.new_files {
            if is_added_as_xml(path) {
                check_new_file(files, path, content)?;
            }
            if self.new_contents.contains_key(path) {
                let cause = "two projects need this name for a file of their own";
                return Err(Problem::new(path, cause, "rewrite them one at a time"));
            }
        }
        let mut new_contents = draft.new_files;
        for (path, edits) in &mut draft.edits {
            if let Some(earlier) = self.edits.get(path) {
                edits.splice(0..0, earlier.iter().cloned());
            }
            new_contents.insert(path.clone(), edit_file(files, path, edits.clone())?);
        }
        self.edits.extend(draft.edits);
        self.new_contents.extend(new_contents);
        Ok(())
    }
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
