//! The white space around an element, which an addition beside it repeats.

use std::ops::Range;

use crate::input::xml::Element;

const BLANKS: [char; 2] = [' ', '\t'];
const LINE_BREAKS: [char; 2] = ['\r', '\n'];

/// The line break and the blanks before an element that starts its line. Empty for any other
/// element.
pub fn indentation<'a>(element: Element<'a>) -> &'a str {
    let before = &element.document().input_text()[..element.range().start];
    let before_blanks = before.trim_end_matches(BLANKS);
    let earlier_lines = before_blanks
        .strip_suffix("\r\n")
        .or_else(|| before_blanks.strip_suffix(LINE_BREAKS));
    match earlier_lines {
        Some(earlier_lines) => &before[earlier_lines.len()..],
        None => "",
    }
}

pub fn range_with_indentation(element: Element<'_>) -> Range<usize> {
    let Range { start, end } = element.range();
    start - indentation(element).len()..end
}

/// Where an element's line ends, if only blanks and comments follow it there.
pub fn end_of_line(element: Element<'_>) -> Option<usize> {
    let text = element.document().input_text();
    let mut rest = text[element.range().end..].trim_start_matches(BLANKS);
    while let Some(comment) = rest.strip_prefix("<!--") {
        let (_, after_comment) = comment.split_once("-->")?;
        rest = after_comment.trim_start_matches(BLANKS);
    }
    rest.starts_with(LINE_BREAKS)
        .then_some(text.len() - rest.len())
}
