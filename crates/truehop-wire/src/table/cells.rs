//! What a cell of a table means.

use truehop_core::strong::{Cell, ParseDistanceError};

const UNREACHABLE: [&str; 5] = ["inf", "+inf", "infinity", "∞", "unreachable"];

/// Reads the cells of one file, and keeps track of what its points and commas can mean.
pub(super) struct CellReader {
    /// For the point and the comma, whether it is known to be a decimal mark.
    decimal: [bool; 2],
    /// For each, the first number that would be a thousand times larger if it were not.
    doubtful: [Option<(usize, String)>; 2],
}

impl CellReader {
    pub(super) fn new(delimiter: u8) -> Self {
        // Semicolons are the habit of places where a point groups thousands.
        Self { decimal: [delimiter != b';', false], doubtful: [None, None] }
    }

    /// Reads a cell of the record that starts at byte `start`.
    #[inline]
    pub(super) fn read(&mut self, text: &str, start: usize) -> Result<Cell, String> {
        match text.parse() {
            Ok(distance) if self.decimal[0] || !text.contains('.') => Ok(Cell::Exact(distance)),
            _ => self.read_any(text, start),
        }
    }

    fn read_any(&mut self, text: &str, start: usize) -> Result<Cell, String> {
        if text.is_empty() {
            return Ok(Cell::Unknown);
        } else if UNREACHABLE.iter().any(|word| text.eq_ignore_ascii_case(word)) {
            return Ok(Cell::Unreachable);
        }
        let has_comma = text.contains(',');
        let cell = match if has_comma { text.replace(',', ".").parse() } else { text.parse() } {
            Ok(distance) => Cell::Exact(distance),
            Err(ParseDistanceError::TooPrecise(nearest)) => Cell::Rounded(nearest),
            Err(why @ ParseDistanceError::NotANumber) => {
                return Err(format!("{why}; a cell holds a distance, inf, or nothing if unknown"));
            }
            Err(why) => return Err(why.to_string()),
        };
        if let Some((whole, fraction)) = text.split_once(['.', ',']) {
            let mark = usize::from(has_comma);
            let grouped = fraction.len() == 3 && (1..=3).contains(&whole.len());
            if !grouped || whole.starts_with('0') {
                self.decimal[mark] = true;
            } else if self.doubtful[mark].is_none() {
                self.doubtful[mark] = Some((start, text.to_owned()));
            }
        }
        Ok(cell)
    }

    /// A number that nothing in the file settles the meaning of, by its record's start.
    pub(super) fn ambiguity(self) -> Option<(usize, String)> {
        let mut marks = self.doubtful.into_iter().zip(self.decimal);
        let (start, text) = marks.find_map(|(doubtful, decimal)| doubtful.filter(|_| !decimal))?;
        let whole = text.replace(['.', ','], "");
        Some((start, format!("{text} may be thousands or a decimal; write {whole} or {text}0")))
    }
}
