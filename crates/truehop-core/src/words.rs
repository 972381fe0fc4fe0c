//! Small helpers for the sentences of findings.

use std::fmt::Display;

/// By this a stored finding tells a router that has stopped from one that was never heard.
pub(crate) const GONE_SILENT: &str = "has gone silent";

/// `a`, `a and b`, `a, b and c`.
pub(crate) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    let mut items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.pop() {
        Some(last) if items.is_empty() => last,
        Some(last) => format!("{} and {last}", items.join(", ")),
        None => String::new(),
    }
}

/// Like [`list`] for up to three items, and `a and 5 other prefixes` for more.
pub(crate) fn some_of(items: impl IntoIterator<Item = impl Display>, plural: &str) -> String {
    let items: Vec<_> = items.into_iter().collect();
    if items.len() <= 3 {
        return list(items);
    }
    format!("{} and {} other {plural}", items[0], items.len() - 1)
}
