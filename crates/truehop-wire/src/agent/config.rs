//! The configuration file.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use truehop_core::Asn;
use truehop_core::agent::{Disclosure, Settings};
use truehop_core::next_hop::Rules;

use super::{hex, routers};
use crate::network::SourceError;
use crate::network::error::head;
use crate::network::prefixes::prefix;
use crate::network::reader::version;
use crate::network::value::{Result, Table, Value, document};
use crate::scenario::values::{choice, some};
use crate::text;

/// The version of the format, and the latest that is read.
const VERSION: i64 = 1;
const KEYS: &[&str] = &[
    "version",
    "as",
    "key",
    "certificate",
    "prefixes",
    "route_servers",
    "disclose",
    "listen",
    "judgement",
    "limits",
    "router",
    "peer",
    "witness",
];
const SYNTAX: &str = "an agent's configuration is TOML, as `truehop agent init` writes it: put text \
                      in \"quotes\", and commas between items";

/// An agent's configuration. Its paths are as written, and so relative to the file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// The AS, its routers and the judgement.
    pub settings: Settings,
    /// Where each of those routers' messages come from.
    pub exporters: Vec<Exporter>,
    /// The private key.
    pub key: PathBuf,
    /// Its certificate.
    pub certificate: PathBuf,
    /// The socket on which the operator asks.
    pub control: PathBuf,
    /// Where peers connect.
    pub peer_listeners: Vec<SocketAddr>,
    /// Where routers connect with BMP.
    pub bmp_listeners: Vec<SocketAddr>,
    /// Where flow records arrive.
    pub flow_listeners: Vec<SocketAddr>,
    /// How many questions are taken from each peer.
    pub questions_per_second: u32,
    /// The agents that this one talks to.
    pub peers: Vec<Peer>,
    /// Further ASes whose signatures it believes.
    pub witnesses: Vec<Trust>,
}

/// How a router's BMP and flow records are known.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exporter {
    /// Their source addresses.
    pub addresses: Vec<IpAddr>,
    /// Whether the AS numbers in its records are those of the neighbours that the traffic crossed.
    pub peer_as: bool,
}

/// Another AS's agent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Peer {
    /// Who it is.
    pub trust: Trust,
    /// Where to connect to it. Without one, it must connect.
    pub address: Option<SocketAddr>,
    /// What the answers to questions that it hands over may give away.
    pub disclosure: Disclosure,
}

/// The certificates that stand for an AS.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trust {
    /// The AS.
    pub asn: Asn,
    /// Their files.
    pub certificates: Vec<PathBuf>,
    /// Or their fingerprints.
    pub fingerprints: Vec<Fingerprint>,
}

/// The SHA-256 digest of a certificate in DER. It displays as `sha256:` and 64 digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fingerprint(pub [u8; 32]);

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sha256:{}", hex::encode(&self.0))
    }
}

/// Reads an agent's configuration. `name` is what errors call it.
///
/// # Errors
///
/// At the first mistake in the file.
pub fn read(name: &str, bytes: &[u8]) -> std::result::Result<Config, SourceError> {
    let text = text::decode(bytes)
        .map_err(|cause| SourceError::not_a("configuration", SYNTAX, name, cause))?;
    file(&text).map_err(|mistake| mistake.locate(name, &text))
}

fn file(text: &str) -> Result<Config> {
    let document = document(text, SYNTAX)?;
    let root = Table::root(document.get_ref());
    root.optional("version", |value| version(value, VERSION))?;
    root.allow_only(KEYS)?;
    let mut config = Config {
        settings: Settings::new(asn(root.required("as", "64500")?)?),
        exporters: Vec::new(),
        key: root.optional("key", path)?.unwrap_or("agent.key".into()),
        certificate: root.optional("certificate", path)?.unwrap_or("agent.pem".into()),
        control: "agent.sock".into(),
        peer_listeners: Vec::new(),
        bmp_listeners: Vec::new(),
        flow_listeners: Vec::new(),
        questions_per_second: 1000,
        peers: Vec::new(),
        witnesses: Vec::new(),
    };
    config.settings.prefixes = root.list("prefixes", prefix)?;
    config.settings.route_servers = root.list("route_servers", asn)?;
    let example = r#"{ bmp = "127.0.0.1:11019", flows = "127.0.0.1:2055" }"#;
    listen(root.required("listen", example)?, &mut config)?;
    root.optional("judgement", |value| judgement(value, &mut config.settings))?;
    root.optional("limits", |value| limits(value, &mut config))?;
    root.list("router", |value| routers::add(value, &mut config))?;
    if config.exporters.is_empty() {
        return Err(root.mistake("there is no router", "add a [[router]] for each border router"));
    }

    let usual = root.optional("disclose", disclosure)?.unwrap_or_default();
    let mut named = vec![config.settings.local];
    config.peers = root.list("peer", |value| {
        let keys = ["as", "certificate", "fingerprint", "address", "disclose"];
        let table = value.table(&keys, "[[peer]]")?;
        Ok(Peer {
            trust: trust(&table, &mut named)?,
            address: table.optional("address", socket)?,
            disclosure: table.optional("disclose", disclosure)?.unwrap_or(usual),
        })
    })?;
    config.witnesses = root.list("witness", |value| {
        trust(&value.table(&["as", "certificate", "fingerprint"], "[[witness]]")?, &mut named)
    })?;
    Ok(config)
}

fn listen(value: Value<'_>, config: &mut Config) -> Result<()> {
    let table = value.table(&["peers", "bmp", "flows", "control"], "[listen]")?;
    config.peer_listeners = table.list("peers", socket)?;
    config.bmp_listeners = some(table.required("bmp", "\"127.0.0.1:11019\"")?, socket)?;
    config.flow_listeners = some(table.required("flows", "\"127.0.0.1:2055\"")?, socket)?;
    set(&mut config.control, &table, "control", path)
}

fn judgement(value: Value<'_>, settings: &mut Settings) -> Result<()> {
    let keys = ["rules", "settle", "window", "interval", "patience", "rounds", "hop_limit"];
    let table = value.table(&keys, "[judgement]")?;
    let rules = [("field", Rules::Field), ("paper", Rules::Paper)];
    set(&mut settings.rules, &table, "rules", |value| choice(value, &rules, "rules"))?;
    set(&mut settings.settle, &table, "settle", Value::seconds)?;
    set(&mut settings.window, &table, "window", Value::seconds)?;
    set(&mut settings.interval, &table, "interval", Value::seconds)?;
    set(&mut settings.patience, &table, "patience", Value::seconds)?;
    set(&mut settings.rounds, &table, "rounds", |value| value.number(1..=1000))?;
    set(&mut settings.hop_limit, &table, "hop_limit", |value| value.number(1..=32))?;
    let Settings { patience, interval, window, .. } = *settings;
    if patience > interval || interval > window {
        let [patience, interval, window] = [patience, interval, window].map(|it| it.as_secs_f64());
        return Err(table.mistake(
            format!("`patience` is {patience}, `interval` {interval} and `window` {window}"),
            "each must be at least as long as the one before",
        ));
    }
    Ok(())
}

fn limits(value: Value<'_>, config: &mut Config) -> Result<()> {
    let keys = ["questions_per_second", "watched_routes", "routes", "traffic_records"];
    let table = value.table(&keys, "[limits]")?;
    let count = |value: Value<'_>| value.number(1..=1_000_000_000);
    let rate = |value: Value<'_>| value.number(1..=1_000_000);
    set(&mut config.questions_per_second, &table, "questions_per_second", rate)?;
    set(&mut config.settings.most_watched, &table, "watched_routes", |it| it.number(0..=100_000))?;
    set(&mut config.settings.most_routes, &table, "routes", count)?;
    set(&mut config.settings.most_records, &table, "traffic_records", count)
}

fn trust(table: &Table<'_>, named: &mut Vec<Asn>) -> Result<Trust> {
    let value = table.required("as", "64501")?;
    let asn = asn(value)?;
    if asn == named[0] {
        return Err(value.mistake(format!("{asn} is our own AS"), "give the other side's number"));
    } else if named.contains(&asn) {
        let hint = "a peer is a witness too, and one entry can list several certificates";
        return Err(value.mistake(format!("{asn} is named twice"), hint));
    }
    named.push(asn);
    let certificates = table.list("certificate", path)?;
    let fingerprints = table.list("fingerprint", fingerprint)?;
    if certificates.is_empty() && fingerprints.is_empty() {
        let hint = "add its `certificate`, or the `fingerprint` that its `agent init` printed";
        return Err(table.mistake(format!("nothing says how to know {asn}"), hint));
    }
    Ok(Trust { asn, certificates, fingerprints })
}

/// Leaves the default in place if the key is left out.
pub(super) fn set<'a, T>(
    place: &mut T,
    table: &Table<'a>,
    key: &'static str,
    read: impl FnOnce(Value<'a>) -> Result<T>,
) -> Result<()> {
    if let Some(value) = table.optional(key, read)? {
        *place = value;
    }
    Ok(())
}

pub(super) fn asn(value: Value<'_>) -> Result<Asn> {
    value.number(1..=u32::MAX - 1).map(Asn)
}

fn path(value: Value<'_>) -> Result<PathBuf> {
    value.text().map(PathBuf::from)
}

fn socket(value: Value<'_>) -> Result<SocketAddr> {
    let text = value.text()?;
    text.trim().parse().map_err(|_| {
        let message = format!("`{}` is not an address with a port", head(text));
        value.mistake(message, "write it like 192.0.2.1:7179 or [2001:db8::1]:7179")
    })
}

fn disclosure(value: Value<'_>) -> Result<Disclosure> {
    use Disclosure::{Everything, Hop, Nothing};
    choice(value, &[("everything", Everything), ("hop", Hop), ("nothing", Nothing)], "levels")
}

/// Also reads the pairs with colons that OpenSSL prints.
fn fingerprint(value: Value<'_>) -> Result<Fingerprint> {
    let text = value.text()?.trim().to_lowercase();
    let digits = text.strip_prefix("sha256:").unwrap_or(&text).replace(':', "");
    let bytes = hex::decode(&digits).and_then(|bytes| bytes.try_into().ok());
    bytes.map(Fingerprint).ok_or_else(|| {
        let hint = "it is `sha256:` and 64 hexadecimal digits, as `truehop agent init` prints it";
        value.mistake("this is not a fingerprint", hint)
    })
}
