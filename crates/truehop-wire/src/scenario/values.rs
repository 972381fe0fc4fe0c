//! The kinds of value that only a scenario has.

use std::ops::Range;
use std::time::Duration;

use toml::de::DeValue;

use crate::network::error::{head, suggest};
use crate::network::value::{Result, Table, Value};

fn real(value: Value<'_>) -> Option<f64> {
    match value.toml() {
        DeValue::Float(float) => float.as_str().parse().ok(),
        _ => u32::try_from(value.integer()?).ok().map(f64::from),
    }
}

/// Seconds, which may be 0.
pub(super) fn time(value: Value<'_>) -> Result<Duration> {
    let time = real(value).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| time.as_secs() <= u32::MAX.into()).ok_or_else(|| {
        value.expected(&format!("a number of seconds, from 0 to {}", u32::MAX), "200 or 0.5")
    })
}

pub(super) fn probability(value: Value<'_>) -> Result<f64> {
    let probability = real(value).filter(|real| (0.0..=1.0).contains(real));
    probability.ok_or_else(|| value.expected("a probability, from 0 to 1", "0.05"))
}

/// The time between `from` and `until`, which by default are the start and the end.
pub(super) fn during(table: &Table<'_>) -> Result<Range<Duration>> {
    let from = table.optional("from", time)?.unwrap_or_default();
    let until = table.optional("until", |value| match time(value)? {
        until if until > from => Ok(until),
        _ => Err(value.mistake("`until` is not after `from`", "both count seconds from the start")),
    })?;
    Ok(from..until.unwrap_or(Duration::MAX))
}

/// One of some words.
pub(crate) fn choice<T: Copy>(value: Value<'_>, known: &[(&str, T)], plural: &str) -> Result<T> {
    let word = value.text()?;
    known.iter().find(|choice| choice.0 == word).map(|choice| choice.1).ok_or_else(|| {
        let words: Vec<_> = known.iter().map(|choice| choice.0).collect();
        let message = format!("`{}` is not one of the {plural}", head(word));
        value.mistake(message, suggest(word, &words, plural))
    })
}

/// A list that is not empty.
pub(crate) fn some<'a, T>(
    value: Value<'a>,
    read: impl FnMut(Value<'a>) -> Result<T>,
) -> Result<Vec<T>> {
    let list = value.list(read)?;
    if list.is_empty() {
        return Err(value.mistake("the list is empty", "fill it, or leave its key out"));
    }
    Ok(list)
}
