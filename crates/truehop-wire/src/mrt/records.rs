//! The bodies of MRT records. A damaged one gives no event, unless its collector only cut it.

use std::net::IpAddr;

use foldhash::HashMap;
use truehop_core::bgp::{Event, Feed, Observation, Route, Update, View};
use truehop_core::{Prefix, Timestamp};

use super::framing::Header;
use super::{SkipCause, timestamp};
use crate::bgp::{self, AsnSize, Open, PathIds};
use crate::cursor::Cursor;

const BGP: u16 = 5;
const TABLE_DUMP: u16 = 12;
const TABLE_DUMP_V2: u16 = 13;
const BGP4MP: u16 = 16;
const BGP4MP_ET: u16 = 17;
const ESTABLISHED: u16 = 6;
/// Zebra and Quagga cut a record at about 4 KiB. A message that is cut earlier is plain damage.
const EARLIEST_CUT: usize = 4000;

/// The outer `None` is damage, so that `?` can report it.
type Decoded = Option<Result<(), SkipCause>>;

#[derive(Default)]
pub(super) struct Decoder {
    /// The peers of the current `TABLE_DUMP_V2`.
    peers: Option<Vec<Feed>>,
    /// The entries of one record. They are kept for their memory.
    entries: Vec<(Feed, Update)>,
    update: Update,
    /// The sessions whose OPEN offered add-path, by peer and direction.
    path_ids: HashMap<(IpAddr, View), [PathIds; 2]>,
    /// Routes that unannounced path identifiers look like, since this was last taken.
    pub phantoms: usize,
}

impl Decoder {
    pub fn decode(
        &mut self,
        header: Header,
        body: Cursor,
        observe: &mut impl FnMut(&Observation),
    ) -> Result<(), SkipCause> {
        let time = timestamp(header.seconds, 0);
        let decoded = match (header.kind, header.subtype) {
            (TABLE_DUMP, 1..=4) => self.table_entry(header.subtype, time, body, observe),
            (TABLE_DUMP_V2, 1) => {
                self.peers = read_peers(body);
                self.peers.as_ref().map(|_| Ok(()))
            }
            (TABLE_DUMP_V2, 2 | 4 | 6 | 8 | 10 | 12) => {
                self.rib(header.subtype, time, body, observe)
            }
            (TABLE_DUMP_V2, 3 | 5 | 9 | 11) => Some(Err(SkipCause::OtherFamily)),
            // Where the peers are (RFC 6397), and an old kind of OPEN, NOTIFICATION and KEEPALIVE.
            (TABLE_DUMP_V2, 7) | (BGP, 4..=7) => Some(Ok(())),
            (BGP4MP | BGP4MP_ET, 0 | 1 | 4..=11) => self.bgp4mp(header, body, observe),
            (BGP, 1 | 3) => self.old_bgp(header.subtype, time, body, observe),
            _ => Some(Err(SkipCause::OtherType)),
        };
        decoded.unwrap_or(Err(SkipCause::Damaged))
    }

    /// RFC 6396 §4.2. Subtypes 3 and 4, with four-byte AS numbers, are bgpdump's addition.
    fn table_entry(
        &mut self,
        subtype: u16,
        time: Timestamp,
        mut body: Cursor,
        observe: &mut impl FnMut(&Observation),
    ) -> Decoded {
        let is_ipv6 = matches!(subtype, 2 | 4);
        let size = if subtype > 2 { AsnSize::Four } else { AsnSize::Two };
        body.take(4)?;
        let prefix = Prefix::new(body.address(is_ipv6)?, body.u8()?)?;
        body.take(5)?;
        let feed = Feed::new(body.address(is_ipv6)?, size.read(&mut body)?);
        bgp::read_attributes(body.after_u16_length()?, size, &mut self.update)?;
        self.update.announced.push(Route::new(prefix, 0));
        let event = Event::Table(&self.update);
        body.is_empty().then(|| observe(&Observation { time, feed, event })).map(Ok)
    }

    /// RFC 6396 §4.3.2 and §4.3.3, and RFC 8050 §4.
    fn rib(
        &mut self,
        subtype: u16,
        time: Timestamp,
        mut body: Cursor,
        observe: &mut impl FnMut(&Observation),
    ) -> Decoded {
        body.u32()?;
        let is_ipv6 = match subtype {
            6 | 12 => match (bgp::is_ipv6(body.u16()?), body.u8()?) {
                (Some(is_ipv6), 1) => is_ipv6,
                _ => return Some(Err(SkipCause::OtherFamily)),
            },
            _ => matches!(subtype, 4 | 10),
        };
        let Some(peers) = &self.peers else { return Some(Err(SkipCause::NoPeers)) };
        // Only the generic record has the identifier with the prefix, rather than in each entry.
        let shared_id = if subtype == 12 { body.u32()? } else { 0 };
        let prefix = bgp::prefix(&mut body, is_ipv6)?;
        let count = usize::from(body.u16()?);
        for index in 0..count {
            let feed = *peers.get(usize::from(body.u16()?))?;
            body.u32()?;
            let path_id = if matches!(subtype, 8 | 10) { body.u32()? } else { shared_id };
            if index == self.entries.len() {
                self.entries.push((feed, Update::default()));
            }
            let entry = &mut self.entries[index];
            entry.0 = feed;
            bgp::read_attributes(body.after_u16_length()?, AsnSize::Four, &mut entry.1)?;
            entry.1.announced.push(Route::new(prefix, path_id));
        }
        body.is_empty().then_some(())?;
        for (feed, update) in &self.entries[..count] {
            observe(&Observation { time, feed: *feed, event: Event::Table(update) });
        }
        Some(Ok(()))
    }

    /// RFC 6396 §4.4 and §4.5, and RFC 8050 §3.
    fn bgp4mp(
        &mut self,
        header: Header,
        mut body: Cursor,
        observe: &mut impl FnMut(&Observation),
    ) -> Decoded {
        let microseconds = if header.kind == BGP4MP_ET { body.u32()? } else { 0 };
        let time = timestamp(header.seconds, microseconds);
        let subtype = header.subtype;
        let size = if matches!(subtype, 0 | 1 | 6 | 8 | 10) { AsnSize::Two } else { AsnSize::Four };
        let (peer_asn, local_asn) = (size.read(&mut body)?, size.read(&mut body)?);
        let is_state_change = matches!(subtype, 0 | 5);
        // Zebra gives no addresses for a session that is not yet set up.
        let is_bare_message = bgp::message(&mut { body }).is_some_and(|it| it.0 != bgp::UPDATE);
        if is_state_change && body.0.len() == 4 || is_bare_message {
            return Some(Ok(()));
        }
        body.u16()?;
        let is_ipv6 = bgp::is_ipv6(body.u16()?)?;
        let (peer, _local) = (body.address(is_ipv6)?, body.address(is_ipv6)?);
        let received = Feed::new(peer, peer_asn);
        let mut sent = Feed::new(peer, local_asn);
        sent.view = View::Sent;

        if is_state_change {
            return state_change(body, time, &[received, sent], observe);
        }
        let feed = if matches!(subtype, 6 | 7 | 10 | 11) { sent } else { received };
        let cut = bgp::cut_update(body).filter(|_| subtype < 8 && body.0.len() >= EARLIEST_CUT);
        let (kind, message) = match cut {
            Some(message) => (bgp::UPDATE, message),
            None => bgp::message(&mut body).filter(|_| body.is_empty())?,
        };
        match kind {
            bgp::OPEN => {
                let offer = |sends| if sends { PathIds::Offered } else { PathIds::Absent };
                let path_ids = Open::read(message)?.sends_path_ids.map(offer);
                self.path_ids.insert((peer, feed.view), path_ids);
            }
            bgp::UPDATE => {
                let mut path_ids =
                    [if subtype < 8 { PathIds::Absent } else { PathIds::Certain }; 2];
                let learnt = self.path_ids.get_mut(&(peer, feed.view)).filter(|_| subtype < 8);
                let path_ids = learnt.unwrap_or(&mut path_ids);
                self.phantoms += bgp::read_update(message, size, path_ids, &mut self.update)?;
                return Some(self.hand_over(time, feed, observe)).filter(|_| cut.is_none());
            }
            _ => {}
        }
        Some(Ok(()))
    }

    /// What the first collectors wrote (RFC 6396 §B.2.1).
    fn old_bgp(
        &mut self,
        subtype: u16,
        time: Timestamp,
        mut body: Cursor,
        observe: &mut impl FnMut(&Observation),
    ) -> Decoded {
        let asn = AsnSize::Two.read(&mut body)?;
        let feed = Feed::new(body.address(false)?, asn);
        if subtype == 3 {
            return state_change(body, time, &[feed], observe);
        }
        body.take(6)?;
        bgp::read_update(body, AsnSize::Two, &mut Default::default(), &mut self.update)?;
        Some(self.hand_over(time, feed, observe))
    }

    fn hand_over(
        &self,
        time: Timestamp,
        feed: Feed,
        observe: &mut impl FnMut(&Observation),
    ) -> Result<(), SkipCause> {
        observe(&Observation { time, feed, event: Event::Update(&self.update) });
        if self.update.has_other_families { Err(SkipCause::OtherFamily) } else { Ok(()) }
    }
}

fn state_change(
    mut body: Cursor,
    time: Timestamp,
    feeds: &[Feed],
    observe: &mut impl FnMut(&Observation),
) -> Decoded {
    let (old, new) = (body.u16()?, body.u16()?);
    body.is_empty().then_some(())?;
    if ends_routes(old, new) {
        for &feed in feeds {
            observe(&Observation { time, feed, event: Event::Down });
        }
    }
    Some(Ok(()))
}

/// A session that comes up starts afresh too, in case its end was not recorded.
pub(super) fn ends_routes(old_state: u16, new_state: u16) -> bool {
    (old_state == ESTABLISHED) != (new_state == ESTABLISHED)
}

/// RFC 6396 §4.3.1.
fn read_peers(mut body: Cursor) -> Option<Vec<Feed>> {
    body.u32()?;
    body.after_u16_length()?;
    let peers = (0..body.u16()?).map(|_| {
        let [kind, ..] = body.array::<5>()?;
        let size = if kind & 2 == 0 { AsnSize::Two } else { AsnSize::Four };
        Some(Feed::new(body.address(kind & 1 != 0)?, size.read(&mut body)?))
    });
    peers.collect::<Option<_>>().filter(|_| body.is_empty())
}
