//! Finds the table in a file: its delimiter, and its header among titles and margins.

use super::records::{self, MOST_CELLS, Records};
use super::{Error, cells::CellReader};

/// Records that are looked at.
const SAMPLE: usize = 40;

pub(super) struct Layout {
    pub delimiter: u8,
    /// The byte at which the header starts.
    pub header: usize,
    /// Columns before the one with the names.
    pub margin: usize,
}

/// A record without the empty cells at its end.
struct Line {
    start: usize,
    cells: Vec<String>,
    /// Empty cells at its start.
    indent: usize,
    /// How many distances follow its name, if nothing else does.
    distances: usize,
}

impl Layout {
    pub(super) fn find(text: &str) -> Result<Self, Error> {
        if text.trim().is_empty() {
            return Err(Error::foreign(1, "it is empty"));
        }
        let (delimiters, offset) = records::delimiters(text);
        let present = delimiters.iter().filter(|&&delimiter| text.contains(char::from(delimiter)));
        let samples = present.rev().map(|&d| (d, sample(text, d, offset)));
        let fit = |(_, lines): &(u8, Vec<Line>)| {
            (lines.iter().any(Line::has_corner), lines.iter().map(|l| l.distances).sum::<usize>())
        };
        let (delimiter, lines) = samples.max_by_key(fit).unwrap_or_default();
        let line_of = |line: &Line| crate::text::line_at(text, line.start);

        let first = lines.iter().position(|line| line.distances > 0);
        // A row may be named "destination" too, so the word counts only above the rows.
        let above = &lines[..first.map_or(lines.len(), |first| first + 1)];
        let marked = lines.iter().position(Line::has_corner).filter(|&at| {
            at < above.len() || lines[at].distances == 0 || lines[at].names_rows(&lines)
        });
        if let Some(line) = marked.map(|at| &lines[at]) {
            return Ok(Self { delimiter, header: line.start, margin: line.indent });
        }

        let misplaced =
            |line: &&Line| line.cells[line.indent + 1..].iter().any(|cell| is_corner(cell));
        if let Some(line) = lines.first().filter(misplaced).filter(|_| first.is_none()) {
            return Err(Error::new(line_of(line), "the column of destinations must be the first"));
        }
        let Some(first) = first else {
            let cause = "it has no header such as destination,a,b with rows of distances below";
            return Err(Error::foreign(lines.first().map_or(1, line_of), cause));
        };
        let row = &lines[first];
        let header = if row.names_rows(&lines) {
            Some(row)
        } else {
            // A title is narrower than the table.
            let titles = &lines[..first];
            let wide = titles.iter().find(|line| line.cells.len() >= row.cells.len());
            wide.or(titles.last().filter(|line| line.cells.len() > 1))
        };
        let margin = lines[first..].iter().map(|line| line.indent).min().unwrap_or(0);
        header.map(|line| Self { delimiter, header: line.start, margin }).ok_or_else(|| {
            Error::new(line_of(row), "a header such as destination,a,b must come before the rows")
        })
    }
}

impl Line {
    fn has_corner(&self) -> bool {
        self.cells.len() > self.indent + 1 && is_corner(&self.cells[self.indent])
    }

    /// Whether this is a header of routers that are numbered: each has a row that is 0 below it.
    fn names_rows(&self, lines: &[Self]) -> bool {
        let below = || lines.iter().filter(|line| line.start > self.start);
        let Some(margin) = below().map(|line| line.indent).min() else { return false };
        let mut columns = self.cells.iter().enumerate().skip(margin + 1).peekable();
        columns.peek().is_some()
            && columns.all(|(column, name)| {
                let zero =
                    |line: &Self| line.cells.get(column).is_some_and(|c| c.parse() == Ok(0.0));
                below().any(|line| line.cells[line.indent] == *name && zero(line))
            })
    }
}

/// Whether this is the word that marks a header beyond doubt.
fn is_corner(cell: &str) -> bool {
    cell.eq_ignore_ascii_case("destination") || cell.eq_ignore_ascii_case("destinations")
}

fn sample(text: &str, delimiter: u8, offset: usize) -> Vec<Line> {
    let mut records = Records::new(text, delimiter, offset);
    let mut lines = Vec::new();
    while lines.len() < SAMPLE && records.advance() {
        let mut cells: Vec<_> = records.cells().take(MOST_CELLS).map(str::to_owned).collect();
        let Some(last) = cells.iter().rposition(|cell| !cell.is_empty()) else { continue };
        cells.truncate(last + 1);
        let indent = cells.iter().take_while(|cell| cell.is_empty()).count();
        let mut reader = CellReader::new(delimiter);
        let values = cells[indent + 1..].iter().filter(|cell| !cell.is_empty());
        let distances = values.map(|cell| reader.read(cell, 0).map(|_| 1)).sum::<Result<_, _>>();
        lines.push(Line {
            start: records.start(),
            indent,
            distances: distances.unwrap_or(0),
            cells,
        });
    }
    lines
}
