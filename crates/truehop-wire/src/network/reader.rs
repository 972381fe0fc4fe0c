//! Reads the top of a network file, and checks that its routers fit together.

use std::net::IpAddr;

use foldhash::HashMap;
use jiff::civil::Date;
use jiff::tz::Offset;
use toml::de::DeValue;
use truehop_core::finding::RIP_CHECKS;
use truehop_core::network::{Acceptance, Interface, Mode, Network, Rates, Router, Timers};
use truehop_core::{Prefix, Timestamp};

use super::error::{Mistake, head, suggest};
use super::value::{Result, Table, Value, document};
use super::{VERSION, prefixes, router, sensor};
use crate::text::line_at;

/// As many as an audit follows. Its memory grows with their product.
const MOST_ROUTERS: usize = 1 << 14;
const MOST_SUBNETS: usize = 1 << 16;
/// Each hears every other, so the work grows with the square. A hub may have many spokes.
const MOST_ON_A_SUBNET: usize = 1 << 12;

const SYNTAX: &str =
    "a network file is TOML: put text and addresses in \"quotes\", and commas between items";
const SPLIT: &str = "describe a part of the network, with `partial = true`";

pub(super) fn network(text: &str) -> Result<Network> {
    let document = document(text, SYNTAX).map_err(explain_duplicate)?;
    let root = Table::root(document.get_ref());
    // The version comes first: a later one may well have keys that are unknown here.
    root.optional("version", |value| version(value, VERSION))?;
    root.allow_only(&["version", "partial", "timers", "rates", "router", "accept", "sensor"])?;

    let mut network = Network::default();
    network.is_partial = root.optional("partial", Value::flag)?.unwrap_or(false);
    network.timers = root.optional("timers", timers)?.unwrap_or_default();
    network.rates =
        root.optional("rates", |value| rates(value, Rates::default()))?.unwrap_or_default();
    let mut taken = Taken::default();
    network.routers = root.list("router", |value| {
        let table = router::table(value)?;
        let router = router::read(&table, network.rates)?;
        taken.claim(&router, &table, text)?;
        taken.count(&router).map_err(|cause| value.mistake(cause, SPLIT))?;
        Ok(router)
    })?;
    if network.routers.is_empty() {
        return Err(root.mistake(
            "the file describes no routers",
            "add a [[router]] table for each, or write the file with `truehop network import` or \
             `truehop network learn`",
        ));
    }
    network.accepted = root.list("accept", |value| acceptance(value, &network.routers))?;
    network.sensors = sensor::list(&root, &network.routers)?;
    Ok(network)
}

fn explain_duplicate(mut mistake: Mistake) -> Mistake {
    if mistake.message.contains("duplicate") {
        mistake.hint =
            "give each key once, and begin each router with [[router]], in double brackets".into();
    }
    mistake
}

pub(crate) fn version(value: Value<'_>, latest: i64) -> Result<()> {
    match value.integer() {
        Some(known @ 1..) if known <= latest => Ok(()),
        Some(later @ 1..) => Err(value.mistake(
            format!("the file is of version {later}, and this truehop reads up to {latest}"),
            "use a newer truehop",
        )),
        _ => Err(value.expected("a whole number from 1", format_args!("version = {latest}"))),
    }
}

pub(super) fn timers(value: Value<'_>) -> Result<Timers> {
    let table = value.table(&["update", "timeout"], "{ update = 30, timeout = 180 }")?;
    let mut timers = Timers::default();
    timers.update = table.optional("update", Value::seconds)?;
    timers.timeout = table.optional("timeout", Value::seconds)?;
    Ok(timers)
}

pub(super) fn rates(value: Value<'_>, inherited: Rates) -> Result<Rates> {
    let table = value.table(&["interval", "low", "high"], "{ low = 1, high = 100 }")?;
    let mut rates = Rates::default();
    rates.interval = table.optional("interval", Value::seconds)?;
    rates.low = table.optional("low", |value| value.number(0..=u32::MAX))?;
    rates.high = table.optional("high", |value| value.number(0..=u32::MAX))?;
    match (rates.low.or(inherited.low), rates.high.or(inherited.high)) {
        (Some(low), Some(high)) if low > high => Err(table.get("low").unwrap_or(value).mistake(
            format!("`low` ({low}) is above `high` ({high})"),
            "fewer packets than `low` is silence, and more than `high` is a flood",
        )),
        _ => Ok(rates),
    }
}

/// The names and addresses so far, each with the offset at which it stands.
#[derive(Default)]
struct Taken {
    names: HashMap<String, usize>,
    addresses: HashMap<IpAddr, (String, usize)>,
    /// The interfaces that run RIP on each subnet.
    subnets: HashMap<Prefix, usize>,
}

impl Taken {
    fn count(&mut self, router: &Router) -> std::result::Result<(), String> {
        let past =
            |what: &str, limit| Err(format!("there are more {what} than the limit of {limit}"));
        for Interface { subnet, mode, .. } in &router.interfaces {
            let ports = self.subnets.entry(*subnet).or_default();
            *ports += usize::from(*mode != Mode::Off);
            if *ports > MOST_ON_A_SUBNET {
                return past(&format!("interfaces on {subnet}"), MOST_ON_A_SUBNET);
            }
        }
        match (self.names.len(), self.subnets.len()) {
            (routers, _) if routers > MOST_ROUTERS => past("routers", MOST_ROUTERS),
            (_, subnets) if subnets > MOST_SUBNETS => past("subnets", MOST_SUBNETS),
            _ => Ok(()),
        }
    }

    fn claim(&mut self, router: &Router, table: &Table<'_>, text: &str) -> Result<()> {
        if let Some(name) = table.get("name")
            && let Some(first) = self.names.insert(router.name.clone(), name.offset())
        {
            return Err(name.mistake(
                format!("two routers are named `{}`", head(&router.name)),
                format!("the other is on line {}; rename one, or join them", line_at(text, first)),
            ));
        }
        let values = table.get("interfaces").into_iter().flat_map(Value::items);
        for (interface, value) in router.interfaces.iter().zip(values) {
            let Some(address) = exclusive_address(interface) else { continue };
            let entry = self.addresses.entry(address);
            let (owner, first) = entry.or_insert_with(|| (router.name.clone(), value.offset()));
            // One router may use an address twice: unnumbered interfaces borrow theirs.
            if *owner != router.name {
                return Err(value.mistake(
                    format!("{address} is already an address of `{}`", head(owner)),
                    format!(
                        "see line {}; if they do share it, mark the one that sends no RIP from it \
                         with `passive = true` or `rip = false`",
                        line_at(text, *first)
                    ),
                ));
            }
        }
        Ok(())
    }
}

/// Only an address that RIP is sent from must be one router's. Anycast loopbacks, shared gateways,
/// spares that are shut down and link-local addresses all repeat in honest networks.
fn exclusive_address(interface: &Interface) -> Option<IpAddr> {
    interface.address.filter(|address| {
        interface.mode == Mode::Active
            && match address {
                IpAddr::V4(address) => interface.subnet.length() < 32 && !address.is_loopback(),
                IpAddr::V6(address) => {
                    interface.subnet.length() < 128 && !address.is_unicast_link_local()
                }
            }
    })
}

fn acceptance(value: Value<'_>, routers: &[Router]) -> Result<Acceptance> {
    let keys = ["check", "router", "prefixes", "reason", "until"];
    let table = value.table(&keys, "[[accept]], with its keys on the lines below")?;
    let mut acceptance = Acceptance::default();
    acceptance.check = table.optional("check", check_name)?;
    acceptance.router = table.optional("router", |value| router_name(value, routers))?;
    acceptance.prefixes = table.optional("prefixes", prefixes::list)?;
    acceptance.until = table.optional("until", until)?;
    let reason = table.required("reason", "\"r3 is being replaced\"")?;
    acceptance.reason = reason.string()?;
    if acceptance.reason.trim().is_empty() {
        return Err(
            reason.mistake("the reason is empty", "tell the next reader why it is harmless")
        );
    }
    if acceptance.check.is_none() && acceptance.router.is_none() && acceptance.prefixes.is_none() {
        return Err(table.mistake(
            "this would accept every finding",
            "narrow it down with `check`, `router` or `prefixes`",
        ));
    }
    Ok(acceptance)
}

fn check_name(value: Value<'_>) -> Result<String> {
    let name = value.text()?;
    if !RIP_CHECKS.contains(&name) {
        return Err(value.mistake("no check has this name", suggest(name, RIP_CHECKS, "checks")));
    }
    Ok(name.to_owned())
}

/// Findings call a sender that is not described by its address, so that is a name too.
fn router_name(value: Value<'_>, routers: &[Router]) -> Result<String> {
    let name = value.text()?;
    if routers.iter().any(|router| router.name == name) {
        return Ok(name.into());
    }
    let Ok(address) = name.parse::<IpAddr>() else {
        let names: Vec<_> = routers.iter().map(|router| &router.name).collect();
        let hint = suggest(name, &names, "routers");
        return Err(value.mistake(format!("no router is named `{}`", head(name)), hint));
    };
    Ok(address.to_string())
}

fn until(value: Value<'_>) -> Result<Timestamp> {
    let text = match value.toml() {
        DeValue::Datetime(time) => time.to_string(),
        other => other.as_str().unwrap_or_default().into(),
    };
    let nanos = text.parse().map(jiff::Timestamp::as_nanosecond).ok().or_else(|| {
        let date: Date = text.parse().ok().filter(|_| !text.contains(':'))?;
        let end = Offset::UTC.to_timestamp(date.to_datetime(jiff::civil::Time::MAX));
        Some(end.unwrap_or(jiff::Timestamp::MAX).as_nanosecond())
    });
    let nanos = nanos.ok_or_else(|| {
        value.expected("a date, or a time with its zone", "2031-12-31 or 2031-12-31T18:00:00Z")
    })?;
    let saturated = if nanos < 0 { i64::MIN } else { i64::MAX };
    Ok(Timestamp::from_unix_nanos(nanos.try_into().unwrap_or(saturated)))
}
