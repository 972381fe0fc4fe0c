//! Router configurations, read into a description of the network.
//!
//! The checks take the description as the truth. So where a statement is not understood, the
//! description allows whatever the statement could mean, and the router lists it.

mod bird;
mod commands;
mod draft;
mod filter;
mod host;
mod join;
mod linux;
mod sets;
mod statement;
#[cfg(test)]
mod tests;
mod together;

use std::collections::BTreeSet;
use std::rc::Rc;

use truehop_core::network::Network;

use draft::Draft;
use host::Host;
use join::{Group, Identity};

/// Collects the files of a network's routers.
#[derive(Default)]
pub struct Importer {
    parts: Vec<(Identity, Part)>,
    notes: Vec<String>,
}

/// The result of an import.
#[derive(Debug)]
#[non_exhaustive]
pub struct Import {
    /// The routers that were found, which may be none.
    pub network: Network,
    /// What was passed over or is missing. The routers themselves list what was not understood.
    pub notes: Vec<String>,
}

/// What one file says of one router.
enum Part {
    Commands(commands::Script),
    Bird(bird::Config),
    Addresses(Host),
}

impl Importer {
    /// Adds a file, whose kind is told from its content. Its path helps to tell whose it is.
    pub fn add(&mut self, path: &str, bytes: &[u8]) {
        let file: Rc<str> = path.into();
        let parts = match crate::text::decode(bytes) {
            Ok(text) => parts(&file, &text),
            Err(error) => Err(error.to_string()),
        };
        let parts = parts.unwrap_or_else(|reason| {
            self.notes.push(format!("{path}: passed over: {reason}"));
            Vec::new()
        });
        let place = (parts.len() == 1).then(|| join::place(path));
        for part in parts {
            let identity = match &part {
                Part::Commands(script) => script.identity(),
                Part::Bird(config) => config.identity(),
                Part::Addresses(_) => Identity::default(),
            };
            self.parts
                .push((Identity { file: path.into(), place: place.clone(), ..identity }, part));
        }
    }

    /// Joins the files into routers, and describes each.
    pub fn finish(mut self) -> Import {
        let mut drafts = Vec::new();
        let mut names = BTreeSet::new();
        for group in join::join(self.parts.iter().map(|part| part.0.clone())) {
            let members = || group.members.iter().map(|&member| &self.parts[member]);
            let Some(mut draft) = describe(group.name(), members().map(|part| &part.1)) else {
                self.notes.extend(members().map(|(Identity { file, .. }, _)| {
                    format!(
                        "{file}: passed over: no router's configuration shares its name or folder"
                    )
                }));
                continue;
            };
            let name = distinct_name(&group, &mut names);
            if name != group.name() {
                let (file, taken) = (&self.parts[group.members[0]].0.file, group.name());
                self.notes.push(format!(
                    "{file}: another router is called {taken}, so this one is {name}"
                ));
            }
            if draft.needs_addresses {
                self.notes.push(format!(
                    "{name}: its configuration lacks addresses that RIP may use; \
                     save the output of `ip addr` there as {name}.addr, and import that too"
                ));
            }
            draft.router.name = name;
            drafts.push(draft);
        }
        together::doubt_mismatched_versions(&mut drafts);
        together::doubt_possible_neighbours(&mut drafts);
        together::allow_classful_summaries(&mut drafts);
        let mut network = Network::default();
        network.is_partial = drafts.iter().any(|draft| draft.is_partial);
        network.routers = drafts.into_iter().map(Draft::finish).collect();
        self.notes.extend(together::settle_shared_addresses(&mut network.routers));
        Import { network, notes: self.notes }
    }
}

fn parts(file: &Rc<str>, text: &str) -> Result<Vec<Part>, String> {
    let text = &text.lines().map(|line| as_displayed(line) + "\n").collect::<String>();
    let foreign = || "it is not a configuration of FRR, Quagga, Cisco IOS or BIRD".to_owned();
    // Notes and programs often quote a configuration, in part or in several versions.
    let is_prose =
        |line: &str| line.starts_with("```") || line.starts_with("def ") && line.ends_with(':');
    if text.lines().map(str::trim).any(is_prose) {
        return Err(foreign());
    }
    if bird::recognises(text) {
        return Ok(vec![Part::Bird(bird::Config::read(file, text)?)]);
    }
    let scripts = commands::read(file, text);
    match linux::read(text) {
        Some(host) if !scripts.iter().any(commands::Script::is_router) => {
            Ok(vec![Part::Addresses(host)])
        }
        _ if scripts.is_empty() => Err(foreign()),
        listed => {
            Ok(commands::with_addresses(scripts, listed).into_iter().map(Part::Commands).collect())
        }
    }
}

/// A line as the terminal showed it, without the pager's mark.
fn as_displayed(line: &str) -> String {
    let mut shown = String::new();
    let mut characters = line.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\x08' => drop(shown.pop()),
            '\x1b' if characters.next_if_eq(&'[').is_some() => {
                characters.find(char::is_ascii_alphabetic);
            }
            '\u{a0}' => shown.push(' '),
            _ => shown.push(character),
        }
    }
    match shown.split_once("--More--") {
        // Its indentation is lost, and a line taken for part of a section does less harm.
        Some((_, rest)) => format!(" {}", rest.replace("^H", "").trim_start()),
        None => shown,
    }
}

/// `None` if the parts only add to a configuration that is not there.
fn describe<'a>(name: &str, parts: impl Iterator<Item = &'a Part>) -> Option<Draft> {
    let (mut scripts, mut birds, mut listed) = (Vec::new(), Vec::new(), Host::default());
    for part in parts {
        match part {
            Part::Commands(script) => scripts.push(script),
            Part::Bird(config) => birds.push(config),
            Part::Addresses(host) => listed.merge(host),
        }
    }
    if birds.is_empty() && !scripts.iter().any(|script| script.is_router()) {
        return None;
    }
    let mut config = commands::Config::parse(&scripts);
    config.host.merge(&listed);
    let mut draft = Draft::new(name, &config.host);
    config.describe(&mut draft);
    for bird in birds {
        bird.describe(&config.host, &mut draft);
    }
    Some(draft)
}

fn distinct_name(group: &Group, taken: &mut BTreeSet<String>) -> String {
    let given = [Some(group.name()), group.label()].into_iter().flatten().map(str::to_owned);
    let numbered = (2..=taken.len() + 2).map(|number| format!("{}-{number}", group.name()));
    given.chain(numbered).find(|name| taken.insert(name.clone())).unwrap_or_default()
}
