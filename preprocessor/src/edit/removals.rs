//! Finds what a rewrite has added to one XML file.

use std::collections::HashMap;
use std::ops::Range;

use presoak_soap::{Edit, attribute};

use crate::edit::layout::range_with_indentation;
use crate::input::bpel::{code_elements, is_bpel};
use crate::input::marks::{Mark, TWIN_PREFIX};
use crate::input::xml::{Element, Xml, end_tag, local_name, start_tag, value_range};

/// What must go to give back the original.
pub enum Removals {
    WholeFile,
    /// In the order of the file.
    Parts(Vec<Edit>),
}

/// A twin's name is [`TWIN_PREFIX`], its original's name, and a suffix such as `_2` if that name
/// was taken.
struct TwinName<'a> {
    whole: &'a str,
    suffix: &'a str,
}

pub fn removals(xml: &Xml) -> Removals {
    if Mark::of(xml.root()).is_some() {
        return Removals::WholeFile;
    }
    let mut ranges = Vec::new();
    let mut suffix_by_twin = HashMap::new();
    for element in xml.root().descendants().filter(Element::is_element) {
        match Mark::of(element) {
            Some(Mark::AddedAround) => ranges.extend([start_tag(element), end_tag(element)]),
            Some(Mark::Added) => {
                ranges.push(range_with_indentation(element));
                if let Some(name) = twin_name(element) {
                    suffix_by_twin.insert(name.whole, name.suffix);
                }
            }
            None => {}
        }
    }
    ranges.extend(additions_to_invokes(xml, &suffix_by_twin));
    ranges.sort_by_key(|range| (range.start, range.end));
    // A range inside another goes with the outer one.
    ranges.dedup_by(|later, earlier| later.start < earlier.end);
    let edits = ranges.into_iter().map(|range| Edit {
        range,
        text: String::new(),
    });
    Removals::Parts(edits.collect())
}

/// The prefix and the suffix in the `partnerLink` of each invoke that uses a twin.
fn additions_to_invokes(xml: &Xml, suffix_by_twin: &HashMap<&str, &str>) -> Vec<Range<usize>> {
    let mut ranges = Vec::new();
    for element in code_elements(xml.root()) {
        if is_bpel(element, "invoke")
            && let Some(link) = attribute(element, "partnerLink")
            && let Some(suffix) = suffix_by_twin.get(link)
            && let Some(Range { start, end }) = value_range(element, "partnerLink")
        {
            ranges.push(start..start + TWIN_PREFIX.len());
            ranges.push(end - suffix.len()..end);
        }
    }
    ranges
}

/// `None` unless `added` is the twin of a link that is declared beside it.
fn twin_name<'a>(added: Element<'a>) -> Option<TwinName<'a>> {
    if local_name(added) != "partnerLink" {
        return None;
    }
    let whole = attribute(added, "name")?;
    let after_prefix = whole.strip_prefix(TWIN_PREFIX)?;
    let suffix = added
        .prev_siblings()
        .chain(added.next_siblings())
        .filter_map(|link| attribute(link, "name"))
        .filter_map(|original| after_prefix.strip_prefix(original))
        .find(|suffix| suffix.is_empty() || is_number_suffix(suffix))?;
    Some(TwinName { whole, suffix })
}

fn is_number_suffix(suffix: &str) -> bool {
    suffix
        .strip_prefix('_')
        .is_some_and(|number| number.parse::<u32>().is_ok())
}
