//! TOML values that know their key and their place, so that each mistake can be pointed at.

use std::fmt::Display;
use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use super::error::{Mistake, head, suggest};

pub(crate) type Result<T> = std::result::Result<T, Mistake>;

/// Parses a whole file. `hint` is for a mistake of syntax.
pub(crate) fn document<'a>(text: &'a str, hint: &str) -> Result<Spanned<DeTable<'a>>> {
    DeTable::parse(text).map_err(|error| {
        let span = error.span().unwrap_or(0..0);
        // Word processors and web pages put these in, and they look like the right ones.
        let mut near = text.get(span.start..).unwrap_or("").lines().next().unwrap_or("").chars();
        let cause = match near.find(|character| "\u{a0}“”‘’#".contains(*character)) {
            // The limit is the toml crate's own.
            _ if error.message().contains("recursion") => {
                "this is nested deeper than the limit of 80"
            }
            _ if error.message().contains("duplicate") => error.message(),
            Some('\u{a0}') => "this line has a no-break space; type an ordinary one",
            Some('#') | None => error.message(),
            Some(_) => "this line has curly quotes; type straight ones",
        };
        Mistake::new(span, cause, hint)
    })
}

#[derive(Clone, Copy)]
pub(crate) struct Value<'a> {
    key: &'static str,
    inner: &'a Spanned<DeValue<'a>>,
}

impl<'a> Value<'a> {
    pub fn toml(self) -> &'a DeValue<'a> {
        self.inner.get_ref()
    }

    pub fn offset(self) -> usize {
        self.inner.span().start
    }

    pub fn mistake(self, message: impl Into<String>, hint: impl Into<String>) -> Mistake {
        Mistake::new(self.inner.span(), message, hint)
    }

    /// The value is not `kind`, of which `example` is one.
    pub fn expected(self, kind: &str, example: impl Display) -> Mistake {
        self.mistake(format!("`{}` must be {kind}", self.key), format!("write it like {example}"))
    }

    pub fn text(self) -> Result<&'a str> {
        self.toml().as_str().ok_or_else(|| self.expected("text in quotes", "\"this\""))
    }

    pub fn string(self) -> Result<String> {
        self.text().map(Into::into)
    }

    pub fn flag(self) -> Result<bool> {
        let example = || format!("{} = true, with no quotes", self.key);
        self.toml().as_bool().ok_or_else(|| self.expected("true or false", example()))
    }

    pub fn number<T>(self, range: RangeInclusive<T>) -> Result<T>
    where
        T: TryFrom<i64> + PartialOrd + Display,
    {
        let number = self.integer().and_then(|number| T::try_from(number).ok());
        number.filter(|number| range.contains(number)).ok_or_else(|| {
            let problem =
                if self.toml().is_integer() { "out of range" } else { "not a whole number" };
            self.mistake(
                format!("`{}` is {problem}", self.key),
                format!("give a number from {} to {}, with no quotes", range.start(), range.end()),
            )
        })
    }

    pub fn integer(self) -> Option<i64> {
        let integer = self.toml().as_integer()?;
        i64::from_str_radix(integer.as_str(), integer.radix()).ok()
    }

    pub fn seconds(self) -> Result<Duration> {
        let duration = match self.toml() {
            DeValue::Float(float) => float
                .as_str()
                .parse()
                .ok()
                .and_then(|float| Duration::try_from_secs_f64(float).ok()),
            _ => self.integer().and_then(|whole| whole.try_into().ok()).map(Duration::from_secs),
        };
        let range = Duration::from_millis(1)..=Duration::from_secs(u32::MAX.into());
        duration.filter(|duration| range.contains(duration)).ok_or_else(|| {
            let kind = format!("a number of seconds, from 0.001 to {}", u32::MAX);
            self.expected(&kind, format_args!("{} = 30", self.key))
        })
    }

    /// The items of a list. One item may stand without brackets.
    pub fn items(self) -> impl Iterator<Item = Self> {
        let items = self.toml().as_array().map_or(std::slice::from_ref(self.inner), |list| list);
        items.iter().map(move |inner| Self { inner, ..self })
    }

    pub fn list<T>(self, read: impl FnMut(Self) -> Result<T>) -> Result<Vec<T>> {
        self.items().map(read).collect()
    }

    /// The entries of a table whose keys are the user's, in the file's order.
    pub fn entries(self, example: &str) -> Result<Vec<(Spanned<&'a str>, Self)>> {
        let table = self.toml().as_table().ok_or_else(|| self.expected("a table", example))?;
        let entry = |(key, inner): (&'a Spanned<DeString<'a>>, _)| {
            (Spanned::new(key.span(), key.get_ref().as_ref()), Self { inner, ..self })
        };
        let mut entries: Vec<_> = table.iter().map(entry).collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        Ok(entries)
    }

    /// A table that has no keys but these.
    pub fn table(self, keys: &[&str], example: &str) -> Result<Table<'a>> {
        let entries = self.toml().as_table().ok_or_else(|| self.expected("a table", example))?;
        let table = Table { entries, span: self.inner.span() };
        table.allow_only(keys)?;
        Ok(table)
    }
}

pub(crate) struct Table<'a> {
    entries: &'a DeTable<'a>,
    span: Range<usize>,
}

impl<'a> Table<'a> {
    pub fn root(entries: &'a DeTable<'a>) -> Self {
        Self { entries, span: 0..0 }
    }

    pub fn allow_only(&self, keys: &[&str]) -> Result<()> {
        let unknown = self.entries.keys().filter(|key| !keys.contains(&key.get_ref().as_ref()));
        unknown.min_by_key(|key| key.span().start).map_or(Ok(()), |key| {
            let word = key.get_ref().as_ref();
            let hint = match word {
                "version" | "partial" => format!("put `{word}` at the top, above every table"),
                _ => suggest(word, keys, "keys"),
            };
            Err(Mistake::new(key.span(), format!("unknown key `{}`", head(word)), hint))
        })
    }

    pub fn mistake(&self, message: impl Into<String>, hint: impl Into<String>) -> Mistake {
        Mistake::new(self.span.clone(), message, hint)
    }

    pub fn get(&self, key: &'static str) -> Option<Value<'a>> {
        self.entries.get(key).map(|inner| Value { key, inner })
    }

    pub fn required(&self, key: &'static str, example: &str) -> Result<Value<'a>> {
        self.get(key).ok_or_else(|| {
            self.mistake(format!("`{key}` is missing"), format!("add it, like {key} = {example}"))
        })
    }

    pub fn optional<T>(
        &self,
        key: &'static str,
        read: impl FnOnce(Value<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// A list that is empty if it is left out.
    pub fn list<T>(
        &self,
        key: &'static str,
        read: impl FnMut(Value<'a>) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.get(key).map_or(Ok(Vec::new()), |value| value.list(read))
    }
}
