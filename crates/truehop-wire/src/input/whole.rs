//! Inputs that have to be held whole, and the limits on them.

use super::{Cause, Input, InputError, Kind};

/// A table of a million rows takes 30 MB, and the Internet's AS graph 12.
pub(super) const MOST_MEBIBYTES: usize = 1024;
/// GraphML may be written without any line end.
pub(super) const LONGEST_LINE: usize = 16 << 20;

impl Input {
    /// Sets the limit on what is read whole, in MiB when unpacked, in place of 1,024.
    #[must_use]
    pub fn limited_to(self, mebibytes: usize) -> Self {
        Self { mebibytes, ..self }
    }

    /// All of its bytes.
    ///
    /// # Errors
    ///
    /// If it cannot be read, it or a line is past the limit, or it is packed and cut short.
    pub fn into_bytes(mut self) -> Result<Vec<u8>, InputError> {
        self.read_whole()?;
        if self.buffer.is_cut_short() {
            return Err(self.error(Cause::CutShort));
        }
        Ok(self.buffer.into_bytes())
    }

    /// The bytes of a text, and whether it is packed and cut short. If it is, the line that holds
    /// the cut is left out.
    ///
    /// # Errors
    ///
    /// If it cannot be read, or it or a line is past the limit.
    pub fn into_whole_lines(self) -> Result<(Vec<u8>, bool), InputError> {
        let (mut bytes, is_cut_short) = self.into_bytes_so_far()?;
        if is_cut_short {
            bytes.truncate(end_of_last_line(&bytes));
        }
        Ok((bytes, is_cut_short))
    }

    /// Its bytes, and whether it is packed and cut short.
    pub(crate) fn into_bytes_so_far(mut self) -> Result<(Vec<u8>, bool), InputError> {
        self.read_whole()?;
        let is_cut_short = self.buffer.is_cut_short();
        Ok((self.buffer.into_bytes(), is_cut_short))
    }

    /// Checks the limits as the bytes come, so that an endless input is soon refused.
    fn read_whole(&mut self) -> Result<(), InputError> {
        let (mut line_start, mut checked) = (0, 0);
        while self.buffer.fill(checked + 1).map_err(|error| self.error(error.into()))? {
            // One read is shorter than the longest line, so only its first line can be too long.
            let new = &self.buffer.bytes()[checked..];
            let first_end = memchr::memchr2(b'\n', b'\r', new).unwrap_or(new.len());
            if checked + new.len() > self.mebibytes.saturating_mul(1 << 20) {
                return Err(self.error(Cause::TooLarge(self.mebibytes)));
            } else if checked + first_end - line_start > LONGEST_LINE && self.kind != Kind::Flows {
                return Err(self.error(Cause::LineTooLong));
            }
            let last_end = memchr::memrchr2(b'\n', b'\r', new);
            line_start = last_end.map_or(line_start, |end| checked + end + 1);
            checked += new.len();
        }
        Ok(())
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

#[cfg(test)]
mod tests {
    use std::io::{self, Read};

    use super::*;

    fn input(reader: impl Read + Send + 'static) -> Input {
        Input::new("t.csv".into(), Box::new(reader)).unwrap()
    }

    #[test]
    fn endless_text_stops_at_the_limit() {
        let error = input(io::repeat(b'\n')).limited_to(2).into_bytes().unwrap_err();
        assert_eq!(error.to_string(), "t.csv: the file is larger than the limit of 2 MiB");
        assert!(input(io::repeat(b'\n').take(2 << 20)).limited_to(2).into_bytes().is_ok());
    }

    #[test]
    fn a_line_may_reach_its_limit_but_not_pass_it() {
        let text = |length: usize| {
            let line = io::Cursor::new([b"a\n", &*vec![b'1'; length], b"\nb"].concat());
            input(line).into_bytes().map(drop).map_err(|error| error.to_string())
        };
        assert_eq!(text(LONGEST_LINE), Ok(()));
        let error = "t.csv: a line is longer than the limit of 16 MiB";
        assert_eq!(text(LONGEST_LINE + 1), Err(error.into()));
    }

    #[test]
    fn a_line_ends_on_a_whole_character() {
        assert_eq!(end_of_last_line(b"a,1\nb,1"), 4);
        assert_eq!(end_of_last_line(b"a,1"), 0);
        assert_eq!(end_of_last_line(b"\xff\xfea\0\n\0\n\x01b"), 6);
        assert_eq!(end_of_last_line(b"\xfe\xff\0a\0\n\x01\n\0"), 6);
    }
}
