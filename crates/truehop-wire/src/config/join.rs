//! Finds the files that belong to one router, and the router's name.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::host::Address;
use super::sets::Family;

const DAEMONS: [&str; 11] = [
    "zebra", "ripngd", "ripd", "staticd", "mgmtd", "ospf6d", "ospfd", "bgpd", "bfdd", "isisd",
    "vtysh",
];
/// Words in a path that say what a file is, not whose.
const ROLES: [&str; 32] = [
    "frr",
    "quagga",
    "bird",
    "bird6",
    "rip",
    "ripng",
    "etc",
    "usr",
    "local",
    "conf",
    "config",
    "configs",
    "cfg",
    "ios",
    "txt",
    "json",
    "log",
    "out",
    "sh",
    "sav",
    "gz",
    "bz2",
    "startup",
    "running",
    "run",
    "show",
    "ip",
    "addr",
    "addrs",
    "address",
    "addresses",
    "ipaddr",
];
const SEPARATORS: [char; 4] = ['-', '_', '.', ' '];

/// What tells one router's files from another's.
#[derive(Clone, Default)]
pub(super) struct Identity {
    pub file: String,
    /// Its path without the words for its role. `None` if the file holds several routers.
    pub place: Option<Vec<String>>,
    pub hostname: Option<String>,
    /// The addresses that it configures.
    pub addresses: BTreeSet<Address>,
    /// The families for which it configures RIP.
    pub protocols: BTreeSet<Family>,
}

/// One router's files.
pub(super) struct Group {
    /// Indexes into the identities.
    pub members: Vec<usize>,
    identity: Identity,
    /// Its name, in the form in which names are compared.
    key: String,
}

/// Whether a hostname is one that routers have before anyone names them.
pub(super) fn is_default_name(name: &str) -> bool {
    let name = plain(name).to_lowercase();
    ["", "router", "switch", "frr", "quagga", "rip", "ripng", "localhost"].contains(&name.as_str())
}

/// `lab/r1/etc/frr/zebra.conf`, `lab/ripd/r1.conf` and `lab/r1_ripd.conf` all give `lab/r1`.
pub(super) fn place(file: &str) -> Vec<String> {
    let path = std::path::absolute(file).unwrap_or_else(|_| Path::new(file).into());
    let owner = |part: &str| {
        let words = plain(part);
        let words = words.split_inclusive(SEPARATORS);
        let is_role =
            |word: &str| ROLES.contains(&word.trim_matches(SEPARATORS).to_lowercase().as_str());
        words.filter(|word| !is_role(word)).collect::<String>().trim_matches(SEPARATORS).to_owned()
    };
    let parts = path.iter().map(|part| owner(&part.to_string_lossy()));
    parts.filter(|part| !part.is_empty() && part != "/").collect()
}

/// A name without the name of a daemon in it.
fn plain(name: &str) -> String {
    let mut name = name.to_owned();
    for daemon in DAEMONS {
        if let Some(at) = name.to_ascii_lowercase().find(daemon) {
            name.replace_range(at..at + daemon.len(), "");
        }
    }
    name.trim_matches(SEPARATORS).into()
}

impl Group {
    pub(super) fn name(&self) -> &str {
        self.identity.hostname.as_deref().or(self.label()).unwrap_or("router")
    }

    /// What its files are named after.
    pub(super) fn label(&self) -> Option<&str> {
        self.identity.place.as_ref()?.last().map(String::as_str)
    }

    fn shares_place(&self, other: &Self) -> bool {
        let (own, other) = (&self.identity, &other.identity);
        let names_differ =
            own.hostname.as_ref().zip(other.hostname.as_ref()).is_some_and(|(a, b)| a != b);
        own.place.is_some() && own.place == other.place && !(names_differ && own.rivals(other))
    }

    fn shares_name(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.identity, &other.identity);
        self.key == other.key
            && (own.file == theirs.file && own.hostname.is_some() || !own.rivals(theirs))
    }

    fn absorb(&mut self, Self { members, identity: other, .. }: Self) {
        let own = &mut self.identity;
        own.hostname = match (own.hostname.take(), other.hostname) {
            (Some(a), Some(b))
                if a != b && plain(&a) == plain(&b) && plain(&a).contains(char::is_alphabetic) =>
            {
                Some(plain(&a))
            }
            // Of two names, zebra's is the router's.
            (a, b) if own.addresses.is_empty() && !other.addresses.is_empty() => b.or(a),
            (a, b) => a.or(b),
        };
        own.addresses.extend(other.addresses);
        own.protocols.extend(other.protocols);
        self.members.extend(members);
    }
}

impl Identity {
    /// Whether the two configure the same things differently, as after a hostname was copied.
    fn rivals(&self, other: &Self) -> bool {
        if self.addresses.is_empty() || other.addresses.is_empty() {
            !self.protocols.is_disjoint(&other.protocols)
        } else {
            self.addresses != other.addresses
        }
    }
}

/// Joins files by their paths, and then by their routers' names.
pub(super) fn join(identities: impl Iterator<Item = Identity>) -> Vec<Group> {
    let alone = identities.enumerate().map(|(at, identity)| Group {
        members: vec![at],
        identity,
        key: String::new(),
    });
    let mut groups =
        merge(alone.collect(), |group| group.identity.place.clone(), Group::shares_place);
    for group in &mut groups {
        group.key = plain(group.name()).to_lowercase();
    }
    merge(groups, |group| group.key.clone(), Group::shares_name)
}

/// Only groups with the same `key` can belong together, so no others are compared.
fn merge<K: Ord>(
    groups: Vec<Group>,
    key: fn(&Group) -> K,
    belong: fn(&Group, &Group) -> bool,
) -> Vec<Group> {
    let mut merged: Vec<Group> = Vec::new();
    let mut places: BTreeMap<K, Vec<usize>> = BTreeMap::new();
    for group in groups {
        let alike = places.entry(key(&group)).or_default();
        if let Some(&earlier) = alike.iter().find(|&&earlier| belong(&merged[earlier], &group)) {
            merged[earlier].absorb(group);
        } else {
            alike.push(merged.len());
            merged.push(group);
        }
    }
    merged
}
