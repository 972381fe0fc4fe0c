//! Tells formats apart by their first bytes.

/// Enough to recognise a packing or a capture, and less than any capture's header.
pub(super) const SHORT_HEAD: usize = 10;
/// Enough to recognise every other format, even after a few lines of remarks.
pub(super) const LONG_HEAD: usize = 2048;

const TAR_MAGIC_OFFSET: usize = 257;

/// A compression that is taken off.
#[derive(Clone, Copy)]
pub(super) enum Packing {
    Gzip,
    Bzip2,
}

impl Packing {
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // "BZh9" could begin a text, so the mark of a block or of the end must follow.
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..] => [b"1AY&SY", b"\x17rE8P\x90"]
                .iter()
                .any(|mark| rest.iter().zip(*mark).all(|(byte, expected)| byte == expected))
                .then_some(Self::Bzip2),
            _ => None,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
        }
    }
}

const CONVERT: &str = "convert it with `editcap -F pcapng`";
const SAVE_AS_CSV: &str = "save the sheet as CSV";

const FOREIGN: &[(&[u8], &str, &str)] = &[
    (b"\x28\xb5\x2f\xfd", "a zstd file", "unpack it with `zstd -d`"),
    (b"\xfd7zXZ\0", "an xz file", "unpack it with `xz -d`"),
    (b"\x04\x22\x4d\x18", "an LZ4 file", "unpack it with `lz4 -d`"),
    (b"\x1f\x9d", "a compress (.Z) file", "unpack it with `gzip -d`"),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", "unpack it"),
    (b"Rar!\x1a\x07", "a RAR archive", "unpack it"),
    (
        b"PK\x03\x04",
        "a zip archive or a spreadsheet (xlsx, ods)",
        "unpack it, or save the sheet as CSV",
    ),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an Office file (xls)", SAVE_AS_CSV),
    (b"%PDF-", "a PDF document", "give it a capture or a CSV table"),
    (b"snoop\0\0\0", "a snoop capture", CONVERT),
    (b"GMBU\0", "a Network Monitor capture", CONVERT),
    (b"GMBU\x01", "a Network Monitor capture", CONVERT),
    (b"GMBU\x02", "a Network Monitor capture", CONVERT),
    (b"GMBU\x03", "a Network Monitor capture", CONVERT),
    (b"RTSS\x01", "a Network Monitor capture", CONVERT),
    (b"TRSNIFF data", "a Sniffer capture", CONVERT),
    (b"XCP\0", "a NetXRay or Sniffer capture", CONVERT),
    (b"\x7fver", "an Omnipeek capture", CONVERT),
    (b"iptrace ", "an AIX iptrace capture", CONVERT),
];

/// The name of a well-known format that truehop does not read, and what to do about it.
pub(super) fn foreign(head: &[u8]) -> Option<(&'static str, &'static str)> {
    if let Some(b"ustar\x0000" | b"ustar  \0") = head.get(TAR_MAGIC_OFFSET..TAR_MAGIC_OFFSET + 8) {
        return Some(("a tar archive", "unpack it with `tar -xf`"));
    }
    let known = FOREIGN.iter().find(|(magic, ..)| head.starts_with(magic));
    known.map(|&(_, format, advice)| (format, advice))
}
