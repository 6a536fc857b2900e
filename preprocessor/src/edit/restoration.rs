//! Takes an earlier rewrite out of an input, in memory. Every command starts with this.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use memchr::memmem;
use presoak_config::Problem;
use presoak_soap::Edit;

use crate::edit::removals::{Removals, removals};
use crate::input::files::Files;
use crate::input::marks::{is_added_as_xml, is_marked, is_named_like_an_addition, may_be_edited};
use crate::input::xml::Xml;

/// What was done to an input to restore it.
#[derive(Default)]
pub struct Restoration {
    /// The files that were changed or removed, as the input has them.
    pub as_given: BTreeMap<PathBuf, Bytes>,
    removed_lines: HashMap<PathBuf, Vec<RemovedLines>>,
    /// One for each marked file that cannot be parsed.
    pub problems: Vec<Problem>,
}

struct RemovedLines {
    after_line: usize,
    count: usize,
}

impl Restoration {
    pub fn restore(files: &mut Files<'_>) -> Self {
        let paths: Vec<PathBuf> = files
            .sources()
            .filter(|path| may_be_edited(path))
            .map(PathBuf::from)
            .collect();
        let mut restoration = Self::default();
        for path in paths {
            if let Ok(content) = files.read(&path)
                && is_marked(&content)
                && let Err(problem) = restoration.restore_file(files, path, content)
            {
                restoration.problems.push(problem);
            }
        }
        restoration
    }

    fn restore_file(
        &mut self,
        files: &mut Files<'_>,
        path: PathBuf,
        content: Bytes,
    ) -> Result<(), Problem> {
        if !is_added_as_xml(&path) {
            if is_named_like_an_addition(&path) {
                files.remove(&path);
                self.as_given.insert(path, content);
            }
            return Ok(());
        }
        let xml = files.xml(&path)?;
        match removals(&xml) {
            Removals::WholeFile => files.remove(&path),
            Removals::Parts(edits) => {
                self.removed_lines
                    .insert(path.clone(), removed_lines(&xml, &edits));
                let restored = xml.file().source.edited(edits);
                files.replace(&path, restored.unwrap_or_else(|| content.clone()));
            }
        }
        self.as_given.insert(path, content);
        Ok(())
    }

    pub fn was_rewritten(&self, path: &Path) -> bool {
        self.as_given.contains_key(path)
    }

    /// Whether a file at or below `place` had this text before it was restored.
    pub fn had_text(&self, place: &Path, text: &str) -> bool {
        self.as_given
            .range(place.to_owned()..)
            .take_while(|(path, _)| path.starts_with(place))
            .any(|(_, content)| memmem::find(content, text.as_bytes()).is_some())
    }

    /// The number that a line of the restored file has in the input.
    pub fn line_in_input(&self, path: &Path, restored_line: usize) -> usize {
        let mut line = restored_line;
        for removed in self.removed_lines.get(path).into_iter().flatten() {
            if line > removed.after_line {
                line += removed.count;
            }
        }
        line
    }
}

fn removed_lines(xml: &Xml, removals: &[Edit]) -> Vec<RemovedLines> {
    let mut removed = Vec::new();
    for removal in removals {
        let first = xml.file().line(removal.range.start);
        let last = xml.file().line(removal.range.end);
        if first < last {
            removed.push(RemovedLines {
                after_line: first,
                count: last - first,
            });
        }
    }
    removed
}
