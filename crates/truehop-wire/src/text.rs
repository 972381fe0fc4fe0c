//! Text files as editors and spreadsheets save them.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Why some bytes are not text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub(crate) struct NotText {
    pub line: usize,
    cause: &'static str,
}

/// Decodes UTF-8 and UTF-16, with or without a byte-order mark, XML in the encoding that it
/// declares, and else Windows-1252. Every line of the result ends in a line feed alone.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, NotText> {
    let (mut text, damaged) = match marked(bytes).or_else(|| Some((declared(bytes)?, 0))) {
        Some((encoding, mark)) => encoding.decode_without_bom_handling(&bytes[mark..]),
        None => (unmarked(bytes), false),
    };
    // Files that were joined or saved twice keep their marks, and DOS ends a file with Ctrl-Z.
    if text.contains('\r') || text.contains('\u{feff}') || text.ends_with('\x1a') {
        let lines = text.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n");
        text = lines.replace('\u{feff}', "").into();
    }

    let fault = |at, cause| Err(NotText { line: line_at(&text, at), cause });
    if let Some(at) = text.find('\0') {
        return fault(at, "it holds binary data");
    } else if let Some(at) = damaged.then(|| text.find(char::REPLACEMENT_CHARACTER)).flatten() {
        return fault(at, "it holds bytes that do not fit its encoding");
    }
    Ok(text)
}

/// UTF-8, and Windows-1252 for the bytes that are not: one pasted line must not garble the rest.
fn unmarked(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    // A zero ends the reading, so binary data needs no more decoding than that.
    let end = memchr::memchr(0, bytes).map_or(bytes.len(), |zero| zero + 1);
    let mut text = String::with_capacity(end);
    for chunk in bytes[..end].utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text.into()
}

/// The code page that XML declares, unless the file has since been saved as UTF-8.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let rest = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    let label = rest.split(|byte| b"\"'".contains(byte)).nth(1)?;
    let is_code_page =
        |encoding: &&'static Encoding| *encoding != UTF_8 && encoding.is_ascii_compatible();
    Encoding::for_label(label).filter(is_code_page).filter(|_| str::from_utf8(bytes).is_err())
}

/// Whether the bytes are read as Windows-1252. That is a guess: other code pages look the same.
pub fn is_code_page(bytes: &[u8]) -> bool {
    marked(bytes).is_none() && declared(bytes).is_none() && str::from_utf8(bytes).is_err()
}

/// The text of a file, in whichever encoding and with whichever line ends it was saved.
///
/// # Errors
///
/// If it is not text. The message names the line.
pub fn read(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    decode(bytes).map_err(|fault| format!("line {}: {fault}", fault.line))
}

/// Characters that a terminal obeys, or that reorder the text around them.
pub fn is_unprintable(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Names come from users' files, so they are escaped before they reach a terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    let mut escaped = String::new();
    for character in text.chars() {
        if is_unprintable(character) {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped.into()
}

/// The encoding that the bytes show, and the length of their byte-order mark.
pub(crate) fn marked(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    Encoding::for_bom(bytes).or_else(|| Some((unmarked_utf16(bytes)?, 0)))
}

/// The number, from 1, of the line that holds a byte.
pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    text[..offset].matches('\n').count() + 1
}

/// Mostly Latin text in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes.chunks_exact(2).take(256);
    let zeros = |side: usize| pairs.clone().filter(|pair| pair[side] == 0).count();
    let mostly = |side| zeros(side) * 3 > pairs.len() && zeros(1 - side) * 8 < zeros(side);
    [UTF_16BE, UTF_16LE].into_iter().zip(0..).find(|&(_, side)| mostly(side)).map(|found| found.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let utf16 =
            |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let files: [Vec<u8>; 7] = [
            "Zürich €\nb\n".into(),
            "\u{feff}Zürich €\r\nb\r\n\x1a".into(),
            b"Z\xfcrich \x80\rb\r".into(),
            utf16("\u{feff}Zürich €\r\nb\r\n", u16::to_le_bytes),
            utf16("\u{feff}Zürich €\nb\n", u16::to_be_bytes),
            utf16("Zürich €\nb\n", u16::to_le_bytes),
            utf16("Zürich €\nb\n", u16::to_be_bytes),
        ];
        for bytes in files {
            assert_eq!(decode(&bytes).as_deref(), Ok("Zürich €\nb\n"), "{bytes:?}");
        }
    }

    #[test]
    fn a_stray_byte_spoils_no_other_character() {
        assert_eq!(decode(b"Z\xc3\xbcrich Gen\xe8ve").as_deref(), Ok("Zürich Genève"));
    }

    #[test]
    fn xml_is_read_in_the_code_page_that_it_declares() {
        let head = "<?xml version='1.0' encoding='windows-1251'?>";
        for name in [b"\xcc\xe8\xf0", "Мир".as_bytes()] {
            let bytes = [head.as_bytes(), name].concat();
            assert_eq!(decode(&bytes).unwrap(), format!("{head}Мир"));
            assert!(!is_code_page(&bytes));
        }
    }

    #[test]
    fn binary_data_and_damage_are_refused_with_their_line() {
        assert_eq!(decode(b"first line\r\nsecond\0line").unwrap_err().line, 2);
        assert_eq!(decode(b"\xef\xbb\xbfa\nb\n\xfc").unwrap_err().line, 3);
    }
}
