//! The bodies of messages, and what must be remembered of each peer to read them.

use std::net::{IpAddr, Ipv4Addr};

use foldhash::HashMap;
use truehop_core::Asn;
use truehop_core::bgp::{AsPath, Feed, SegmentKind, Update, View};

use super::framing::{self, Header, INITIATION, PEER_DOWN, PEER_UP, ROUTE_MONITORING, TERMINATION};
use super::{Message, Peer};
use crate::bgp::{self, AsnSize, Open, PathIds};
use crate::cursor::Cursor;

pub(super) const PEER_LIMIT: usize = 1 << 16;

const LOC_RIB: u8 = 3;
const IPV6: u8 = 0x80;
const POST_POLICY: u8 = 0x40;
const TWO_BYTE_ASNS: u8 = 0x20;
const ADJ_RIB_OUT: u8 = 0x10;

pub(super) struct Peers {
    router: IpAddr,
    has_begun: bool,
    sessions: HashMap<Key, Session>,
    // What the latest message borrows.
    update: Update,
    ended: Vec<Feed>,
}

/// Some routers leave the AS number out of a Peer Down, so it is no part of this.
type Key = (IpAddr, u64, bool);

struct Session {
    local_asn: Option<Asn>,
    /// For each view, IPv4 and IPv6. One view may have identifiers where another has none.
    path_ids: [[PathIds; 2]; 5],
    feeds: [Option<Feed>; 5],
}

impl Default for Session {
    /// Without the OPENs, only the messages can tell.
    fn default() -> Self {
        Self { local_asn: None, path_ids: [[PathIds::Offered; 2]; 5], feeds: [None; 5] }
    }
}

const VIEWS: [View; 5] = [View::Received, View::Accepted, View::Offered, View::Sent, View::Chosen];

impl Peers {
    pub fn new(router: IpAddr) -> Self {
        let (sessions, update, ended) = Default::default();
        Self { router, has_begun: false, sessions, update, ended }
    }

    pub fn is_past_limit(&self) -> bool {
        self.sessions.len() > PEER_LIMIT
    }

    /// `None` if the message is damaged.
    pub fn decode(&mut self, header: Header, mut body: Cursor) -> Option<Message<'_>> {
        let Header { version, kind } = header;
        let has_begun = std::mem::replace(&mut self.has_begun, kind != TERMINATION);
        match kind {
            // A router may repeat it at any time, and no table follows then (RFC 7854 §4.3).
            INITIATION if !has_begun => {
                while !body.is_empty() {
                    body.u16().and(body.after_u16_length())?;
                }
                Some(Message::Initiation)
            }
            TERMINATION => Some(Message::Termination),
            ROUTE_MONITORING | PEER_UP | PEER_DOWN => {
                let Some((peer, flags)) = peer_header(&mut body)? else {
                    return Some(Message::Other);
                };
                match kind {
                    ROUTE_MONITORING => self.routes(peer, flags, framing::update(version, body)?),
                    PEER_UP => self.peer_up(peer, body),
                    _ => Some(self.peer_down(peer)),
                }
            }
            _ => Some(Message::Other),
        }
    }

    fn peer_up(&mut self, peer: Peer, mut body: Cursor) -> Option<Message<'_>> {
        body.take(20)?;
        let mut open = || {
            let (_, body) = bgp::message(&mut body).filter(|&(kind, _)| kind == bgp::OPEN)?;
            if body.is_empty() { Some(None) } else { Open::read(body).map(Some) }
        };
        let (ours, theirs) = (open()?, open()?);
        let session = self.sessions.entry(key(peer)).or_default();
        // FRR sends an empty OPEN in place of one that it has lost, as when connections collide.
        let (Some(ours), Some(theirs)) = (&ours, theirs) else {
            session.local_asn = ours.map(|ours| ours.asn);
            return Some(Message::PeerUp { peer, local_asn: session.local_asn.unwrap_or(Asn(0)) });
        };
        let is_first = session.local_asn.replace(ours.asn).is_none();
        for (view, path_ids) in VIEWS.iter().zip(&mut session.path_ids) {
            for (family, path_ids) in path_ids.iter_mut().enumerate() {
                let is_agreed = match view {
                    // The OPEN is made up, and its mode means nothing (RFC 9069 §5.2).
                    View::Chosen => ours.sends_path_ids[family] || ours.takes_path_ids[family],
                    View::Offered | View::Sent => {
                        ours.sends_path_ids[family] && theirs.takes_path_ids[family]
                    }
                    _ => theirs.sends_path_ids[family] && ours.takes_path_ids[family],
                };
                // A Loc-RIB may have a Peer Up for each family, which says nothing of the other.
                if is_agreed {
                    *path_ids = PathIds::Agreed;
                } else if is_first || !peer.is_loc_rib {
                    *path_ids = PathIds::Absent;
                }
            }
        }
        Some(Message::PeerUp { peer, local_asn: ours.asn })
    }

    fn peer_down(&mut self, peer: Peer) -> Message<'_> {
        let session = self.sessions.remove(&key(peer)).unwrap_or_default();
        self.ended = session.feeds.into_iter().flatten().collect();
        Message::PeerDown { peer, feeds: &self.ended }
    }

    fn routes(&mut self, peer: Peer, flags: u8, message: Cursor) -> Option<Message<'_>> {
        let has = |flag: u8| flags & flag != 0;
        let index = if peer.is_loc_rib {
            4
        } else {
            2 * usize::from(has(ADJ_RIB_OUT)) + usize::from(has(POST_POLICY))
        };
        let session = self.sessions.entry(key(peer)).or_default();
        let size = if has(TWO_BYTE_ASNS) { AsnSize::Two } else { AsnSize::Four };
        let (path_ids, update) = (&mut session.path_ids[index], &mut self.update);
        bgp::read_update(message, size, path_ids, update)?;

        // Without its Peer Up, the router's own AS is not known, and 0 is no AS.
        let local_asn = session.local_asn.unwrap_or(Asn(0));
        if index < 2 {
            drop_own_asn(&mut update.path, local_asn, peer.asn);
        }
        let feed = *session.feeds[index].get_or_insert_with(|| {
            let mut feed =
                Feed::new(peer.address, if has(ADJ_RIB_OUT) { local_asn } else { peer.asn });
            (feed.view, feed.router, feed.instance) =
                (VIEWS[index], Some(self.router), peer.instance);
            feed
        });
        Some(Message::Routes { peer, feed, update })
    }
}

fn key(peer: Peer) -> Key {
    (peer.address, peer.instance, peer.is_loc_rib)
}

/// RFC 7854 §4.2. The outer `None` is damage, and the inner a type of peer that is not known.
#[expect(clippy::option_option, reason = "lets `?` report damage")]
fn peer_header(body: &mut Cursor) -> Option<Option<(Peer, u8)>> {
    let [kind, flags] = body.array()?;
    let is_loc_rib = kind == LOC_RIB;
    // A Loc-RIB has flags of its own, and none of these.
    let flags = if is_loc_rib { 0 } else { flags };
    let instance = u64::from_be_bytes(body.array()?);
    let address = match body.array::<16>()? {
        _ if is_loc_rib => Ipv4Addr::UNSPECIFIED.into(),
        ipv6 if flags & IPV6 != 0 => IpAddr::from(ipv6),
        [.., a, b, c, d] => IpAddr::from([a, b, c, d]),
    };
    let asn = Asn(body.u32()?);
    body.take(12)?;
    Some((kind <= LOC_RIB).then_some((Peer { address, asn, instance, is_loc_rib }, flags)))
}

/// FRR reports a received route as it would send it back to that peer.
fn drop_own_asn(path: &mut AsPath, local: Asn, peer: Asn) {
    let first = path.segments().next();
    let is_own = matches!(first, Some((SegmentKind::Sequence, [asn, _, ..])) if *asn == local);
    if is_own && local != peer {
        for (index, (kind, asns)) in std::mem::take(path).segments().enumerate() {
            path.push(kind, asns.iter().copied().skip(usize::from(index == 0)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_up_whose_opens_are_empty_is_not_damaged() {
        let open = [&[0xff; 16][..], &[0, 19, 1]].concat();
        let body = [&[0; 62][..], &open, &open].concat();
        let mut peers = Peers::new(Ipv4Addr::LOCALHOST.into());
        let header = Header { version: 3, kind: PEER_UP };
        assert!(matches!(peers.decode(header, Cursor(&body)), Some(Message::PeerUp { .. })));
        assert!(peers.decode(header, Cursor(&body[..body.len() - 1])).is_none());
    }
}
