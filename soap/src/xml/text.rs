//! XML's rules for characters.

use std::borrow::Cow;

pub fn is_blank(text: &str) -> bool {
    text.bytes()
        .all(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n'))
}

pub fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric()
        || matches!(c, '_' | '-' | '.')
        || (!c.is_ascii() && !c.is_whitespace())
}

/// The characters that a name may contain, but not start with.
pub fn cannot_start_name(c: char) -> bool {
    c.is_ascii_digit() || c == '-' || c == '.'
}

/// Makes any text safe as XML content or as an attribute's value.
pub fn escape(text: &str) -> Cow<'_, str> {
    // These two ranges hold the letters and digits, and nothing that needs escaping.
    let is_safe = |byte: u8| matches!(byte, b'('..=b';' | b'?'..=b'~');
    if text.bytes().all(is_safe) {
        return text.into();
    }
    if text.contains(is_illegal) {
        return quick_xml::escape::escape(text.replace(is_illegal, "\u{FFFD}"));
    }
    quick_xml::escape::escape(text)
}

/// XML cannot hold these, not even as character references.
fn is_illegal(c: char) -> bool {
    let is_control = c < ' ' && !matches!(c, '\t' | '\n' | '\r');
    is_control || matches!(c, '\u{FFFE}' | '\u{FFFF}')
}
