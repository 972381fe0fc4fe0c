//! Joins the IP fragments of UDP datagrams (RFC 791 §3.2, RFC 8200 §4.5). Flow export is often
//! larger than a link's MTU.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use etherparse::{Ipv6ExtensionSlice, LaxIpSlice};
use truehop_core::Timestamp;

use super::Origin;

/// The bytes that may wait for other fragments. Past it, all that waits is given up.
const WAITING_LIMIT: usize = 4 << 20;
/// What each waiting fragment costs beside its bytes.
const OVERHEAD: usize = 256;
/// The largest datagram needs 115 fragments at an MTU of 576.
const PIECE_LIMIT: usize = 128;
/// Identifiers come round again, so a fragment waits between once and twice this long.
const PATIENCE: Duration = Duration::from_secs(15);

/// A datagram, or as much of its beginning as came.
pub(super) struct Joined {
    pub hosts: (IpAddr, IpAddr),
    pub bytes: Vec<u8>,
    pub frames: u64,
    /// The fragment that came first.
    pub origin: Origin,
}

#[derive(Default)]
pub(super) struct Fragments {
    /// By source and destination, and identifier.
    waiting: BTreeMap<((IpAddr, IpAddr), u32), Pieces>,
    waiting_bytes: usize,
    swept: Timestamp,
}

#[derive(Default)]
struct Pieces {
    by_offset: BTreeMap<usize, Vec<u8>>,
    /// Known from the last fragment.
    length: Option<usize>,
    origin: Origin,
}

impl Fragments {
    /// Takes a fragment, and gives the datagrams that are now whole or given up.
    pub fn push(&mut self, ip: &LaxIpSlice, origin: Origin) -> Vec<Joined> {
        let mut ended = Vec::new();
        let is_full = self.waiting_bytes > WAITING_LIMIT;
        if is_full || origin.time.since(self.swept) > PATIENCE {
            self.swept = origin.time;
            ended = self.give_up(|since| is_full || origin.time.since(since) > PATIENCE);
        }
        let Some((id, offset, is_last)) = place(ip) else { return ended };
        let (hosts, bytes) = ((ip.source_addr(), ip.destination_addr()), ip.payload().payload);
        let new = || Pieces { origin, ..Pieces::default() };
        let pieces = self.waiting.entry((hosts, id)).or_insert_with(new);
        if pieces.by_offset.len() == PIECE_LIMIT || pieces.by_offset.contains_key(&offset) {
            return ended;
        }
        pieces.by_offset.insert(offset, bytes.to_vec());
        self.waiting_bytes += bytes.len() + OVERHEAD;
        pieces.length = pieces.length.or(is_last.then_some(offset + bytes.len()));
        if pieces
            .length
            .is_some_and(|length| pieces.run().map(<[u8]>::len).sum::<usize>() >= length)
        {
            self.waiting_bytes -= pieces.cost();
            ended.push(pieces.join(hosts));
            self.waiting.remove(&(hosts, id));
        }
        ended
    }

    /// Ends the wait of the datagrams that are chosen by the time of their first fragment.
    pub fn give_up(&mut self, is_chosen: impl Fn(Timestamp) -> bool) -> Vec<Joined> {
        let mut ended = Vec::new();
        self.waiting.retain(|&(hosts, _), pieces| {
            let ends = is_chosen(pieces.origin.time);
            if ends {
                self.waiting_bytes -= pieces.cost();
                ended.push(pieces.join(hosts));
            }
            !ends
        });
        ended
    }
}

impl Pieces {
    /// The fragments from the beginning to the first gap or overlap.
    fn run(&self) -> impl Iterator<Item = &[u8]> {
        self.by_offset.iter().scan(0, |next, (&offset, bytes)| {
            (std::mem::replace(next, offset + bytes.len()) == offset).then_some(&bytes[..])
        })
    }

    fn cost(&self) -> usize {
        self.by_offset.values().map(|bytes| bytes.len() + OVERHEAD).sum()
    }

    fn join(&self, hosts: (IpAddr, IpAddr)) -> Joined {
        let bytes = self.run().flatten().copied().collect();
        Joined { hosts, bytes, frames: self.by_offset.len() as u64, origin: self.origin }
    }
}

/// A fragment's identifier and offset, and whether it is the last.
fn place(ip: &LaxIpSlice) -> Option<(u32, usize, bool)> {
    let (id, offset, has_more) = match ip {
        LaxIpSlice::Ipv4(ip) => {
            let header = ip.header();
            (header.identification().into(), header.fragments_offset(), header.more_fragments())
        }
        LaxIpSlice::Ipv6(ip) => ip.extensions().clone().into_iter().find_map(|it| match it {
            Ipv6ExtensionSlice::Fragment(header) => {
                Some((header.identification(), header.fragment_offset(), header.more_fragments()))
            }
            _ => None,
        })?,
    };
    Some((id, usize::from(offset.value()) * 8, !has_more))
}
