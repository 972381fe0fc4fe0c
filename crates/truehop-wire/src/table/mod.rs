//! Tables of distances, and lists of weights for pairs of nodes, as CSV.

mod cells;
mod layout;
mod pairs;
mod records;
#[cfg(test)]
mod tests;

use truehop_core::strong::{Cell, Table, TableError};

pub use self::pairs::{Pair, read_pairs};
use self::{cells::CellReader, layout::Layout, records::Records};
use crate::text;

const MOST_ROWS: usize = 10_000_000;

/// What is wrong with a file, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
#[non_exhaustive]
pub struct Error {
    /// The line, from 1.
    pub line: usize,
    /// What is wrong there.
    pub cause: String,
    /// Whether the file is something else altogether, rather than a table with a fault.
    pub foreign: bool,
}

impl Error {
    fn new(line: usize, cause: impl Into<String>) -> Self {
        Self { line, cause: cause.into(), foreign: false }
    }

    fn foreign(line: usize, cause: impl Into<String>) -> Self {
        Self { foreign: true, ..Self::new(line, cause) }
    }
}

impl From<text::NotText> for Error {
    fn from(error: text::NotText) -> Self {
        Self::foreign(error.line, error.to_string())
    }
}

/// Reads a table: a header that names the neighbours, then a row for each destination.
///
/// # Errors
/// If the bytes are no table, or a faulty or ambiguous one.
pub fn read(bytes: &[u8]) -> Result<Table, Error> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(Error::foreign(1, "it is a workbook or an archive; save the sheet as CSV"));
    }
    let text = text::decode(bytes)?;
    let Layout { delimiter, header, margin } = Layout::find(&text)?;
    let mut records = Records::new(&text, delimiter, header);
    records.advance();
    let header_line = records.line();
    if records.len() > records::MOST_CELLS {
        let cause = format!("the header has more cells than the limit of {}", records::MOST_CELLS);
        return Err(Error::new(header_line, cause));
    }
    let names: Vec<_> = records.cells().skip(margin + 1).map(str::to_owned).collect();
    // Spreadsheets keep empty columns, which have no name.
    let columns: Vec<_> = names.iter().filter(|name| !name.is_empty()).cloned().collect();
    let needed = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);

    // Growing these would copy them, and touch twice the memory. The cap is for a file of empty lines.
    let lines = memchr::memchr_iter(b'\n', text.as_bytes()).count().min(1 << 16);
    let (mut rows, mut starts) = (Vec::with_capacity(lines), Vec::with_capacity(lines));
    let mut cells = Vec::with_capacity((lines * columns.len()).min(text.len()));
    let mut reader = CellReader::new(delimiter);
    while records.advance() {
        let fault = |cause: String| Error::new(records.line(), cause);
        let mut fields = records.cells().skip(margin);
        let row = fields.next().unwrap_or_default();
        let found = records.len().saturating_sub(margin + 1);
        if rows.len() == MOST_ROWS {
            return Err(fault(format!("the table has more rows than the limit of {MOST_ROWS}")));
        } else if row.is_empty() {
            return Err(fault("the row has no name".into()));
        } else if found < needed {
            let hint = if records.has_open_quote() { "; is a quote left open?" } else { "" };
            let row = quote(row);
            return Err(fault(format!(
                "row {row} has cells for {found} of the {needed} columns{hint}"
            )));
        }
        for (index, field) in fields.enumerate() {
            if let Some(column) = names.get(index).filter(|name| !name.is_empty()) {
                let place =
                    |why| fault(format!("{} in column {} {why}", quote(field), quote(column)));
                cells.push(reader.read(field, records.start()).map_err(place)?);
            } else if !field.is_empty() {
                let (row, field) = (quote(row), quote(field));
                return Err(fault(format!(
                    "row {row} has {field} where the header names no column"
                )));
            }
        }
        rows.push(row.to_owned());
        starts.push(records.start());
    }
    if let Some((start, cause)) = reader.ambiguity() {
        return Err(Error::new(text::line_at(&text, start), cause));
    } else if rows.is_empty() {
        return Err(Error::new(header_line, "the table has a header but no rows"));
    } else if ends_in_totals(&rows, &cells) {
        let (row, line) = (&rows[rows.len() - 1], text::line_at(&text, starts[rows.len() - 1]));
        let cause =
            format!("row {} is the sum of the others; delete it, or rename the node", quote(row));
        return Err(Error::new(line, cause));
    }

    Table::new(columns, rows, cells).map_err(|error| match &error {
        TableError::RepeatedRow { name, rows } => {
            let [first, second] = rows.map(|row| text::line_at(&text, starts[row]));
            Error::new(second, format!("row {} was given on line {first} already", quote(name)))
        }
        _ => Error::new(header_line, error.to_string()),
    })
}

/// As a node, a spreadsheet's totals would be a false alarm. A real node can have such cells too, so
/// the name must agree.
fn ends_in_totals(rows: &[String], cells: &[Cell]) -> bool {
    const NAMES: [&str; 7] = ["total", "sum", "som", "gesamt", "ergebnis", "итог", "合計"];
    let name = rows.last().map(|name| name.to_lowercase()).unwrap_or_default();
    let width = cells.len() / rows.len();
    let number = |cell: &Cell| match cell {
        Cell::Exact(distance) | Cell::Rounded(distance) => {
            distance.to_string().parse().unwrap_or(0.0)
        }
        _ => 0.0_f64,
    };
    let (others, last) = cells.split_at(cells.len() - width);
    let is_sum = |(column, total)| {
        let sum: f64 = others.iter().skip(column).step_by(width).map(number).sum();
        (sum - number(total)).abs() < 0.001
    };
    NAMES.iter().any(|word| name.contains(word))
        && rows.len() > 2
        && last.iter().enumerate().all(is_sum)
}

/// A user's text, made short and harmless enough for a message.
fn quote(text: &str) -> String {
    match text.char_indices().nth(48) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
