//! The records of a CSV text, trimmed, without the empty ones and the comments.

use crate::text;

/// In the order in which they win a tie: a comma may also be a decimal mark.
pub(super) const DELIMITERS: [u8; 4] = *b"\t;|,";

/// The width of a spreadsheet, which may write all its empty cells.
pub(super) const MOST_CELLS: usize = 16_384;

pub(super) struct Records<'a> {
    text: &'a str,
    offset: usize,
    reader: csv::Reader<&'a [u8]>,
    record: csv::StringRecord,
    start: usize,
}

impl<'a> Records<'a> {
    /// Starts at a byte of the text, with no record in hand.
    pub(super) fn new(text: &'a str, delimiter: u8, offset: usize) -> Self {
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(delimiter);
        let reader = builder.from_reader(&text.as_bytes()[offset..]);
        Self { text, offset, reader, record: csv::StringRecord::new(), start: offset }
    }

    /// Moves to the next record, if there is one.
    pub(super) fn advance(&mut self) -> bool {
        loop {
            let read = usize::try_from(self.reader.position().byte()).unwrap_or(usize::MAX);
            let rest = &self.text[self.offset + read..];
            self.start = self.text.len() - rest.trim_start_matches('\n').len();
            // Valid UTF-8 in memory, in records of any length, leaves no way to fail.
            if !self.reader.read_record(&mut self.record).unwrap_or(false) {
                return false;
            }
            let mut filled = self.cells().filter(|cell| !cell.is_empty());
            // A name may start with #, but then it is followed by distances.
            if filled.next().is_some_and(|first| {
                !first.starts_with("# ") && (!first.starts_with('#') || self.len() > 1)
            }) {
                return true;
            }
        }
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        self.record.iter().map(trim)
    }

    pub(super) fn len(&self) -> usize {
        self.record.len()
    }

    /// Whether a cell runs over several lines, as it does when its closing quote is missing.
    pub(super) fn has_open_quote(&self) -> bool {
        self.record.as_slice().contains('\n')
    }

    /// The byte of the text at which the record starts.
    pub(super) fn start(&self) -> usize {
        self.start
    }

    pub(super) fn line(&self) -> usize {
        text::line_at(self.text, self.start)
    }
}

/// Strips spaces, and the quotes that the parser leaves on a cell that starts with a space.
#[inline]
fn trim(cell: &str) -> &str {
    match cell.as_bytes() {
        [only] if only.is_ascii_alphanumeric() => cell,
        [first, .., last] if first.is_ascii_alphanumeric() && last.is_ascii_alphanumeric() => cell,
        _ => {
            let bare = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
            let quoted = bare.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
            quoted.filter(|_| !cell.starts_with('"')).map_or(bare, str::trim)
        }
    }
}

/// The delimiters that a text may have, and the byte at which its records start. Excel marks its
/// choice with a first line such as `sep=;`.
pub(super) fn delimiters(text: &str) -> (&[u8], usize) {
    let line = text.lines().next().unwrap_or_default();
    match line.trim_matches('"').as_bytes().split_at_checked(4) {
        Some((mark, [delimiter, ..]))
            if mark.eq_ignore_ascii_case(b"sep=") && delimiter.is_ascii() =>
        {
            let at = line.find('=').map_or(0, |equals| equals + 1);
            (&line.as_bytes()[at..=at], line.len())
        }
        _ => (&DELIMITERS, 0),
    }
}
