//! PAIR's companion message, version 1. `docs/pair.md` gives the layout.

use std::net::{Ipv4Addr, Ipv6Addr};

use truehop_core::guard::Companion;
use truehop_core::pair::Entry;

use super::ip;
use crate::bgp;
use crate::cursor::Cursor;

/// Its UDP port.
pub const PORT: u16 = 5520;
/// Its IPv4 group: link-local, and set aside for experiments (RFC 4727).
pub const GROUP_V4: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 254);
/// The same for IPv6.
pub const GROUP_V6: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 0x114);

const MAGIC: [u8; 4] = *b"PAIR";
const VERSION: u8 = 1;
const EXCEPTION: u8 = 0x80;

/// The UDP payload. The sender is node 0.
pub fn encode(companion: &Companion) -> Vec<u8> {
    let byte = |number: usize| u8::try_from(number).unwrap_or(u8::MAX);
    let sum = |node: &Entry<_>| u16::try_from(node.value).unwrap_or(u16::MAX);
    let Companion { outline, content, tree, exceptions } = companion;
    let mut bytes = MAGIC.to_vec();
    bytes.extend([VERSION, byte(tree.len().saturating_sub(1))]);
    bytes.extend(tree.first().map_or(0, sum).to_be_bytes());
    bytes.extend([outline.to_be_bytes(), content.to_be_bytes()].concat());
    for node in tree {
        let Some(prefix) = node.destination else { continue };
        let before = tree.iter().position(|other| Some(other.destination) == node.predecessor);
        let [high, low] = sum(node).to_be_bytes();
        let flag = if exceptions.contains(&prefix) { EXCEPTION } else { 0 };
        bytes.extend([byte(before.unwrap_or(usize::MAX)), high | flag, low, prefix.length()]);
        bytes.extend(&ip::octets(prefix.address())[..usize::from(prefix.length().div_ceil(8))]);
    }
    bytes
}

/// Reads a payload, unless it is of another version, too large, or cut short.
pub fn decode(payload: &[u8], is_ipv6: bool) -> Option<Companion> {
    let (&[VERSION, count, high, low], rest) = payload.strip_prefix(&MAGIC)?.split_first_chunk()?
    else {
        return None;
    };
    let (&outline, rest) = rest.split_first_chunk()?;
    let (&content, rest) = rest.split_first_chunk()?;
    let mut rest = Cursor(rest);
    if usize::from(count) > Companion::most_subnets(is_ipv6) {
        return None;
    }
    let (mut nodes, mut exceptions) = (vec![(None, None, [high, low])], Vec::new());
    for _ in 0..count {
        let [before, high, low] = rest.array()?;
        let prefix = bgp::prefix(&mut rest, is_ipv6)?;
        exceptions.extend((high & EXCEPTION != 0).then_some(prefix));
        nodes.push((Some(prefix), Some(before), [high & !EXCEPTION, low]));
    }
    // A predecessor that names no node is a fault for PAIR to find.
    let entry = |&(destination, before, sum): &(_, Option<u8>, _)| Entry {
        destination,
        predecessor: before.and_then(|before| Some(nodes.get(usize::from(before))?.0)),
        value: u16::from_be_bytes(sum).into(),
    };
    let (outline, content) = (u64::from_be_bytes(outline), u64::from_be_bytes(content));
    let tree = nodes.iter().map(entry).collect();
    rest.is_empty().then_some(Companion { outline, content, tree, exceptions })
}
