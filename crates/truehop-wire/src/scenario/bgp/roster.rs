//! How a scenario of BGP names ASes, paths and patterns.

use foldhash::HashMap;
use truehop_core::interdomain::{AsId, Member, Pattern, Scenario};
use truehop_core::next_hop::Names;

use crate::network::error::{Mistake, head, suggest};
use crate::network::value::{Result, Value};

/// Each AS has a responder for each hop, so the time grows faster than the size.
const MOST_SYSTEMS: usize = 1_000;

/// The scenario so far, and its ASes by name.
pub(super) struct Roster {
    pub scenario: Scenario,
    pub warnings: Vec<String>,
    ids: HashMap<String, AsId>,
}

impl Roster {
    pub fn from_links(value: Value<'_>) -> Result<Self> {
        let scenario = Scenario::new([], AsId::new(0));
        let mut roster = Self { scenario, warnings: Vec::new(), ids: HashMap::default() };
        for link in value.items() {
            let ends: Vec<_> =
                link.toml().as_str().unwrap_or("").split('-').map(str::trim).collect();
            let is_name = |name: &str| !name.is_empty() && !name.contains(is_special);
            let (a, b) = match ends[..] {
                [a, b] if is_name(a) && is_name(b) => (roster.add(a, link)?, roster.add(b, link)?),
                _ => {
                    let hint = r#"write it like "1-d"; a name holds no space, `-` or `*`"#;
                    return Err(
                        link.mistake("a link must be two names with `-` between them", hint)
                    );
                }
            };
            if a == b {
                return Err(link.mistake("the link joins an AS to itself", "name two ASes"));
            }
            roster.scenario.link(a, b);
        }
        if roster.ids.is_empty() {
            return Err(value.mistake("there are no links", r#"list them like ["1-d", "2-d"]"#));
        }
        Ok(roster)
    }

    fn add(&mut self, name: &str, place: Value<'_>) -> Result<AsId> {
        if let Some(&known) = self.ids.get(name) {
            return Ok(known);
        } else if self.ids.len() == MOST_SYSTEMS {
            let message = format!("a scenario has at most {MOST_SYSTEMS} ASes");
            return Err(place.mistake(message, "give a larger network to --as-graph"));
        }
        let (id, mut member) = (AsId::new(self.ids.len()), Member::default());
        member.name = name.into();
        self.scenario.members.push(member);
        self.ids.insert(name.into(), id);
        Ok(id)
    }

    /// An AS that has a link. `at` places a mistake.
    pub fn find(&self, name: &str, at: impl FnOnce(String, String) -> Mistake) -> Result<AsId> {
        let id = self.ids.get(name).filter(|&&id| !self.scenario.member(id).neighbours.is_empty());
        id.copied().ok_or_else(|| {
            let names: Vec<_> = self.scenario.systems().map(|id| self.scenario.name(id)).collect();
            at(format!("no link has an AS named `{}`", head(name)), suggest(name, &names, "ASes"))
        })
    }

    /// An AS by its name, which needs no quotes if it is a number.
    pub fn system(&self, value: Value<'_>) -> Result<AsId> {
        let name =
            value.integer().map_or_else(|| value.string(), |number| Ok(number.to_string()))?;
        self.find(name.trim(), |message, hint| value.mistake(message, hint))
    }

    pub fn expect_link(
        &self,
        from: AsId,
        to: AsId,
        at: impl FnOnce(String, String) -> Mistake,
    ) -> Result<()> {
        if self.scenario.are_linked(from, to) {
            return Ok(());
        }
        let neighbours = self.scenario.spell(&self.scenario.member(from).neighbours);
        let (from, to) = (self.scenario.name(from), self.scenario.name(to));
        let hint = format!("the neighbours of {from} are: {}", head(&neighbours));
        Err(at(format!("`{}` is not a neighbour of `{}`", head(&to), head(&from)), hint))
    }

    /// A pattern for the routes of `owner`.
    pub fn pattern(&mut self, value: Value<'_>, owner: AsId) -> Result<Pattern> {
        let text = value.text()?;
        let item = |name: &str| match (name, self.ids.get(name)) {
            ("*", _) => Ok(None),
            (_, Some(&id)) => Ok(Some(id)),
            _ => self.find(name, |what, hint| value.mistake(what, hint + SPACES)).map(Some),
        };
        let items: Vec<_> = text.split_whitespace().map(item).collect::<Result<_>>()?;
        let (Some(first), Some(last)) = (items.first(), items.last()) else {
            return Err(value.mistake("the pattern is empty", r#"write it like "1 m *""#));
        };
        let destination = self.scenario.destination;
        if first.is_some_and(|id| id != owner) || last.is_some_and(|id| id != destination) {
            let [owner, destination] = [owner, destination].map(|id| self.scenario.name(id));
            self.warnings.push(format!(
                "`{}` fits no route of {owner}, as those begin at {owner} and end at {destination}",
                head(text)
            ));
        }
        Ok(Pattern(items))
    }

    /// A path that `liar` announces. It may name ASes that do not exist.
    pub fn lie(&mut self, value: Value<'_>, liar: AsId) -> Result<Vec<AsId>> {
        let names: Vec<_> = value.text()?.split_whitespace().collect();
        let [from, to] = [liar, self.scenario.destination].map(|id| self.scenario.name(id));
        let hint = format!(r#"write it like "{from} {to}", or "" for silence{SPACES}"#);
        if !names.is_empty() && (names[0] != from || names[names.len() - 1] != to) {
            return Err(
                value.mistake("a lie must lead from the manipulator to the destination", hint)
            );
        }
        let mut path = Vec::new();
        for name in names {
            if name.contains(is_special) {
                return Err(value.mistake(format!("`{}` is not a name", head(name)), hint));
            } else if !self.ids.contains_key(name) {
                self.warnings.push(format!("a lie names `{}`, which no link has", head(name)));
            }
            let system = self.add(name, value)?;
            if path.contains(&system) {
                return Err(value.mistake(format!("the path holds `{}` twice", head(name)), hint));
            }
            path.push(system);
        }
        Ok(path)
    }
}

const SPACES: &str = " (spaces separate the ASes of a path)";

fn is_special(character: char) -> bool {
    character.is_whitespace() || matches!(character, '*' | '-')
}
