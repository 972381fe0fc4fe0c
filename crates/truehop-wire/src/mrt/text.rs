//! The one-line formats of bgpdump: `-m` and `-M`, with or without `-p`.

use std::str::FromStr;

use truehop_core::bgp::{AsPath, Event, Feed, Observation, Route, SegmentKind, Update, View};
use truehop_core::{Asn, Prefix, Timestamp};

use super::records::ends_routes;
use super::{Fault, Report, SkipCause, timestamp};
use crate::input::Buffer;

const LINE_LIMIT: usize = 1 << 20;
const PADDING: [char; 5] = [' ', '\t', '"', '\u{feff}', '\x1a'];

/// Whether one of the first lines is bgpdump's. Its log, or a shell's prompt, may come before.
pub(crate) fn is_text(head: &[u8]) -> bool {
    // Leaving out all but ASCII makes every encoding look the same.
    let ascii = head.iter().filter(|byte| matches!(byte, 1..128));
    let head: String = ascii.map(|&byte| char::from(byte)).collect();
    head.split(['\n', '\r']).any(|line| {
        line.trim_matches(PADDING).split_once('|').is_some_and(|(kind, _)| is_kind(kind))
    })
}

fn is_kind(field: &str) -> bool {
    let stem = field.strip_suffix("_AP").unwrap_or(field);
    let stem = stem.strip_suffix("_LOCAL").unwrap_or(stem);
    matches!(stem, "TABLE_DUMP" | "TABLE_DUMP2" | "BGP4MP" | "BGP4MP_ET" | "BGP")
}

#[derive(Default)]
pub(super) struct Reader {
    update: Update,
    has_begun: bool,
    /// The line before ended in a carriage return, so a line feed alone ends nothing.
    is_after_return: bool,
}

impl Reader {
    pub fn read(
        &mut self,
        buffer: &mut Buffer,
        until: Timestamp,
        report: &mut Report,
        observe: &mut impl FnMut(&Observation),
    ) -> Result<Option<Timestamp>, Fault> {
        if !std::mem::replace(&mut self.has_begun, true) {
            buffer.narrow_utf16();
        }
        loop {
            let length = line_length(buffer)?;
            let (bytes, end) = (&buffer.bytes()[..length], buffer.bytes().get(length).copied());
            if bytes.is_empty() && end.is_none() {
                return Ok(None);
            }
            let line =
                str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Into::into);
            let line = line.trim_matches(PADDING);
            let parsed = if is_remark(line) { Some(None) } else { parse(line, &mut self.update) };
            if end.is_none() && (parsed.is_none() || buffer.is_cut_short() || is_cut_route(line)) {
                report.is_cut_short = true;
                return Ok(None);
            }
            if let Some(Some(observation)) = &parsed {
                if observation.time > until {
                    return Ok(Some(observation.time));
                }
                report.count(observation);
                observe(observation);
            }
            report.records +=
                u64::from(!(self.is_after_return && length == 0 && end == Some(b'\n')));
            if parsed.is_none() {
                report.skip(SkipCause::Damaged);
            }
            self.is_after_return = end == Some(b'\r');
            buffer.take(length + 1);
        }
    }
}

/// Reads until the buffer holds a line's end, or the input's.
fn line_length(buffer: &mut Buffer) -> Result<usize, Fault> {
    let mut searched = 0;
    loop {
        if let Some(at) = memchr::memchr2(b'\n', b'\r', &buffer.bytes()[searched..]) {
            return Ok(searched + at);
        }
        searched = buffer.bytes().len();
        if searched > LINE_LIMIT {
            return Err(Fault::TooLong(LINE_LIMIT));
        } else if !buffer.fill(searched + 1)? {
            return Ok(searched);
        }
    }
}

/// An empty line, a comment, or the greeting that bgpdump logs at its start.
fn is_remark(line: &str) -> bool {
    line.is_empty() || line.starts_with('#') || line.ends_with("[info] logging to syslog")
}

/// Whether a last line without its end is a route that lacks some of its fields.
fn is_cut_route(line: &str) -> bool {
    let is_route = line.contains("|A|") || line.contains("|B|");
    let is_short_form = ["|IGP", "|EGP", "|INCOMPLETE"].iter().any(|origin| line.ends_with(origin));
    is_route && !is_short_form && !line.contains("AG|")
}

/// The outer `None` is damage, and the inner a change of state that ends no routes.
#[expect(clippy::option_option, reason = "lets `?` report damage")]
fn parse<'a>(line: &str, update: &'a mut Update) -> Option<Option<Observation<'a>>> {
    let mut fields = line.split('|').map(str::trim_ascii);
    let kind = fields.next().filter(|kind| is_kind(kind))?;
    let (mut time, mut action) = (fields.next()?, fields.next()?);
    // With `-p`, the record's number comes first.
    if action.starts_with(|first: char| first.is_ascii_digit()) {
        (time, action) = (action, fields.next()?);
    }
    let time = parse_time(time)?;
    let mut feed = Feed::new(number(fields.next()?)?, asn(fields.next()?)?);
    if kind.contains("_LOCAL") {
        feed.view = View::Sent;
    }
    if action == "STATE" {
        let ends = ends_routes(number(fields.next()?)?, number(fields.next()?)?);
        return Some(ends.then_some(Observation { time, feed, event: Event::Down }));
    }

    let (address, length) = fields.next()?.split_once('/')?;
    let prefix = Prefix::new(number(address)?, number(length)?)?;
    let path_id = if kind.ends_with("_AP") { number(fields.next()?)? } else { 0 };
    update.clear();
    if action == "W" {
        update.withdrawn.push(Route::new(prefix, path_id));
    } else {
        parse_path(fields.next()?, &mut update.path)?;
        // Only the field after it shows that the path is whole.
        fields.next()?;
        update.announced.push(Route::new(prefix, path_id));
    }
    let event = match action {
        "B" => Event::Table(update),
        "A" | "W" => Event::Update(update),
        _ => return None,
    };
    Some(Some(Observation { time, feed, event }))
}

fn number<T: FromStr>(text: &str) -> Option<T> {
    text.parse().ok()
}

/// A plain number, or two halves with a dot between them (RFC 5396).
fn asn(text: &str) -> Option<Asn> {
    let dotted = || {
        let (high, low) = text.split_once('.')?;
        Some(u32::from(number::<u16>(high)?) << 16 | u32::from(number::<u16>(low)?))
    };
    number(text).or_else(dotted).map(Asn)
}

/// Seconds since 1970, or `-M`'s date, either with microseconds or without.
fn parse_time(text: &str) -> Option<Timestamp> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let date = || {
        let date = jiff::civil::DateTime::strptime("%m/%d/%y %H:%M:%S", whole).ok()?;
        u32::try_from(jiff::tz::Offset::UTC.to_timestamp(date).ok()?.as_second()).ok()
    };
    let missing_digits = u32::try_from(6_usize.checked_sub(fraction.len())?).ok()?;
    let microseconds = number::<u32>(fraction)? * 10_u32.pow(missing_digits);
    Some(timestamp(number(whole).or_else(date)?, microseconds))
}

/// Such as `(65001 65002) 64500 64500 {64501,64502}`.
fn parse_path(mut text: &str, path: &mut AsPath) -> Option<()> {
    while let Some(&first) = text.as_bytes().first() {
        let (kind, (members, rest)) = match first {
            b'{' => (SegmentKind::Set, text[1..].split_once('}')?),
            b'(' => (SegmentKind::ConfederationSequence, text[1..].split_once(')')?),
            b'[' => (SegmentKind::ConfederationSet, text[1..].split_once(']')?),
            _ => {
                let end = memchr::memchr3(b'{', b'(', b'[', text.as_bytes());
                (SegmentKind::Sequence, text.split_at(end.unwrap_or(text.len())))
            }
        };
        let mut is_whole = true;
        let words = members.split([' ', ',']).filter(|word| !word.is_empty());
        path.push(kind, words.map(asn).inspect(|asn| is_whole &= asn.is_some()).flatten());
        is_whole.then_some(())?;
        text = rest;
    }
    Some(())
}
