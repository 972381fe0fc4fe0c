//! The commands in a page of the manual.

use std::path::{Path, PathBuf};

use crate::common::repository;

/// A command, and in a `console` block the output that is shown under it.
pub struct Example {
    pub command: String,
    pub shown: Option<String>,
}

impl Example {
    /// Whether the output has all that is shown, in order. A line may break anywhere, and `…`
    /// stands for anything.
    pub fn fits(&self, output: &str) -> bool {
        let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
        let (output, shown) = (words(output), self.shown.as_deref().unwrap_or_default());
        let after = |rest: &'_ str, part: &str| Some(rest.split_once(&words(part))?.1.to_owned());
        shown.split('…').try_fold(output, |rest, part| after(&rest, part)).is_some()
    }
}

pub fn all() -> Vec<PathBuf> {
    let folders = ["docs", "docs/tutorials"].map(|it| repository().join(it).read_dir().unwrap());
    let files = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
    let pages = files.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    pages.chain([repository().join("README.md")]).collect()
}

pub fn examples(page: &Path) -> Vec<Example> {
    let text = std::fs::read_to_string(page).unwrap().replace("\\\n", "");
    let mut examples: Vec<Example> = Vec::new();
    for block in text.split("```").skip(1).step_by(2) {
        let mut lines = block.lines().map(str::trim).filter(|line| !line.is_empty());
        match lines.next() {
            Some("sh") => {
                examples.extend(lines.map(|line| Example { command: line.into(), shown: None }));
            }
            Some("console") => lines.for_each(|line| match line.strip_prefix("$ ") {
                Some(it) => {
                    examples.push(Example { command: it.into(), shown: Some(String::new()) });
                }
                None => examples.last_mut().unwrap().shown.as_mut().unwrap().extend([line, "\n"]),
            }),
            _ => {}
        }
    }
    examples
}

#[test]
fn shown_output_must_be_there_and_in_order() {
    let example = Example { command: String::new(), shown: Some("a  b\nc … e\n".into()) };
    assert!(example.fits("z a b c d e f"));
    assert!(!example.fits("a b d c e") && !example.fits("e a b c"));
}
