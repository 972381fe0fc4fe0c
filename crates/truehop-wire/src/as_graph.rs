//! CAIDA's AS relationships: `PROVIDER|CUSTOMER|-1` or `PEER|PEER|0` on each line. Serial 2 adds
//! a field that names the link's source.

use std::ops::Range;

use truehop_core::Asn;
use truehop_core::interdomain::{AsGraph, Conflict, Relation, Relationship};

use crate::network::SourceError;
use crate::network::error::{Mistake, head};
use crate::text;

const LINES: &str = "each line is PROVIDER|CUSTOMER|-1 or PEER|PEER|0, as in CAIDA's files";
/// CAIDA's own, and what a spreadsheet saves in its place.
const SEPARATORS: [char; 4] = ['|', '\t', ';', ','];

/// An AS graph, and how its file ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AsGraphFile {
    /// The ASes and their links.
    pub graph: AsGraph,
    /// Whether the file stops in the middle of a line, which is left out.
    pub is_cut_short: bool,
}

/// Whether the first line that is no comment begins like a link.
pub fn resembles(bytes: &[u8]) -> bool {
    text::decode(bytes).is_ok_and(|text| {
        let first = lines(&text).next().and_then(|line| line.split_once('|'));
        first.is_some_and(|(number, _)| parse_asn(number).is_ok())
    })
}

/// Reads an AS graph. `name` is what errors call it.
///
/// # Errors
///
/// At the first mistake in the file.
pub fn read(name: &str, bytes: &[u8]) -> Result<AsGraphFile, SourceError> {
    let text = text::decode(bytes)
        .map_err(|cause| SourceError::not_a("graph of ASes", LINES, name, cause))?;
    file(&text).map_err(|mistake| mistake.locate(name, &text))
}

/// Reads `64500` or `AS64500`.
///
/// # Errors
///
/// With the reason why it is no AS number.
pub fn parse_asn(text: &str) -> Result<Asn, String> {
    let text = text.trim_ascii();
    let digits = text.strip_prefix("AS").or(text.strip_prefix("as")).unwrap_or(text);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(format!("`{}` is not an AS number, such as 64500", head(text)));
    }
    let too_large = |_| format!("`{}` is above the largest AS number, {}", head(text), u32::MAX);
    digits.parse().map(Asn).map_err(too_large)
}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    let is_filled = |line: &&str| !line.trim_start_matches(SEPARATORS).is_empty();
    text.lines().map(uncommented).map(str::trim).filter(is_filled)
}

fn fields(line: &str) -> impl Iterator<Item = &str> {
    let separator = line.chars().find(|mark| SEPARATORS.contains(mark)).unwrap_or('|');
    line.split(separator).map(|field| field.trim_ascii().trim_matches('"'))
}

fn uncommented(line: &str) -> &str {
    // A spreadsheet's error in place of the first AS must not pass for a comment.
    const ERRORS: [&str; 5] = ["N/A", "REF!", "VALUE!", "NAME?", "DIV/0!"];
    let is_error = |rest: &str| {
        ERRORS
            .iter()
            .filter_map(|error| rest.strip_prefix(error))
            .any(|it| it.starts_with(SEPARATORS))
    };
    match line.split_once('#') {
        Some((before, rest)) if !is_error(rest) => before,
        _ => line,
    }
}

/// Where a part of the text lies in it.
fn span(text: &str, part: &str) -> Range<usize> {
    let start = part.as_ptr().addr() - text.as_ptr().addr();
    start..start + part.len()
}

fn file(text: &str) -> Result<AsGraphFile, Mistake> {
    let (mut links, mut is_cut_short) = (Vec::new(), false);
    for line in lines(text) {
        match link(text, line) {
            Ok(link) => links.push(link),
            Err(_) if !links.is_empty() && span(text, line).end == text.len() && is_start(line) => {
                is_cut_short = true;
            }
            Err(mistake) => return Err(mistake),
        }
    }
    if links.is_empty() {
        return Err(Mistake::new(0..0, "the file holds no link", LINES));
    }
    let graph = AsGraph::new(links).map_err(|conflict| locate(text, conflict))?;
    Ok(AsGraphFile { graph, is_cut_short })
}

/// Whether more characters could make a link of it.
fn is_start(line: &str) -> bool {
    let fields: Vec<_> = fields(line).collect();
    let is_number = |field: &&str| parse_asn(field).is_ok();
    match fields[..] {
        [_] | [_, _] => fields.iter().filter(|field| !field.is_empty()).all(is_number),
        [a, b, "" | "-"] => [a, b].iter().all(is_number),
        _ => false,
    }
}

fn link(text: &str, line: &str) -> Result<Relationship, Mistake> {
    let mistake = |part, message: String| Mistake::new(span(text, part), message, LINES);
    let mut parts = fields(line);
    let [Some(a), Some(b), Some(relation), _, None] = [(); 5].map(|()| parts.next()) else {
        let count = fields(line).count();
        return Err(mistake(line, format!("a link has 3 or 4 fields between `|`, not {count}")));
    };
    let number = |field| parse_asn(field).map_err(|why| mistake(field, why));
    let (a, b) = (number(a)?, number(b)?);
    if a == b {
        return Err(mistake(line, format!("{a} is linked to itself")));
    }
    match relation {
        "-1" => Ok((a, b, Relation::Customer)),
        "0" => Ok((a, b, Relation::Peer)),
        other => Err(mistake(
            relation,
            format!("the relationship `{}` is neither -1 nor 0", head(other)),
        )),
    }
}

/// Finds the lines of a conflict afterwards, so that a sound file needs no record of them.
fn locate(text: &str, Conflict(a, b): Conflict) -> Mistake {
    let mut places = lines(text).filter_map(|line| {
        let (x, y, relation) = link(text, line).ok()?;
        let provider = (relation == Relation::Customer).then_some(x);
        ([x, y] == [a, b] || [y, x] == [a, b]).then(|| (span(text, line), provider))
    });
    let (first, provider) = places.next().unwrap_or_default();
    let (second, _) = places.find(|(_, other)| *other != provider).unwrap_or_default();
    let line = text::line_at(text, first.start);
    let message = format!("{a} and {b} have another relationship on line {line}");
    Mistake::new(second, message, "keep one of the two")
}
