//! The `[[router]]` tables of the configuration file.

use std::net::{IpAddr, Ipv4Addr};

use truehop_core::agent::{Link, Router};
use truehop_core::{Asn, Mac};

use super::config::{Config, Exporter, asn, set};
use crate::network::error::head;
use crate::network::value::{Result, Value};
use crate::scenario::values::some;

const KEYS: &[&str] =
    &["name", "addresses", "instance", "sampling_rate", "flow_delay", "peer_as", "links"];

pub(super) fn add(value: Value<'_>, config: &mut Config) -> Result<()> {
    let table = value.table(KEYS, "[[router]]")?;
    let name = table.required("name", "\"edge1\"")?;
    let mut router = Router::new(name.string()?);
    if config.settings.routers.iter().any(|other| other.name == router.name) {
        let message = format!("two routers are called `{}`", head(&router.name));
        return Err(name.mistake(message, "give each its own name"));
    }
    let addresses = some(table.required("addresses", "[\"192.0.2.1\"]")?, |value| {
        let address = address(value)?;
        if config.exporters.iter().any(|other| other.addresses.contains(&address)) {
            let hint = "routers are told apart by the source of their BMP and flow export";
            return Err(value.mistake(format!("{address} is another router's too"), hint));
        }
        Ok(address)
    })?;
    set(&mut router.instance, &table, "instance", instance)?;
    set(&mut router.flow_delay, &table, "flow_delay", Value::seconds)?;
    router.sampling_rate = table.optional("sampling_rate", |value| value.number(1..=u32::MAX))?;
    let peer_as = table.optional("peer_as", Value::flag)?.unwrap_or(false);
    table.list("links", |value| {
        let link = link(value, config.settings.local, peer_as)?;
        if let Some(other) = router.links.iter().find(|other| is_mistakable(&link, other)) {
            let message = format!("its traffic cannot be told from {}'s", other.neighbour);
            return Err(value.mistake(message, "on a shared interface, give each link its `mac`"));
        }
        router.links.push(link);
        Ok(())
    })?;
    config.settings.routers.push(router);
    config.exporters.push(Exporter { addresses, peer_as });
    Ok(())
}

fn link(value: Value<'_>, local: Asn, peer_as: bool) -> Result<Link> {
    let table =
        value.table(&["as", "interface", "mac", "addresses"], "{ as = 64501, interface = 3 }")?;
    let neighbour = table.required("as", "64501")?;
    let mut link = Link::new(asn(neighbour)?);
    if link.neighbour == local {
        let hint = "list only the links to other ASes";
        return Err(neighbour.mistake(format!("{local} is our own AS"), hint));
    }
    link.interface = table.optional("interface", |value| match value.toml().as_str() {
        Some(_) => Err(value.expected("an ifIndex, not a name", "interface = 3")),
        None => value.number(1..=u32::MAX),
    })?;
    link.mac = table.optional("mac", mac)?;
    table.list("addresses", |value| {
        let address = address(value)?;
        match link.addresses[usize::from(address.is_ipv6())].replace(address) {
            Some(_) => Err(value.mistake("this is the second of its family", "give one of each")),
            None => Ok(()),
        }
    })?;
    if link.interface.is_none() && link.mac.is_none() && !peer_as {
        return Err(table.mistake(
            format!("nothing shows which traffic comes from {}", link.neighbour),
            "add its `interface` or `mac`, or else `peer_as = true` to the router",
        ));
    }
    Ok(link)
}

fn is_mistakable(one: &Link, other: &Link) -> bool {
    let shares_interface = one.interface == other.interface;
    match (one.mac, other.mac) {
        (Some(mac), Some(its)) => {
            mac == its && (shares_interface || one.interface.and(other.interface).is_none())
        }
        _ if one.interface.is_some() => shares_interface,
        _ => shares_interface && one.neighbour == other.neighbour,
    }
}

fn address(value: Value<'_>) -> Result<IpAddr> {
    let text = value.text()?;
    text.trim().parse().map(|address: IpAddr| address.to_canonical()).map_err(|_| {
        let message = format!("`{}` is not an address", head(text));
        value.mistake(message, "write it like 192.0.2.1 or 2001:db8::1, with no length or port")
    })
}

fn mac(value: Value<'_>) -> Result<Mac> {
    let text = value.text()?;
    let mistake = |cause| value.mistake(format!("`{}` is not a MAC address", head(text)), cause);
    text.trim().parse().map_err(|cause| mistake(format!("{cause}")))
}

/// A plain number, or a route distinguisher of one of the three types of RFC 4364 §4.2.
fn instance(value: Value<'_>) -> Result<u64> {
    let distinguisher = |text: &str| {
        let (owner, number) = text.split_once(':')?;
        if let Ok(short) = owner.parse::<u16>() {
            return Some(u64::from(short) << 32 | u64::from(number.parse::<u32>().ok()?));
        }
        let address = owner.parse::<Ipv4Addr>().map(|address| (1, address.to_bits()));
        let (kind, owner): (u64, u32) = address.ok().or_else(|| Some((2, owner.parse().ok()?)))?;
        Some(kind << 48 | u64::from(owner) << 16 | u64::from(number.parse::<u16>().ok()?))
    };
    let read =
        value.toml().as_str().map_or_else(|| value.integer()?.try_into().ok(), distinguisher);
    read.ok_or_else(|| value.expected("a route distinguisher or a number", "\"64500:10\""))
}
