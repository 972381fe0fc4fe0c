//! A window on a stream, in which whole records can be parsed in place.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use super::magic::Packing;

/// The size of the first read. It is small because a thousand rotated files may wait their turn.
const FIRST_READ: usize = 4 << 10;
/// The size of later reads: few system calls, and still within the processor's cache.
const USUAL_READ: usize = 128 << 10;
/// A record larger than the window makes it grow by at most this much at a time.
const LARGEST_STEP: usize = 4 << 20;

pub(crate) struct Buffer {
    /// Dropped at its end, which frees a decompressor and closes a file.
    reader: Option<Box<dyn Read + Send>>,
    packing: Option<Packing>,
    window: Vec<u8>,
    start: usize,
    end: usize,
    is_cut_short: bool,
}

impl Buffer {
    pub(super) fn new(reader: Box<dyn Read + Send>) -> Self {
        let (reader, window) = (Some(reader), vec![0; FIRST_READ]);
        Self { reader, packing: None, window, start: 0, end: 0, is_cut_short: false }
    }

    pub(super) fn unpacking(packing: Packing, mut packed: Self) -> Self {
        let packed = packed.take_stream();
        let reader: Box<dyn Read + Send> = match packing {
            Packing::Gzip => Box::new(flate2::read::MultiGzDecoder::new(packed)),
            Packing::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(packed)),
        };
        // A decompressor that runs out of room waits for more input before it hands over the rest.
        Self { packing: Some(packing), window: vec![0; USUAL_READ], ..Self::new(reader) }
    }

    /// From here on, gives a stream in UTF-16 as ASCII. Any other stream stays as it is.
    pub(crate) fn narrow_utf16(&mut self) {
        if let Some((encoding, mark)) = crate::text::marked(self.bytes())
            && encoding != encoding_rs::UTF_8
        {
            self.take(mark);
            let wide = BufReader::new(self.take_stream());
            let is_big_endian = encoding == encoding_rs::UTF_16BE;
            self.reader = Some(Box::new(Narrowed { wide, is_big_endian }));
        }
    }

    /// All that has not been taken, read or not.
    fn take_stream(&mut self) -> impl Read + Send + use<> {
        let rest = self.reader.take().unwrap_or_else(|| Box::new(io::empty()));
        io::Cursor::new(self.take(usize::MAX).to_vec()).chain(rest)
    }

    /// The bytes that have been read and not yet taken.
    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.window[self.start..self.end]
    }

    /// Reads until it holds `length` bytes, and waits for no more. False if the stream ends first.
    #[inline]
    pub(crate) fn fill(&mut self, length: usize) -> io::Result<bool> {
        if self.end - self.start >= length { Ok(true) } else { self.read_more(length) }
    }

    /// Takes the next `length` bytes, or as many as it holds.
    #[inline]
    pub(crate) fn take(&mut self, length: usize) -> &[u8] {
        let start = self.start;
        self.start += length.min(self.end - start);
        &self.window[start..self.start]
    }

    /// Whether a packed stream stopped before its end mark.
    pub(crate) fn is_cut_short(&self) -> bool {
        self.is_cut_short
    }

    /// Lets go of the stream and the window.
    pub(crate) fn close(&mut self) {
        (self.reader, self.window, self.start, self.end) = (None, Vec::new(), 0, 0);
    }

    pub(super) fn into_bytes(mut self) -> Vec<u8> {
        self.window.truncate(self.end);
        self.window.drain(..self.start);
        self.window
    }

    fn read_more(&mut self, length: usize) -> io::Result<bool> {
        if self.start > 0 {
            if self.end == FIRST_READ && self.window.len() == FIRST_READ {
                self.window.resize(USUAL_READ, 0);
            }
            self.window.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        while self.end < length {
            let Some(reader) = &mut self.reader else { return Ok(false) };
            // Growing with the data, not with `length`, keeps a false length from costing memory.
            if self.end == self.window.len() {
                self.window.resize(self.end + self.end.clamp(USUAL_READ, LARGEST_STEP), 0);
            }
            match reader.read(&mut self.window[self.end..]) {
                Ok(0) => self.reader = None,
                Ok(count) => self.end += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    (self.reader, self.is_cut_short) = (None, true);
                }
                Err(error) => return Err(self.explain(&error)),
            }
        }
        Ok(true)
    }

    fn explain(&self, error: &io::Error) -> io::Error {
        let message = match self.packing {
            Some(packing) => format!("cannot unpack the {} data: {error}", packing.name()),
            None => format!("cannot read the file: {error}"),
        };
        io::Error::new(error.kind(), message)
    }
}

/// UTF-16 as ASCII, with `?` for any other character but a byte-order mark, which is a space.
struct Narrowed<R> {
    wide: BufReader<R>,
    is_big_endian: bool,
}

impl<R: Read> Read for Narrowed<R> {
    fn read(&mut self, narrow: &mut [u8]) -> io::Result<usize> {
        // What is already buffered cannot fail, so an error loses nothing that came before it.
        let count = self.wide.fill_buf()?.len();
        let count = (count / 2).max(count.min(1)).min(narrow.len());
        for byte in &mut narrow[..count] {
            let mut unit = [0; 2];
            self.wide.read_exact(&mut unit)?;
            if self.is_big_endian {
                unit.reverse();
            }
            *byte = match unit {
                [ascii @ ..128, 0] => ascii,
                [0xff, 0xfe] => b' ',
                _ => b'?',
            };
        }
        Ok(count)
    }
}
