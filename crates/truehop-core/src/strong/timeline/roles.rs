//! Which prefixes are plain subnets, and so can be held to the rules.

use crate::Prefix;
use crate::ledger::{Ledger, PrefixId, Snapshot};

/// How far a prefix can be trusted to behave like one subnet at one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    /// Nobody offers it, or it is a default route, which configuration makes up.
    Absent,
    /// One subnet, whose routers hear each other.
    Plain,
    /// A subnet in two halves, each of which still announces it.
    Split,
    /// A summary, a part of one, or a link that works one way. Any number of hops may hide in it.
    Opaque,
}

/// A role for each of the ledger's prefixes, and whether each is wide enough to hide others.
pub(super) fn classify(ledger: &Ledger, snapshot: &Snapshot) -> (Vec<Role>, Vec<bool>) {
    let prefixes = ledger.prefixes();
    let mut roles = vec![Role::Absent; prefixes.len()];
    for speaker in 0..ledger.speakers().len() {
        for (role, word) in roles.iter_mut().zip(snapshot.of(speaker)) {
            if word.offer().is_some() {
                *role = Role::Plain;
            }
        }
    }
    let mut offered: Vec<PrefixId> = Vec::new();
    for (id, prefix) in prefixes.iter().enumerate() {
        if prefix.length() == 0 {
            roles[id] = Role::Absent;
        } else if roles[id] == Role::Plain {
            offered.push(id);
        }
    }
    // In this order a prefix comes straight before its parts.
    offered.sort_unstable_by_key(|&id| prefixes[id]);

    let mut is_summary = vec![false; prefixes.len()];
    for family in offered.chunk_by(|&a, &b| prefixes[a].is_ipv6() == prefixes[b].is_ipv6()) {
        let subnets: Vec<PrefixId> =
            family.iter().copied().filter(|&id| !prefixes[id].is_host()).collect();
        let usual_length = median_length(subnets.iter().map(|&id| prefixes[id]));
        let mut enclosing: Vec<PrefixId> = Vec::new();
        for &id in family {
            let prefix = prefixes[id];
            enclosing.retain(|&outer| prefixes[outer].covers(prefix));
            if let Some(&outer) = enclosing.last() {
                is_summary[outer] |= !prefix.is_host();
                if is_summary[outer] {
                    roles[id] = Role::Opaque;
                }
            }
            is_summary[id] = prefix.length() < usual_length.min(lan_length(prefix));
            enclosing.push(id);
        }
    }
    for id in offered.into_iter().filter(|&id| is_summary[id]) {
        roles[id] = Role::Opaque;
    }
    (roles, is_summary)
}

fn lan_length(prefix: Prefix) -> u8 {
    if prefix.is_ipv6() { 64 } else { 24 }
}

fn median_length(prefixes: impl Iterator<Item = Prefix>) -> u8 {
    let mut lengths: Vec<u8> = prefixes.map(Prefix::length).collect();
    lengths.sort_unstable();
    lengths.get(lengths.len() / 2).copied().unwrap_or(0)
}
