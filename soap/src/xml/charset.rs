//! Character encodings, as XML parsers understand their names.

use std::ops::Range;

use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE};

use crate::xml::malformed::Malformed;

/// In ISO 8859 these bytes are control characters.
/// Windows code pages use them for signs such as `€`.
const C1_CONTROLS: Range<u8> = 0x80..0xA0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Charset {
    pub encoding: &'static Encoding,
    /// encoding_rs follows browsers and reads ISO-8859-1, -9 and -11 as Windows code pages.
    /// XML parsers do not, so for these `C1_CONTROLS` are handled here.
    has_c1_controls: bool,
}

impl Charset {
    /// UTF-8 or UTF-16.
    pub fn unicode(encoding: &'static Encoding) -> Self {
        Self {
            encoding,
            has_c1_controls: false,
        }
    }

    /// The charset for bytes that do not look like UTF-16. A label that says UTF-16 gives UTF-8,
    /// because tools often write UTF-8 under such a declaration.
    pub fn named(label: &str) -> Result<Self, Malformed> {
        let encoding = match encoding_named(label) {
            Some(encoding) if encoding != ISO_2022_JP => encoding,
            _ => {
                let cause = format!("the encoding {label:?} is not supported");
                return Err(Malformed::without_line(cause));
            }
        };
        // Such as `ISO-8859-1`, `latin1` or `l1`.
        let is_iso_name = label.contains("8859") || label.starts_with(['l', 'L']);
        Ok(Self {
            encoding: encoding.output_encoding(),
            has_c1_controls: is_iso_name && encoding.name().starts_with("windows"),
        })
    }

    pub fn name(self) -> &'static str {
        if !self.has_c1_controls {
            return self.encoding.name();
        }
        match self.encoding.name() {
            "windows-1254" => "ISO-8859-9",
            "windows-874" => "ISO-8859-11",
            _ => "ISO-8859-1",
        }
    }

    pub fn is_utf_16(self) -> bool {
        self.encoding == UTF_16LE || self.encoding == UTF_16BE
    }

    pub fn decode(self, bytes: &[u8]) -> Result<String, Malformed> {
        let (text, had_errors) = self.encoding.decode_without_bom_handling(bytes);
        if had_errors {
            let cause = format!("the bytes are not valid {}", self.encoding.name());
            let offset = text.find(char::REPLACEMENT_CHARACTER).unwrap_or(text.len());
            return Err(Malformed::at(cause, &text, offset));
        }
        if !self.has_c1_controls {
            return Ok(text.into_owned());
        }
        // These encodings have one byte for each character.
        let mut corrected = String::with_capacity(text.len());
        for (c, &byte) in text.chars().zip(bytes) {
            if self.is_c1_control(byte) {
                corrected.push(char::from(byte));
            } else {
                corrected.push(c);
            }
        }
        Ok(corrected)
    }

    /// A character that the encoding lacks is written as a character reference.
    pub fn encode(self, text: &str, out: &mut Vec<u8>) {
        if self.encoding == UTF_8 {
            out.extend_from_slice(text.as_bytes());
        } else if self.encoding == UTF_16LE {
            out.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
        } else if self.encoding == UTF_16BE {
            out.extend(text.encode_utf16().flat_map(u16::to_be_bytes));
        } else {
            for c in text.chars() {
                self.encode_legacy(c, out);
            }
        }
    }

    fn encode_legacy(self, c: char, out: &mut Vec<u8>) {
        if let Ok(byte) = u8::try_from(c)
            && self.is_c1_control(byte)
        {
            out.push(byte);
            return;
        }
        let mut buffer = [0; 4];
        let (encoded, _, _) = self.encoding.encode(c.encode_utf8(&mut buffer));
        match encoded.as_ref() {
            // Only the Windows code page has this character.
            [byte] if self.is_c1_control(*byte) => {
                out.extend(format!("&#{};", u32::from(c)).bytes());
            }
            bytes => out.extend_from_slice(bytes),
        }
    }

    fn is_c1_control(self, byte: u8) -> bool {
        self.has_c1_controls && C1_CONTROLS.contains(&byte)
    }
}

/// Also knows Java's names, such as `ISO8859_1` and `MS1252`.
fn encoding_named(label: &str) -> Option<&'static Encoding> {
    let look_up = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    look_up(label)
        .or_else(|| look_up(&label.replace('_', "-")))
        .or_else(|| look_up(&label.to_lowercase().replace("ms12", "cp12")))
}
