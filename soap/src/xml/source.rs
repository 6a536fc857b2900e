//! XML as bytes and as text, and edits that leave every other byte alone.

use std::ops::Range;

use bytes::Bytes;
use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::xml::charset::Charset;
use crate::xml::malformed::Malformed;

const LONGEST_DECLARATION: usize = 200;

/// A range of a source's text, and what replaces it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Edit {
    pub range: Range<usize>,
    pub text: String,
}

#[derive(Debug, Clone)]
pub struct Source {
    bytes: Bytes,
    text: String,
    bom_length: usize,
    charset: Charset,
    /// The XML declaration's encoding, where Content-Type overruled it and the choice matters.
    pub(crate) overruled: Option<&'static str>,
}

impl Source {
    /// Decodes by the byte order mark, else Content-Type's `charset`, else the XML declaration,
    /// as RFC 7303 says.
    pub fn decode(bytes: Bytes, charset: Option<&str>) -> Result<Self, Malformed> {
        let declared = declared_encoding(&bytes);
        let (charset, bom_length) = match encoding_by_first_bytes(&bytes) {
            Some((encoding, bom_length)) => (Charset::unicode(encoding), bom_length),
            None => {
                let label = charset.or(declared).unwrap_or("utf-8");
                (Charset::named(label)?, 0)
            }
        };
        let text = charset.decode(&bytes[bom_length..])?;
        let overruled = match declared.map(Charset::named) {
            Some(Ok(declared)) if declared != charset && !text.is_ascii() => {
                Some(declared.encoding.name())
            }
            _ => None,
        };
        Ok(Self {
            bytes,
            text,
            bom_length,
            charset,
            overruled,
        })
    }

    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn charset(&self) -> Charset {
        self.charset
    }

    pub fn charset_name(&self) -> &'static str {
        if self.charset.is_utf_16() && self.bom_length > 0 {
            return "UTF-16";
        }
        self.charset.name()
    }

    /// The bytes with `edits` made, in the same encoding; `None` if two edits overlap.
    pub fn edited(&self, mut edits: Vec<Edit>) -> Option<Bytes> {
        if edits.is_empty() {
            return Some(self.bytes.clone());
        }
        edits.sort_by_key(|edit| (edit.range.start, edit.range.end));
        let ranges = self.byte_ranges(edits.iter().map(|edit| edit.range.clone()))?;
        let mut edited = Vec::with_capacity(self.bytes.len() + 128);
        let mut copied = 0;
        for (range, edit) in ranges.into_iter().zip(&edits) {
            edited.extend_from_slice(self.bytes.get(copied..range.start)?);
            self.charset.encode(&edit.text, &mut edited);
            copied = range.end;
        }
        edited.extend_from_slice(self.bytes.get(copied..)?);
        Some(edited.into())
    }

    /// Where ranges of the text lie in the bytes;
    /// `None` unless they are in order and do not overlap.
    pub(crate) fn byte_ranges(
        &self,
        text_ranges: impl Iterator<Item = Range<usize>>,
    ) -> Option<Vec<Range<usize>>> {
        let mut cursor = Cursor::new(self);
        let mut byte_ranges = Vec::new();
        for range in text_ranges {
            let start = cursor.advance_to(range.start)?;
            let end = cursor.advance_to(range.end)?;
            byte_ranges.push(start..end);
        }
        Some(byte_ranges)
    }
}

/// Moves forward through a source's text and its bytes together.
struct Cursor<'a> {
    source: &'a Source,
    text_offset: usize,
    byte_offset: usize,
    decoder: Decoder,
    decoded: String,
}

impl<'a> Cursor<'a> {
    fn new(source: &'a Source) -> Self {
        Self {
            source,
            text_offset: 0,
            byte_offset: source.bom_length,
            decoder: source.charset.encoding.new_decoder_without_bom_handling(),
            decoded: String::with_capacity(16),
        }
    }

    /// Gives the offset in the bytes; `None` if the cursor is past `text_offset` already.
    fn advance_to(&mut self, text_offset: usize) -> Option<usize> {
        let passed = self.source.text.get(self.text_offset..text_offset)?;
        self.text_offset = text_offset;
        if self.source.charset.encoding == UTF_8 {
            self.byte_offset += passed.len();
            return Some(self.byte_offset);
        }
        let mut chars_left = passed.chars().count();
        while chars_left > 0 {
            chars_left = chars_left.saturating_sub(self.decode_one_byte()?);
        }
        Some(self.byte_offset)
    }

    /// Gives the number of characters that the byte completes.
    fn decode_one_byte(&mut self) -> Option<usize> {
        let byte = *self.source.bytes.get(self.byte_offset)?;
        self.byte_offset += 1;
        self.decoded.clear();
        let is_last = false;
        // The same bytes were decoded before without an error.
        let _ = self
            .decoder
            .decode_to_string(&[byte], &mut self.decoded, is_last);
        Some(self.decoded.chars().count())
    }
}

/// The encoding that a byte order mark or a `<` in UTF-16 shows, and the length of the mark.
fn encoding_by_first_bytes(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    match bytes {
        [b'<', 0, ..] => Some((UTF_16LE, 0)),
        [0, b'<', ..] => Some((UTF_16BE, 0)),
        _ => Encoding::for_bom(bytes),
    }
}

fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let rest = bytes.strip_prefix(b"<?xml")?;
    let end = rest
        .iter()
        .take(LONGEST_DECLARATION)
        .position(|byte| *byte == b'>')?;
    let declaration = std::str::from_utf8(&rest[..end]).ok()?;
    let (_, after_name) = declaration.split_once("encoding")?;
    after_name.split(['"', '\'']).nth(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bytes: &[u8], charset: Option<&str>) -> Source {
        Source::decode(Bytes::copy_from_slice(bytes), charset).unwrap()
    }

    fn edit(range: Range<usize>, text: &str) -> Edit {
        let text = text.to_owned();
        Edit { range, text }
    }

    fn replace_x(bytes: &[u8], charset: Option<&str>, with: &str) -> Vec<u8> {
        let source = decode(bytes, charset);
        let at = source.text().find('X').unwrap();
        let edited = source.edited(vec![edit(at..at + 1, with)]);
        edited.unwrap().to_vec()
    }

    fn utf_16(text: &str) -> Vec<u8> {
        text.encode_utf16().flat_map(u16::to_be_bytes).collect()
    }

    #[test]
    fn an_edit_keeps_the_byte_order_mark() {
        let edited = replace_x(b"\xEF\xBB\xBF<a>\xC3\xA9X</a>", None, "é");
        assert_eq!(edited, b"\xEF\xBB\xBF<a>\xC3\xA9\xC3\xA9</a>");
    }

    #[test]
    fn a_character_that_the_encoding_lacks_becomes_a_reference() {
        let in_windows = replace_x(b"<a>\x80X\xE9</a>", Some("windows-1252"), "€ğ");
        assert_eq!(in_windows, b"<a>\x80\x80&#287;\xE9</a>");
        let in_latin_1 = replace_x(b"<a>\x80X</a>", Some("ISO-8859-1"), "€é");
        assert_eq!(in_latin_1, b"<a>\x80&#8364;\xE9</a>");
    }

    #[test]
    fn an_edit_finds_its_place_after_a_character_of_two_bytes() {
        let edited = replace_x(b"<a>\x93\xFAX</a>", Some("Shift_JIS"), "y");
        assert_eq!(edited, b"<a>\x93\xFAy</a>");
    }

    #[test]
    fn an_edit_of_utf_16_is_written_in_utf_16() {
        let edited = replace_x(&utf_16("\u{FEFF}<a>😀X</a>"), None, "é");
        assert_eq!(edited, utf_16("\u{FEFF}<a>😀é</a>"));
    }

    #[test]
    fn latin_1_is_not_read_as_a_windows_code_page() {
        assert_eq!(decode(b"\x80", Some("iso-8859-1")).text(), "\u{80}");
        assert_eq!(decode(b"\x80", Some("cp1252")).text(), "€");
    }

    #[test]
    fn overlapping_edits_are_refused() {
        let edits = vec![edit(2..4, "x"), edit(1..3, "x")];
        assert_eq!(decode(b"<abc/>", None).edited(edits), None);
    }

    #[test]
    fn an_insertion_at_the_start_of_another_edit_does_not_overlap_it() {
        let edits = vec![edit(2..4, "x"), edit(2..2, "x")];
        assert_eq!(decode(b"<abc/>", None).edited(edits).unwrap(), "<axx/>");
    }

    #[test]
    fn bad_bytes_are_placed_on_their_line() {
        let error = Source::decode(Bytes::from_static(b"<a>\n\xE9</a>"), None).unwrap_err();
        assert_eq!(error.to_string(), "line 2: the bytes are not valid UTF-8");
    }
}
