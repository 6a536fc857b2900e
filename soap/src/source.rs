//! XML as bytes and as text, and edits that leave every other byte alone.

use std::borrow::Cow;
use std::ops::Range;

use bytes::Bytes;
use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE};

use crate::Malformed;

const C1_CONTROLS: Range<u8> = 0x80..0xA0;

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

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Charset {
    encoding: &'static Encoding,
    /// encoding_rs follows browsers and reads ISO-8859-1, -9 and -11 as Windows code pages. XML parsers do not.
    has_c1_controls: bool,
}

impl Source {
    /// Decodes by the byte order mark, else Content-Type's `charset`, else the XML declaration, as RFC 7303 says.
    pub fn decode(bytes: Bytes, charset: Option<&str>) -> Result<Self, Malformed> {
        let marked = Encoding::for_bom(&bytes).or(match bytes.get(..2) {
            Some(b"<\0") => Some((UTF_16LE, 0)),
            Some(b"\0<") => Some((UTF_16BE, 0)),
            _ => None,
        });
        let declared = declared_encoding(&bytes);
        let (charset, bom_length) = match (marked, charset.or(declared)) {
            (Some((encoding, length)), _) => (
                Charset {
                    encoding,
                    has_c1_controls: false,
                },
                length,
            ),
            (None, label) => (Charset::named(label.unwrap_or("utf-8"))?, 0),
        };
        let text = charset.decode(&bytes[bom_length..])?;
        let declared = declared.and_then(|label| Charset::named(label).ok());
        let overruled = declared
            .filter(|other| *other != charset && !text.is_ascii())
            .map(|other| other.encoding.name());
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
        match self.charset.encoding.name() {
            "UTF-16LE" | "UTF-16BE" if self.bom_length > 0 => "UTF-16",
            name if self.charset.has_c1_controls => iso_name(name),
            name => name,
        }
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

    /// Where ranges of the text lie in the bytes; `None` unless they are in order and apart.
    pub(crate) fn byte_ranges(
        &self,
        ranges: impl Iterator<Item = Range<usize>>,
    ) -> Option<Vec<Range<usize>>> {
        let mut decoder = self.charset.encoding.new_decoder_without_bom_handling();
        let mut decoded = String::with_capacity(16);
        let (mut in_text, mut in_bytes) = (0, self.bom_length);
        let mut advance = |to: usize| {
            let passed = self.text.get(in_text..to)?;
            in_text = to;
            if self.charset.encoding == UTF_8 {
                in_bytes += passed.len();
                return Some(in_bytes);
            }
            let mut chars_left = passed.chars().count();
            while chars_left > 0 {
                decoded.clear();
                let _ = decoder.decode_to_string(
                    self.bytes.get(in_bytes..=in_bytes)?,
                    &mut decoded,
                    false,
                );
                chars_left = chars_left.saturating_sub(decoded.chars().count());
                in_bytes += 1;
            }
            Some(in_bytes)
        };
        ranges
            .map(|range| Some(advance(range.start)?..advance(range.end)?))
            .collect()
    }
}

impl Charset {
    /// For bytes that do not look like UTF-16. Tools often write UTF-8 under a declaration that says UTF-16.
    fn named(label: &str) -> Result<Self, Malformed> {
        let found = Encoding::for_label_no_replacement(label.as_bytes())
            .or_else(|| Encoding::for_label_no_replacement(label.replace('_', "-").as_bytes()))
            // Java's name for a Windows code page.
            .or_else(|| {
                Encoding::for_label_no_replacement(
                    label.to_lowercase().replace("ms12", "cp12").as_bytes(),
                )
            })
            .filter(|encoding| *encoding != ISO_2022_JP)
            .ok_or_else(|| Malformed::new(format!("the encoding {label:?} is not supported"), 0))?;
        let is_iso_name = label.contains("8859") || label.starts_with(['l', 'L']);
        Ok(Self {
            encoding: found.output_encoding(),
            has_c1_controls: is_iso_name && found.name().starts_with("windows"),
        })
    }

    fn decode(self, bytes: &[u8]) -> Result<String, Malformed> {
        let (text, had_errors) = self.encoding.decode_without_bom_handling(bytes);
        if had_errors {
            let before = text
                .split(char::REPLACEMENT_CHARACTER)
                .next()
                .unwrap_or_default();
            return Err(Malformed::after(
                format!("the bytes are not valid {}", self.encoding.name()),
                before,
            ));
        }
        if !self.has_c1_controls {
            return Ok(text.into_owned());
        }
        Ok(text
            .chars()
            .zip(bytes)
            .map(|(c, byte)| {
                if C1_CONTROLS.contains(byte) {
                    char::from(*byte)
                } else {
                    c
                }
            })
            .collect())
    }

    /// A character that the encoding lacks is written as a character reference.
    pub(crate) fn encode(self, text: &str, out: &mut Vec<u8>) {
        if self.encoding == UTF_8 {
            out.extend_from_slice(text.as_bytes());
        } else if self.encoding == UTF_16LE {
            out.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
        } else if self.encoding == UTF_16BE {
            out.extend(text.encode_utf16().flat_map(u16::to_be_bytes));
        } else {
            text.chars().for_each(|c| self.encode_legacy(c, out));
        }
    }

    fn encode_legacy(self, c: char, out: &mut Vec<u8>) {
        if let Some(byte) = u8::try_from(c)
            .ok()
            .filter(|byte| self.has_c1_controls && C1_CONTROLS.contains(byte))
        {
            return out.push(byte);
        }
        let mut buffer = [0; 4];
        match self.encoding.encode(c.encode_utf8(&mut buffer)).0.as_ref() {
            [byte] if self.has_c1_controls && C1_CONTROLS.contains(byte) => {
                out.extend(format!("&#{};", u32::from(c)).bytes())
            }
            bytes => out.extend_from_slice(bytes),
        }
    }
}

fn iso_name(code_page: &str) -> &'static str {
    match code_page {
        "windows-1254" => "ISO-8859-9",
        "windows-874" => "ISO-8859-11",
        _ => "ISO-8859-1",
    }
}

fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let head = bytes.strip_prefix(b"<?xml")?;
    let declaration =
        std::str::from_utf8(&head[..head.iter().take(200).position(|byte| *byte == b'>')?]).ok()?;
    declaration
        .split_once("encoding")?
        .1
        .split(['"', '\''])
        .nth(1)
}

/// Makes any text safe as XML content or as an attribute's value.
pub fn escape(text: &str) -> Cow<'_, str> {
    if text
        .bytes()
        .all(|byte| matches!(byte, b'('..=b';' | b'?'..=b'~'))
    {
        return text.into();
    }
    let is_illegal = |c: char| {
        (c < ' ' && !matches!(c, '\t' | '\n' | '\r')) || matches!(c, '\u{FFFE}' | '\u{FFFF}')
    };
    if text.contains(is_illegal) {
        return quick_xml::escape::escape(text.replace(is_illegal, "\u{FFFD}"));
    }
    quick_xml::escape::escape(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn replace_x(bytes: &[u8], charset: Option<&str>, with: &str) -> Vec<u8> {
        let source = Source::decode(Bytes::copy_from_slice(bytes), charset).unwrap();
        let at = source.text().find('X').unwrap();
        source
            .edited(vec![Edit {
                range: at..at + 1,
                text: with.into(),
            }])
            .unwrap()
            .to_vec()
    }

    #[test]
    fn an_edit_is_written_in_the_source_encoding() {
        assert_eq!(
            replace_x(b"\xEF\xBB\xBF<a>\xC3\xA9X</a>", None, "é"),
            b"\xEF\xBB\xBF<a>\xC3\xA9\xC3\xA9</a>"
        );
        assert_eq!(
            replace_x(b"<a>\x80X\xE9</a>", Some("windows-1252"), "€ğ"),
            b"<a>\x80\x80&#287;\xE9</a>"
        );
        assert_eq!(
            replace_x(b"<a>\x80X</a>", Some("ISO-8859-1"), "€é"),
            b"<a>\x80&#8364;\xE9</a>"
        );
        assert_eq!(
            replace_x(b"<a>\x93\xFAX</a>", Some("Shift_JIS"), "y"),
            b"<a>\x93\xFAy</a>"
        );
        let utf16 = |text: &str| {
            text.encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect::<Vec<_>>()
        };
        assert_eq!(
            replace_x(&utf16("\u{FEFF}<a>😀X</a>"), None, "é"),
            utf16("\u{FEFF}<a>😀é</a>")
        );
    }

    #[test]
    fn latin_1_is_not_read_as_a_windows_code_page() {
        let text = |charset| {
            Source::decode(Bytes::from_static(b"\x80"), Some(charset))
                .unwrap()
                .text()
                .to_owned()
        };
        assert_eq!(
            (text("iso-8859-1").as_str(), text("cp1252").as_str()),
            ("\u{80}", "€")
        );
    }

    #[test]
    fn overlapping_edits_are_refused() {
        let source = Source::decode(Bytes::from_static(b"<abc/>"), None).unwrap();
        let edit = |range| Edit {
            range,
            text: "x".into(),
        };
        assert_eq!(source.edited(vec![edit(2..4), edit(1..3)]), None);
        assert_eq!(
            source.edited(vec![edit(2..4), edit(2..2)]).unwrap(),
            "<axx/>"
        );
    }

    #[test]
    fn bad_bytes_are_placed_on_their_line() {
        let error = Source::decode(Bytes::from_static(b"<a>\n\xE9</a>"), None).unwrap_err();
        assert_eq!(error.to_string(), "line 2: the bytes are not valid UTF-8");
    }
}
