//! Chooses addresses within a prefix, and finds the host's route to it.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::{Guard, Host, Neighbour};
use crate::Prefix;

/// How many random addresses are tried before a prefix counts as hidden by longer ones.
const DRAWS: usize = 8;

/// The addresses that one trial may probe.
#[derive(Clone, Copy, Debug)]
pub(super) struct Targets {
    /// Most likely nobody's.
    pub random: IpAddr,
    /// Another, and the likeliest to be a router's. A host route has no other.
    pub low: Option<IpAddr>,
    /// The address of a large IPv4 subnet itself, which no host has.
    pub zero: Option<IpAddr>,
}

/// The host's route to exactly one prefix.
pub(super) enum Holding {
    Nothing,
    Attached,
    Via(Vec<Neighbour>),
}

impl Guard {
    /// An address under a longer prefix would test that route, and not this one.
    pub(super) fn targets(&mut self, prefix: Prefix, host: &mut dyn Host) -> Option<Targets> {
        let Self { claims, random, .. } = self;
        let mut is_clear = |address: &IpAddr| {
            !claims.is_shadowed(prefix, *address)
                && host.route(*address).is_none_or(|route| route.prefix.length() <= prefix.length())
        };
        let (first, last) = usable(prefix);
        let drawn =
            (0..DRAWS).map(|_| nth(prefix, random.u128(first..=last))).find(&mut is_clear)?;
        let low = [first, last].map(|n| nth(prefix, n)).into_iter().find(|&it| it != drawn);
        let zero = (!prefix.is_ipv6() && prefix.length() <= 28).then(|| prefix.address());
        Some(Targets { random: drawn, low: low.filter(&mut is_clear), zero: zero.filter(is_clear) })
    }

    pub(super) fn holding(&mut self, prefix: Prefix, host: &mut dyn Host) -> Holding {
        let (first, last) = usable(prefix);
        for _ in 0..DRAWS {
            match host.route(nth(prefix, self.random.u128(first..=last))) {
                Some(route) if route.prefix.length() > prefix.length() => {}
                Some(route) if route.prefix != prefix => break,
                Some(route) if route.next_hops.is_empty() => return Holding::Attached,
                Some(route) => return Holding::Via(route.next_hops),
                None => break,
            }
        }
        Holding::Nothing
    }
}

/// The first and the last host number. Both addresses of a /31 or /127 count (RFC 3021, RFC 6164).
fn usable(prefix: Prefix) -> (u128, u128) {
    let host_bits = if prefix.is_ipv6() { 128 } else { 32 } - u32::from(prefix.length());
    let highest = u128::MAX.unbounded_shr(128 - host_bits);
    if host_bits < 2 { (0, highest) } else { (1, highest - 1) }
}

fn nth(prefix: Prefix, number: u128) -> IpAddr {
    match prefix.address() {
        IpAddr::V4(base) => {
            Ipv4Addr::from_bits(base.to_bits() | u32::try_from(number).unwrap_or(0)).into()
        }
        IpAddr::V6(base) => Ipv6Addr::from_bits(base.to_bits() | number).into(),
    }
}
