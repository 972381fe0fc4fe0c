//! Prefix lists as short strings: `[deny] (PREFIX | any) [ge N] [le N]`.

use std::ops::RangeInclusive;

use truehop_core::Prefix;
use truehop_core::network::{PrefixList, PrefixRule};

use super::error::head;
use super::value::{Result, Value};

const FORMS: &str = r#"write "10.0.0.0/8", "10.0.0.0/8 le 24", "deny 10.1.0.0/16 ge 17" or "any""#;

pub(super) fn list(value: Value<'_>) -> Result<PrefixList> {
    value.list(rule).map(PrefixList)
}

pub(crate) fn prefix(value: Value<'_>) -> Result<Prefix> {
    parse_prefix(value, value.text()?)
}

fn parse_prefix(value: Value<'_>, text: &str) -> Result<Prefix> {
    text.parse().map_err(|error| {
        let rounded = text
            .split_once('/')
            .and_then(|(address, length)| Prefix::new(address.parse().ok()?, length.parse().ok()?));
        let hint = rounded.map_or(format!("{error}"), |prefix| format!("did you mean `{prefix}`?"));
        value.mistake(format!("`{}` is not a prefix", head(text)), hint)
    })
}

fn rule(value: Value<'_>) -> Result<PrefixRule> {
    let text = value.text()?;
    let malformed = || value.mistake(format!("`{}` is not a prefix rule", head(text)), FORMS);
    let mut words = text.split_whitespace().peekable();
    let permits = words.next_if(|word| matches!(*word, "permit" | "deny")) != Some("deny");
    let block = match words.next().ok_or_else(malformed)? {
        "any" => None,
        word if word.contains(['.', ':']) => Some(parse_prefix(value, word)?),
        _ => return Err(malformed()),
    };
    let (mut least, mut most) = (None, None);
    while let Some(word) = words.next() {
        let bound = match word {
            "ge" if least.is_none() => &mut least,
            "le" if most.is_none() => &mut most,
            _ => return Err(malformed()),
        };
        *bound = Some(words.next().and_then(|word| word.parse().ok()).ok_or_else(malformed)?);
    }
    let lengths = lengths(block, least, most);
    if lengths.is_empty() || *lengths.end() > longest(block) {
        return Err(value.mistake(
            format!("`{text}` asks for lengths from {} to {}", lengths.start(), lengths.end()),
            format!("`ge` is the least length and `le` the greatest, up to {}", longest(block)),
        ));
    }
    Ok(PrefixRule::new(permits, block, lengths))
}

/// As on routers: a bare prefix is exact, `le` counts from its length, and `ge` runs to the end.
fn lengths(block: Option<Prefix>, least: Option<u8>, most: Option<u8>) -> RangeInclusive<u8> {
    let own = block.map(Prefix::length);
    let most = most.or(own.filter(|_| least.is_none())).unwrap_or(longest(block));
    least.or(own).unwrap_or(0)..=most
}

fn longest(block: Option<Prefix>) -> u8 {
    if block.is_none_or(Prefix::is_ipv6) { 128 } else { 32 }
}

/// The shortest string for each rule. A rule that can match nothing has none.
pub(super) fn strings(list: &PrefixList) -> impl Iterator<Item = String> {
    list.0.iter().filter(|rule| !rule.lengths.is_empty()).map(|rule| {
        let (least, most) = (Some(*rule.lengths.start()), Some(*rule.lengths.end()));
        let (least, most) = [(None, None), (None, most), (least, None)]
            .into_iter()
            .find(|&(least, most)| lengths(rule.block, least, most) == rule.lengths)
            .unwrap_or((least, most));
        let words = [
            (!rule.permits).then(|| "deny".into()),
            Some(rule.block.map_or("any".into(), |block| block.to_string())),
            least.map(|length| format!("ge {length}")),
            most.map(|length| format!("le {length}")),
        ];
        words.into_iter().flatten().collect::<Vec<_>>().join(" ")
    })
}
