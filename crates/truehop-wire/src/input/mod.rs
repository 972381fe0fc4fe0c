//! A named stream of bytes, unpacked and recognised by its content.

mod buffer;
mod magic;

use std::fmt;
use std::io::{self, Read};

pub(crate) use buffer::Buffer;
use magic::Packing;

/// The most that is held of an input that has to be read whole.
const WHOLE_LIMIT: usize = 1 << 30;
/// A web server may pack a packed file again. More layers than this are no accident.
const PACKING_LIMIT: usize = 3;
const LARGEST_DATAGRAM: usize = 1 << 16;

/// A file or pipe, with gzip and bzip2 taken off.
pub struct Input {
    name: String,
    /// The layers that were taken off, innermost first.
    packings: Vec<Packing>,
    kind: Kind,
    pub(crate) buffer: Buffer,
}

/// What an input holds, by its first bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A pcap or pcapng file.
    Capture,
    /// BGP routes, as MRT or as the text of `bgpdump -m`.
    Dump,
    /// Bare datagrams of flow export, with no capture around them.
    Flows,
    /// Anything else, such as a table or a configuration.
    Other,
}

impl Input {
    /// Reads enough of `reader` to tell what it holds. Messages call it `name`.
    ///
    /// # Errors
    ///
    /// If it is empty, cannot be read, or is in a well-known format that truehop does not read.
    pub fn new(name: String, reader: Box<dyn Read + Send>) -> Result<Self, InputError> {
        let buffer = Buffer::new(reader);
        let mut input = Self { name, packings: Vec::new(), kind: Kind::Other, buffer };
        while let Some(packing) = Packing::of(input.head(magic::SHORT_HEAD)?) {
            if input.packings.len() == PACKING_LIMIT {
                return Err(input.error(Cause::PackedTooOften));
            }
            input.packings.insert(0, packing);
            input.buffer = Buffer::unpacking(packing, input.buffer);
        }
        input.kind = input.recognise()?;
        Ok(input)
    }

    fn recognise(&mut self) -> Result<Kind, InputError> {
        if crate::capture::has_magic(self.buffer.bytes()) {
            return Ok(Kind::Capture);
        }
        if crate::flow::has_version(self.buffer.bytes())
            && crate::flow::measure(self.head(LARGEST_DATAGRAM)?).is_some()
        {
            return Ok(Kind::Flows);
        }
        let head = self.head(magic::LONG_HEAD)?;
        if let Some((format, advice)) = magic::foreign(head) {
            return Err(self.error(Cause::Foreign { format, advice }));
        }
        let head = &head[..head.len().min(magic::LONG_HEAD)];
        let is_dump = crate::mrt::has_magic(head) || crate::mrt::is_text(head);
        Ok(if is_dump { Kind::Dump } else { Kind::Other })
    }

    /// What it holds.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The name that it was given.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it begins as a pcap or pcapng file does.
    pub fn is_capture(&self) -> bool {
        self.kind == Kind::Capture
    }

    /// All of its bytes, up to 1 GiB.
    ///
    /// # Errors
    ///
    /// If it cannot be read, is past the limit, or is packed and cut short.
    pub fn into_bytes(mut self) -> Result<Vec<u8>, InputError> {
        self.read_whole(WHOLE_LIMIT)?;
        if self.buffer.is_cut_short() {
            return Err(self.error(Cause::CutShort));
        }
        Ok(self.buffer.into_bytes())
    }

    /// The bytes of a text, up to 1 GiB, and whether it is packed and cut short. If it is, the
    /// line that holds the cut is left out.
    ///
    /// # Errors
    ///
    /// If it cannot be read, or is past the limit.
    pub fn into_whole_lines(self) -> Result<(Vec<u8>, bool), InputError> {
        let (mut bytes, is_cut_short) = self.into_bytes_so_far()?;
        if is_cut_short {
            bytes.truncate(end_of_last_line(&bytes));
        }
        Ok((bytes, is_cut_short))
    }

    /// Its bytes, up to 1 GiB, and whether it is packed and cut short.
    pub(crate) fn into_bytes_so_far(mut self) -> Result<(Vec<u8>, bool), InputError> {
        self.read_whole(WHOLE_LIMIT)?;
        let is_cut_short = self.buffer.is_cut_short();
        Ok((self.buffer.into_bytes(), is_cut_short))
    }

    /// `format` with the layers that were taken off, such as `pcapng, gzip`.
    pub(crate) fn describe(&self, format: &str) -> String {
        self.packings.iter().fold(format.to_owned(), |text, layer| text + ", " + layer.name())
    }

    /// The first `length` bytes or more, unless the input is shorter.
    fn head(&mut self, length: usize) -> Result<&[u8], InputError> {
        self.buffer.fill(length).map_err(|error| self.error(error.into()))?;
        match self.buffer.bytes() {
            [] if self.buffer.is_cut_short() => Err(self.error(Cause::CutBeforeData)),
            [] => Err(self.error(Cause::Empty)),
            head => Ok(head),
        }
    }

    fn read_whole(&mut self, limit: usize) -> Result<(), InputError> {
        match self.buffer.fill(limit + 1) {
            Ok(false) => Ok(()),
            Ok(true) => Err(self.error(Cause::TooLarge(limit >> 20))),
            Err(error) => Err(self.error(error.into())),
        }
    }

    fn error(&self, cause: Cause) -> InputError {
        InputError { name: self.name.clone(), cause }
    }
}

fn end_of_last_line(text: &[u8]) -> usize {
    let (width, line_ends): (usize, [&[u8]; 2]) = match text {
        [0xff, 0xfe, ..] => (2, [b"\n\0", b"\r\0"]),
        [0xfe, 0xff, ..] => (2, [b"\0\n", b"\0\r"]),
        _ => (1, [b"\n", b"\r"]),
    };
    let last = text.chunks_exact(width).rposition(|unit| line_ends.contains(&unit));
    last.map_or(0, |index| (index + 1) * width)
}

/// Leaves out the content, which may hold a password.
impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").field("name", &self.name).finish_non_exhaustive()
    }
}

/// An input that cannot be used. It displays as `FILE: cause`.
#[derive(Debug, thiserror::Error)]
#[error("{name}: {cause}")]
pub struct InputError {
    name: String,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error("the file is empty")]
    Empty,
    #[error("the packed file is cut short")]
    CutShort,
    #[error("the packed file is cut short, before anything that can be unpacked")]
    CutBeforeData,
    #[error("the file is packed more than {PACKING_LIMIT} times over")]
    PackedTooOften,
    #[error("this is {format}, which truehop does not read; {advice}")]
    Foreign { format: &'static str, advice: &'static str },
    #[error("the file is larger than the limit of {0} MiB")]
    TooLarge(usize),
    #[error(transparent)]
    Read(#[from] io::Error),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endless_text_stops_at_the_limit() {
        let mut input = Input::new("t.csv".into(), Box::new(io::repeat(b'1'))).unwrap();
        let error = input.read_whole(2 << 20).unwrap_err();
        assert_eq!(error.to_string(), "t.csv: the file is larger than the limit of 2 MiB");
    }

    #[test]
    fn a_line_ends_on_a_whole_character() {
        assert_eq!(end_of_last_line(b"a,1\nb,1"), 4);
        assert_eq!(end_of_last_line(b"a,1"), 0);
        assert_eq!(end_of_last_line(b"\xff\xfea\0\n\0\n\x01b"), 6);
        assert_eq!(end_of_last_line(b"\xfe\xff\0a\0\n\x01\n\0"), 6);
    }
}
