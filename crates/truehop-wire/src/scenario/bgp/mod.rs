//! The scenario file of BGP: a [`Scenario`] as TOML. `docs/next-hop.md` describes it key by key.

mod roster;

use truehop_core::interdomain::{AsId, Delivery, Denial, Manipulator, Pattern, Scenario};

use super::SYNTAX;
use super::values::choice;
use crate::network::SourceError;
use crate::network::error::Mistake;
use crate::network::reader::version;
use crate::network::value::{Result, Table, Value, document};
use crate::text;
use roster::Roster;

/// The version of the format, and the latest that is read.
const VERSION: i64 = 1;

/// A scenario, and what in its file is allowed but may be a slip.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScenarioFile {
    /// The network and its lies.
    pub scenario: Scenario,
    /// A sentence each.
    pub warnings: Vec<String>,
}

/// Whether a scenario file is one of BGP: it says so, or else has keys that only these have.
pub fn resembles(bytes: &[u8]) -> bool {
    text::decode(bytes).is_ok_and(|text| {
        document(&text, SYNTAX).is_ok_and(|document| is_root(&Table::root(document.get_ref())))
    })
}

pub(super) fn is_root(root: &Table) -> bool {
    match root.get("protocol") {
        Some(protocol) => protocol.toml().as_str() == Some("bgp"),
        None => ["destination", "rank", "manipulator"].iter().any(|key| root.get(key).is_some()),
    }
}

/// Reads a scenario file of BGP. `name` is what errors call it.
///
/// # Errors
///
/// At the first mistake in the file.
pub fn read(name: &str, bytes: &[u8]) -> std::result::Result<ScenarioFile, SourceError> {
    let text =
        text::decode(bytes).map_err(|cause| SourceError::not_a("scenario", SYNTAX, name, cause))?;
    file(&text).map_err(|mistake| mistake.locate(name, &text))
}

fn file(text: &str) -> Result<ScenarioFile> {
    let document = document(text, SYNTAX)?;
    let root = Table::root(document.get_ref());
    root.optional("version", |value| version(value, VERSION))?;
    root.optional("protocol", |value| choice(value, &[("bgp", ())], "protocols"))?;
    // `expect` is for whoever checks the result, and is never read.
    root.allow_only(&[
        "version",
        "protocol",
        "destination",
        "links",
        "deny",
        "rank",
        "manipulator",
        "verification",
        "expect",
    ])?;

    let mut roster = Roster::from_links(root.required("links", r#"["1-d", "2-d", "1-2"]"#)?)?;
    roster.scenario.destination = roster.system(root.required("destination", "\"d\"")?)?;
    // Before the patterns, which may name an AS that only a lie has.
    roster.scenario.manipulator = root.optional("manipulator", |v| manipulator(v, &mut roster))?;
    root.list("deny", |value| denial(value, &mut roster))?;
    rankings(root.required("rank", r#"{ 1 = ["1 d", "1 *"] }"#)?, &mut roster)?;
    root.optional("verification", |value| verification(value, &mut roster))?;
    Ok(ScenarioFile { scenario: roster.scenario, warnings: roster.warnings })
}

fn manipulator(value: Value<'_>, roster: &mut Roster) -> Result<Manipulator> {
    let table =
        value.table(&["as", "lies", "cover"], "[manipulator], with its keys on the lines below")?;
    let name = table.required("as", "\"m\"")?;
    let mut liar = Manipulator::new(roster.system(name)?);
    if liar.system == roster.scenario.destination {
        return Err(name.mistake("the manipulator is the destination", "choose another AS"));
    }
    liar.cover = table.optional("cover", Value::flag)?.unwrap_or_default();
    let lies = table.optional("lies", |value| value.entries(r#"lies = { 1 = "m d" }"#))?;
    for (key, path) in lies.unwrap_or_default() {
        let at = |message, hint| Mistake::new(key.span(), message, hint);
        let recipient = roster.find(key.get_ref(), at)?;
        roster.expect_link(liar.system, recipient, at)?;
        liar.lies.insert(recipient, roster.lie(path, liar.system)?);
    }
    Ok(liar)
}

fn denial(value: Value<'_>, roster: &mut Roster) -> Result<()> {
    let table =
        value.table(&["from", "to", "path"], r#"{ from = "1", to = "2", path = "1 *" }"#)?;
    let from = roster.system(table.required("from", "\"1\"")?)?;
    let recipient = table.required("to", "\"2\"")?;
    let to = roster.system(recipient)?;
    roster.expect_link(from, to, |message, hint| recipient.mistake(message, hint))?;
    let path = table.optional("path", |value| roster.pattern(value, from))?;
    let path = path.unwrap_or(Pattern(vec![None]));
    roster.scenario.members[from.index()].denials.push(Denial { to, path });
    Ok(())
}

fn rankings(value: Value<'_>, roster: &mut Roster) -> Result<()> {
    let mut ranked = vec![roster.scenario.destination];
    for (key, patterns) in value.entries("[rank], with a line for each AS below")? {
        let system =
            roster.find(key.get_ref(), |what, hint| Mistake::new(key.span(), what, hint))?;
        let ranking = patterns.list(|value| roster.pattern(value, system))?;
        roster.scenario.members[system.index()].ranking = ranking;
        ranked.push(system);
    }
    let unranked: Vec<AsId> = roster.scenario.systems().filter(|a| !ranked.contains(a)).collect();
    if !unranked.is_empty() {
        let names = roster.scenario.spell(&unranked);
        roster.warnings.push(format!("these ASes have no ranking, and so take no route: {names}"));
    }
    Ok(())
}

fn verification(value: Value<'_>, roster: &mut Roster) -> Result<()> {
    let keys = ["queries", "hop_limit", "absent"];
    let table = value.table(&keys, "[verification], with its keys on the lines below")?;
    for system in table.list("absent", |value| roster.system(value))? {
        roster.scenario.members[system.index()].is_absent = true;
    }
    let ways = [
        ("flood", Delivery::Flood),
        ("direct", Delivery::Direct),
        ("direct-ends", Delivery::DirectEnds),
    ];
    let delivery = table.optional("queries", |value| choice(value, &ways, "kinds of query"))?;
    let verification = &mut roster.scenario.verification;
    verification.delivery = delivery.unwrap_or_default();
    verification.hop_limit = table.optional("hop_limit", |value| match verification.delivery {
        Delivery::Flood => value.number(0..=u8::MAX),
        _ => Err(value.mistake("direct queries have no hop limit", "leave one of the two out")),
    })?;
    Ok(())
}
