//! The commands in a saved configuration, a typed one, or a paste from a terminal.

use std::rc::Rc;

use crate::config::join::is_default_name;
use crate::config::statement::Statement;

pub(super) struct Line {
    pub file: Rc<str>,
    number: usize,
    pub indent: usize,
    words: Vec<String>,
}

/// The words of a command that are still to be read.
#[derive(Clone, Copy)]
pub(super) struct Words<'a>(pub &'a [&'a str]);

impl<'a> Words<'a> {
    /// What follows these keywords. In `ip add|ress`, the bar marks the shortest abbreviation.
    pub(super) fn after(self, keywords: &str) -> Option<Self> {
        keywords.split(' ').try_fold(self, |rest, keyword| {
            let (word, rest) = rest.0.split_first()?;
            is(word, keyword).then_some(Self(rest))
        })
    }

    pub(super) fn start(self, keywords: &str) -> bool {
        self.after(keywords).is_some()
    }

    pub(super) fn start_any(self, choices: &[&str]) -> bool {
        choices.iter().any(|keywords| self.start(keywords))
    }

    /// Whether the command is turned on, and the command without its `no`.
    pub(super) fn sense(self) -> (bool, Self) {
        self.after("no").map_or((true, self), |rest| (false, rest))
    }

    /// The one word that is left.
    pub(super) fn only(self) -> Option<&'a str> {
        if let [word] = self.0 { Some(word) } else { None }
    }

    pub(super) fn number<T: std::str::FromStr>(self) -> Option<T> {
        self.only()?.parse().ok()
    }
}

pub(super) fn is(word: &str, keyword: &str) -> bool {
    let (needed, optional) = keyword.split_once('|').unwrap_or((keyword, ""));
    word.split_at_checked(needed.len()).is_some_and(|(head, tail)| {
        let rest = optional.get(..tail.len());
        head.eq_ignore_ascii_case(needed)
            && rest.is_some_and(|rest| rest.eq_ignore_ascii_case(tail))
    })
}

impl Line {
    pub(super) fn words(&self) -> Vec<&str> {
        self.words.iter().map(String::as_str).collect()
    }

    pub(super) fn statement(&self) -> Statement {
        Statement::new(&self.file, self.number, &self.words)
    }
}

/// The lines of one router, and its name if they give one.
#[derive(Default)]
pub(super) struct Session {
    pub hostname: Option<String>,
    /// A name such as `ripd`, which tells no router from another.
    pub default_name: Option<String>,
    pub lines: Vec<Line>,
}

pub(super) fn is_factory_name(name: &str) -> bool {
    name.eq_ignore_ascii_case("router") || name.eq_ignore_ascii_case("switch")
}

/// Splits a text where it turns from one router to another.
pub(super) fn sessions(file: &Rc<str>, text: &str) -> Vec<Session> {
    let screen: Vec<&str> = text.lines().collect();
    let (mut done, mut session) = (Vec::new(), Session::default());
    let mut has_interfaces = false;
    let mut next = 0;
    while let Some(whole) = screen.get(next) {
        next += 1;
        let (prompt, text) = without_prompt(whole);
        let is_comment = |word: &&str| word.starts_with(['!', '#', '%']) || word.starts_with("//");
        let words: Vec<&str> =
            text.split_whitespace().take_while(|word| !is_comment(word)).collect();
        let command = Words(&words);
        let named =
            command.after("host|name").and_then(Words::only).map(|name| name.trim_matches('"'));
        // Only a prompt for configuration is sure to name a router.
        let prompt = prompt.filter(|_| whole.contains("(config"));
        for name in [prompt, named].into_iter().flatten() {
            let is_other = session.hostname.as_deref().is_some_and(|current| current != name);
            if has_interfaces && is_other && (is_factory_name(name) || !is_default_name(name)) {
                done.push(std::mem::take(&mut session));
                has_interfaces = false;
            }
        }
        if let Some(name) = named.or(prompt.filter(|_| session.hostname.is_none())) {
            let name: String = name.chars().filter(|c| !c.is_control()).collect();
            let slot = if is_default_name(&name) {
                &mut session.default_name
            } else {
                &mut session.hostname
            };
            *slot = Some(name).filter(|name| !name.is_empty());
        }
        has_interfaces |= command.start("int|erface");
        if command.start("ban|ner") {
            next += banner_length(text, &screen[next..]);
        } else if !words.is_empty() && !is_refused(&screen[next..]) {
            let indent = text.len() - text.trim_start().len();
            let words = words.into_iter().map(str::to_owned).collect();
            session.lines.push(Line { file: file.clone(), number: next, indent, words });
        }
    }
    done.push(session);
    done
}

/// Splits `R1(config-if)#shutdown` into the router's name and the command.
fn without_prompt(line: &str) -> (Option<&str>, &str) {
    let split = line.trim_start().split_once(['#', '>']).and_then(|(prompt, command)| {
        let with_mode = prompt.trim_end().strip_suffix(')').and_then(|rest| rest.split_once('('));
        let name = with_mode.map_or(prompt, |(name, _)| name.trim_end());
        let is_name = name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c));
        (is_name && !name.is_empty()).then_some((Some(name), command.trim_start()))
    });
    split.unwrap_or((None, line))
}

/// Whether the router answered the line before these with an error.
fn is_refused(following: &[&str]) -> bool {
    let mut answer = following.iter().take(2).map(|line| line.trim()).filter(|line| *line != "^");
    let errors = ["% Invalid", "% Incomplete", "% Ambiguous", "% Unknown command", "Bad mask"];
    answer.next().is_some_and(|line| errors.iter().any(|error| line.starts_with(error)))
}

/// How many further lines a banner takes.
fn banner_length(opening: &str, following: &[&str]) -> usize {
    let mut words = opening.split_whitespace().skip(1).peekable();
    words
        .next_if(|word| word.len() > 1 && word.chars().all(|c| c.is_ascii_lowercase() || c == '-'));
    let rest = words.collect::<Vec<_>>().join(" ");
    // FRR's forms have no text.
    if ["default", "file ", "line "].iter().any(|form| rest.starts_with(form)) {
        return 0;
    }
    let width =
        if rest.starts_with("^C") { 2 } else { rest.chars().next().map_or(0, char::len_utf8) };
    let (delimiter, text) = rest.split_at(width);
    if text.contains(delimiter) {
        return 0;
    }
    following.iter().position(|line| line.contains(delimiter)).map_or(0, |last| last + 1)
}
