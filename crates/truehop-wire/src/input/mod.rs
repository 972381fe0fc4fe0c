//! A named stream of bytes, unpacked and recognised by its content.

mod buffer;
mod magic;
mod whole;

use std::fmt;
use std::io::{self, Read};

pub(crate) use buffer::Buffer;
use magic::Packing;

/// A web server may pack a packed file again. More layers than this are no accident.
const PACKING_LIMIT: usize = 3;
const LARGEST_DATAGRAM: usize = 1 << 16;

/// A file or pipe, with gzip and bzip2 taken off.
pub struct Input {
    name: String,
    /// The layers that were taken off, innermost first.
    packings: Vec<Packing>,
    kind: Kind,
    /// The most that is held of it, if it is read whole.
    mebibytes: usize,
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
        let (kind, mebibytes) = (Kind::Other, whole::MOST_MEBIBYTES);
        let mut input = Self { name, packings: Vec::new(), kind, mebibytes, buffer };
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

    fn error(&self, cause: Cause) -> InputError {
        InputError { name: self.name.clone(), cause }
    }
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
    #[error("a line is longer than the limit of {} MiB", whole::LONGEST_LINE >> 20)]
    LineTooLong,
    #[error(transparent)]
    Read(#[from] io::Error),
}
