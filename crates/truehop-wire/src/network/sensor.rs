//! Reads the `[[sensor]]` tables.

use std::net::IpAddr;

use foldhash::HashSet;
use truehop_core::network::{Router, Sensor};

use super::error::head;
use super::value::{Result, Table, Value};

const KEYS: [&str; 4] = ["name", "addresses", "contact", "port"];

pub(super) fn list(root: &Table<'_>, routers: &[Router]) -> Result<Vec<Sensor>> {
    let (mut names, mut taken) = (HashSet::default(), HashSet::default());
    root.list("sensor", |value| {
        let table = value.table(&KEYS, "[[sensor]], with its keys on the lines below")?;
        let name = table.required("name", "\"hall\"")?;
        if !names.insert(name.string()?) {
            return Err(name.mistake(
                format!("two sensors are named `{}`", head(name.text()?)),
                "give each the name in its certificate",
            ));
        }
        let listed = table.required("addresses", "[\"192.0.2.9\"]")?;
        let addresses = listed.list(|value| {
            let address = on_a_subnet(value, routers)?;
            if !taken.insert(address) {
                let hint = "an address is one sensor's, and is listed once";
                return Err(value.mistake(format!("{address} is listed twice"), hint));
            }
            Ok(address)
        })?;
        if addresses.is_empty() {
            return Err(listed.mistake(
                "the sensor has no address",
                "one that only listens on a mirror port needs no [[sensor]] table",
            ));
        }
        let mut sensor = Sensor::new(name.text()?, addresses);
        sensor.contact = table.optional("contact", address)?;
        let port = table.optional("port", |value| value.number(1..=u16::MAX))?;
        sensor.port = port.unwrap_or(sensor.port);
        Ok(sensor)
    })
}

fn address(value: Value<'_>) -> Result<IpAddr> {
    let parsed = value.text()?.parse();
    parsed.map_err(|_| value.expected("an IP address, with no prefix length", "\"192.0.2.9\""))
}

fn on_a_subnet(value: Value<'_>, routers: &[Router]) -> Result<IpAddr> {
    let address = address(value)?;
    let mut interfaces = routers.iter().flat_map(|router| &router.interfaces);
    if !interfaces.any(|interface| interface.subnet.contains(address)) {
        return Err(value.mistake(
            format!("{address} is on no router's subnet"),
            "an address on a management network goes in `contact`",
        ));
    }
    Ok(address)
}
