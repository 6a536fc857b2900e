//! Takes out what a rewrite has added, by its marks.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::{Plan, Problem};
use presoak_soap::{Edit, attribute};

use crate::TWIN;
use crate::edit::{ADDED, ADDED_AROUND, MARK_PREFIX, whole_range};
use crate::files::{Files, Input, file_name, has_extension};
use crate::output::Output;
use crate::process::{activities, is_bpel};
use crate::xml::{Element, Xml, end_tag, name, start_tag, value_range};

/// What `undo` did to an input.
#[derive(Default)]
pub struct Undone {
    /// The files that it changed or removed, as they were.
    pub originals: BTreeMap<PathBuf, Bytes>,
    /// For each file, the lines after which lines were taken out, and how many.
    gaps: HashMap<PathBuf, Vec<(usize, usize)>>,
    pub problems: Vec<Problem>,
}

pub fn restore(input: &Input<'_>) -> Result<Output, Problem> {
    let mut files = Files::open(input)?;
    let undone = undo(&mut files);
    match undone.problems.first() {
        Some(problem) => Err(problem.clone()),
        None => Ok(Output::new(
            &files,
            undone.originals,
            BTreeMap::new(),
            |_| true,
        )),
    }
}

pub fn may_be_edited(path: &Path) -> bool {
    const KINDS: [&str; 15] = [
        "bpel",
        "sbpel",
        "wsdl",
        "xsd",
        "xml",
        "pdd",
        "componentType",
        "component",
        "import",
        "scaj2ee",
        "epr",
        "axis2",
        "endpoint",
        "properties",
        "policy",
    ];
    has_extension(path, &KINDS)
        || (file_name(path).starts_with(TWIN) && file_name(path).ends_with(Plan::SUFFIX))
}

pub fn undo(files: &mut Files<'_>) -> Undone {
    let mut undone = Undone::default();
    let paths: Vec<PathBuf> = files
        .sources()
        .filter(|path| may_be_edited(path))
        .map(PathBuf::from)
        .collect();
    for path in paths {
        let Some(content) = files.read(&path).ok().filter(|content| is_marked(content)) else {
            continue;
        };
        let restored = if has_extension(&path, &["endpoint", "json"]) {
            if !file_name(&path).starts_with(TWIN) {
                continue;
            }
            Ok(None)
        } else {
            files.xml(&path).map(|xml| {
                let edits = removals(&xml)?;
                undone.gaps.insert(path.clone(), gaps(&xml, &edits));
                xml.file().source.edited(edits).or(Some(content.clone()))
            })
        };
        match restored {
            Ok(restored) => {
                files.replace(&path, restored);
                undone.originals.insert(path, content);
            }
            Err(problem) => undone.problems.push(problem),
        }
    }
    undone
}

impl Undone {
    /// Whether a file at or below `place` had this text before it was restored.
    pub fn had(&self, place: &Path, text: &str) -> bool {
        let mut below = self
            .originals
            .range(place.to_owned()..)
            .take_while(|(path, _)| path.starts_with(place));
        below.any(|(_, content)| memchr::memmem::find(content, text.as_bytes()).is_some())
    }

    /// The line in the input of a line in the restored file.
    pub fn input_line(&self, path: &Path, line: usize) -> usize {
        self.gaps
            .get(path)
            .into_iter()
            .flatten()
            .fold(
                line,
                |line, (after, count)| if line > *after { line + count } else { line },
            )
    }
}

pub fn is_marked(content: &[u8]) -> bool {
    let wide: Vec<u8> = ADDED.bytes().flat_map(|byte| [byte, 0]).collect();
    [ADDED.as_bytes(), &wide[..wide.len() - 1]]
        .iter()
        .any(|mark| memchr::memmem::find(content, mark).is_some())
}

/// The edits that give back the original, in order; `None` if the whole file was added.
pub fn removals(xml: &Xml) -> Option<Vec<Edit>> {
    if mark_of(xml.root()).is_some() {
        return None;
    }
    let mut ranges: Vec<Range<usize>> = Vec::new();
    let mut twins = HashMap::new();
    for element in xml.root().descendants().filter(Element::is_element) {
        match mark_of(element) {
            Some(ADDED_AROUND) => ranges.extend([start_tag(element), end_tag(element)]),
            Some(_) => {
                ranges.push(whole_range(element));
                twins.extend(suffix_of_twin(element));
            }
            None => {}
        }
    }
    for invoke in activities(xml.root())
        .into_iter()
        .filter(|element| is_bpel(*element, "invoke"))
    {
        let suffix = attribute(invoke, "partnerLink").and_then(|link| twins.get(link));
        if let Some((suffix, Range { start, end })) = suffix.zip(value_range(invoke, "partnerLink"))
        {
            ranges.extend([start..start + TWIN.len(), end - suffix..end]);
        }
    }
    ranges.sort_by_key(|range| (range.start, range.end));
    ranges.dedup_by(|later, earlier| later.start < earlier.end);
    Some(
        ranges
            .into_iter()
            .map(|range| Edit {
                range,
                text: String::new(),
            })
            .collect(),
    )
}

fn mark_of<'a>(element: Element<'a>) -> Option<&'a str> {
    let bound = |element: Element<'a>| element.lookup_namespace_uri(Some(MARK_PREFIX));
    let own = bound(element).filter(|mark| [ADDED, ADDED_AROUND].contains(mark));
    own.filter(|_| element.parent_element().and_then(bound) != own)
}

/// A twin's name, and how many bytes follow its original's name in it.
fn suffix_of_twin<'a>(twin: Element<'a>) -> Option<(&'a str, usize)> {
    let own = attribute(twin, "name").filter(|_| name(twin) == "partnerLink")?;
    let rest = own.strip_prefix(TWIN)?;
    let others = twin
        .prev_siblings()
        .chain(twin.next_siblings())
        .filter_map(|link| attribute(link, "name"));
    let mut suffixes = others.filter_map(|original| rest.strip_prefix(original));
    let is_number = |suffix: &str| {
        suffix
            .strip_prefix('_')
            .is_some_and(|number| number.parse::<u32>().is_ok())
    };
    Some((
        own,
        suffixes
            .find(|suffix| suffix.is_empty() || is_number(suffix))?
            .len(),
    ))
}

fn gaps(xml: &Xml, edits: &[Edit]) -> Vec<(usize, usize)> {
    let lines = edits.iter().map(|edit| {
        (
            xml.file().line(edit.range.start),
            xml.file().line(edit.range.end),
        )
    });
    lines
        .filter(|(first, last)| first < last)
        .map(|(first, last)| (first, last - first))
        .collect()
}
