//! Writes a network file as a person would: a line for each interface, and no defaults.

use std::fmt::{Display, Write};
use std::time::Duration;

use jiff::tz::Offset;
use truehop_core::Timestamp;
use truehop_core::network::{
    Acceptance, Action, Flow, Interface, Mode, Network, Policy, PrefixList, Rates, Redistribution,
    Router, Sensor, Summary, Timers,
};

use super::{VERSION, prefixes, router};

/// A list that is longer than this is spread over several lines.
const LIST_WIDTH: usize = 72;

/// The text of a network file, which [`read`](super::read) turns back into the same network.
///
/// It holds no control character but the line feed, so it is safe to show on a terminal.
pub fn write(network: &Network) -> String {
    let top = Pairs::default()
        .with("version", VERSION)
        .maybe("partial", network.is_partial.then_some(true))
        .maybe("timers", timers(network.timers))
        .maybe("rates", rates(network.rates));
    let routers = network.routers.iter().map(|one| format!("[[router]]\n{}", router(one).lines()));
    let accepted =
        network.accepted.iter().map(|one| format!("[[accept]]\n{}", accept(one).lines()));
    let sensors = network.sensors.iter().map(|one| format!("[[sensor]]\n{}", sensor(one).lines()));
    let tables = routers.chain(sensors).chain(accepted);
    [top.lines()].into_iter().chain(tables).collect::<Vec<_>>().join("\n")
}

fn sensor(sensor: &Sensor) -> Pairs {
    Pairs::default()
        .with("name", quoted(&sensor.name))
        .maybe("addresses", column(sensor.addresses.iter().map(quoted)))
        .maybe("contact", sensor.contact.map(quoted))
        .maybe("port", (sensor.port != Sensor::DEFAULT_PORT).then_some(sensor.port))
}

fn router(router: &Router) -> Pairs {
    let all = &router.interfaces;
    Pairs::default()
        .with("name", quoted(&router.name))
        .maybe("timers", timers(router.timers))
        .maybe("rates", rates(router.rates))
        .with("interfaces", column(all.iter().map(interface)).unwrap_or("[]".into()))
        .maybe("redistribute", column(router.redistributions.iter().map(redistribution)))
        .maybe("auto_summary", router.auto_summary.then_some(true))
        .maybe("summaries", column(router.summaries.iter().map(|one| summary(one, all))))
        .maybe("policies", column(router.policies.iter().map(|one| policy(one, all))))
        .maybe("not_understood", column(router.not_understood.iter().map(quoted)))
}

fn interface(interface: &Interface) -> String {
    let Interface { subnet, address, cost, mode, .. } = *interface;
    let pairs = Pairs::default().maybe("name", interface.name.as_ref().map(quoted));
    match address.filter(|&address| subnet.contains(address)) {
        Some(address) => pairs.with("address", quoted(format!("{address}/{}", subnet.length()))),
        None => pairs.maybe("address", address.map(quoted)).with("subnet", quoted(subnet)),
    }
    .maybe("link_local", interface.link_local.map(quoted))
    .maybe("mac", interface.mac.map(quoted))
    .maybe("cost", (cost != 1).then_some(cost))
    .maybe("passive", (mode == Mode::Passive).then_some(true))
    .maybe("rip", (mode == Mode::Off).then_some(false))
    .maybe("announced", (!interface.is_announced).then_some(false))
    .inline()
}

fn timers(timers: Timers) -> Option<String> {
    let pairs = Pairs::default()
        .maybe("update", timers.update.map(seconds))
        .maybe("timeout", timers.timeout.map(seconds));
    (timers != Timers::default()).then(|| pairs.inline())
}

fn rates(rates: Rates) -> Option<String> {
    let pairs = Pairs::default()
        .maybe("interval", rates.interval.map(seconds))
        .maybe("low", rates.low)
        .maybe("high", rates.high);
    (rates != Rates::default()).then(|| pairs.inline())
}

fn seconds(duration: Duration) -> f64 {
    duration.as_secs_f64()
}

fn redistribution(redistribution: &Redistribution) -> String {
    Pairs::default()
        .maybe("source", redistribution.source.as_ref().map(quoted))
        .maybe("metric", (redistribution.metric != 1).then_some(redistribution.metric.min(16)))
        .with("prefixes", prefix_list(&redistribution.prefixes))
        .inline()
}

fn summary(summary: &Summary, all: &[Interface]) -> String {
    let prefix = quoted(summary.prefix);
    match places(&summary.interfaces, all) {
        Some(places) => Pairs::default().with("prefix", prefix).with("interfaces", places).inline(),
        None => prefix,
    }
}

fn policy(policy: &Policy, all: &[Interface]) -> String {
    let pairs = Pairs::default()
        .with("direction", quoted(if policy.flow == Flow::In { "in" } else { "out" }))
        .maybe("interfaces", places(&policy.interfaces, all));
    let chosen = (policy.prefixes != PrefixList::any()).then(|| prefix_list(&policy.prefixes));
    match policy.action {
        Action::Add(amount) => {
            pairs.with("offset", amount.clamp(-16, 16)).maybe("prefixes", chosen)
        }
        Action::Set(metric) => pairs.with("set_metric", metric.min(16)).maybe("prefixes", chosen),
        _ => pairs.with("filter", prefix_list(&policy.prefixes)),
    }
    .inline()
}

/// Calls each interface by a label that means just those wanted, or failing that by its number.
fn places(mut wanted: &[usize], all: &[Interface]) -> Option<String> {
    let mut items = Vec::new();
    while let Some(&index) = wanted.first() {
        let mut labels = all.get(index).into_iter().flat_map(router::labels);
        let labelled = labels.find_map(|label| {
            let rest = wanted.strip_prefix(router::matching(&label, all).as_slice())?;
            Some((quoted(label), rest))
        });
        let (item, rest) = labelled.unwrap_or(((index + 1).to_string(), &wanted[1..]));
        items.push(item);
        wanted = rest;
    }
    (!items.is_empty()).then(|| row(&items))
}

fn accept(acceptance: &Acceptance) -> Pairs {
    Pairs::default()
        .maybe("check", acceptance.check.as_ref().map(quoted))
        .maybe("router", acceptance.router.as_ref().map(quoted))
        .maybe("prefixes", acceptance.prefixes.as_ref().map(prefix_list))
        .with("reason", quoted(&acceptance.reason))
        .maybe("until", acceptance.until.map(until))
}

fn until(time: Timestamp) -> String {
    let time = jiff::Timestamp::from_nanosecond(time.unix_nanos().into()).unwrap_or_default();
    let civil = Offset::UTC.to_datetime(time);
    if civil.time() == jiff::civil::Time::MAX { civil.date().to_string() } else { time.to_string() }
}

fn prefix_list(list: &PrefixList) -> String {
    row(&prefixes::strings(list).map(quoted).collect::<Vec<_>>())
}

/// A list on one line, or filled over several if it is long.
fn row(items: &[String]) -> String {
    let line = items.join(", ");
    if line.len() <= LIST_WIDTH {
        return format!("[{line}]");
    }
    let widest = items.iter().map(String::len).max().unwrap_or(0);
    let lines = items.chunks((LIST_WIDTH / (widest + 2)).max(1)).map(|chunk| chunk.join(", "));
    column(lines).unwrap_or_default()
}

/// A list with a line for each item, unless it has none.
fn column(items: impl Iterator<Item = String>) -> Option<String> {
    let items: Vec<_> = items.map(|item| item.replace('\n', "\n  ")).collect();
    (!items.is_empty()).then(|| format!("[\n  {},\n]", items.join(",\n  ")))
}

/// A TOML string. Whatever could steer a terminal, or is invisible there, is escaped.
fn quoted(text: impl Display) -> String {
    let mut quoted = String::from('"');
    for character in text.to_string().chars() {
        match character {
            '"' | '\\' => quoted.extend(['\\', character]),
            '\0'..='\x1f'
            | '\x7f'..='\u{9f}'
            | '\u{61c}'
            | '\u{200b}'..='\u{200f}'
            | '\u{2028}'..='\u{202e}'
            | '\u{2060}'..='\u{2069}'
            | '\u{feff}' => _ = write!(quoted, "\\u{:04X}", u32::from(character)),
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}

/// The `key = value` pairs of one table.
#[derive(Default)]
struct Pairs(Vec<String>);

impl Pairs {
    fn with(self, key: &str, value: impl Display) -> Self {
        self.maybe(key, Some(value))
    }

    fn maybe(mut self, key: &str, value: Option<impl Display>) -> Self {
        self.0.extend(value.map(|value| format!("{key} = {value}")));
        self
    }

    fn lines(&self) -> String {
        self.0.join("\n") + "\n"
    }

    fn inline(&self) -> String {
        format!("{{ {} }}", self.0.join(", "))
    }
}
