//! Decodes the BGP Monitoring Protocol (RFC 7854), with Adj-RIB-Out (RFC 8671) and Loc-RIB
//! (RFC 9069), and version 4 (draft-ietf-grow-bmp-tlv). It does no I/O: whoever has a router's TCP
//! stream pushes its bytes in.
//!
//! The decoder is our own because the shape of an UPDATE depends on the OPENs of its peer, which
//! parsers of single messages do not keep.

mod framing;
mod peers;

use std::net::IpAddr;

use truehop_core::Asn;
use truehop_core::bgp::{Feed, Update};

pub use framing::StreamError;
pub(crate) use framing::find_start;
use peers::Peers;

/// A BGP neighbour of the monitored router, or one of the router's own Loc-RIBs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Peer {
    /// Its address, which is unspecified for a Loc-RIB.
    pub address: IpAddr,
    /// Its AS, which is the router's own for a Loc-RIB.
    pub asn: Asn,
    /// Its routing instance, by the peer distinguisher. 0 is the global one.
    pub instance: u64,
    /// Whether it is a Loc-RIB.
    pub is_loc_rib: bool,
}

/// One message of a router.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Message<'a> {
    /// The session begins, and the router will send its tables afresh.
    Initiation,
    /// A peer is established. Routers may say so once for each family and view, so this takes no
    /// route away.
    PeerUp {
        /// Which.
        peer: Peer,
        /// The AS that the router is to that peer, or 0 if it does not say.
        local_asn: Asn,
    },
    /// A peer's routes change. A received path is as the peer sent it: where a router has put its
    /// own AS before it, as FRR does, that is taken off.
    Routes {
        /// Whose.
        peer: Peer,
        /// The table that changes.
        feed: Feed,
        /// How.
        update: &'a Update,
    },
    /// A peer is gone, and all its routes with it.
    PeerDown {
        /// Which.
        peer: Peer,
        /// Its tables that had routes reported.
        feeds: &'a [Feed],
    },
    /// The router ends the session.
    Termination,
    /// Statistics, mirrored messages, a repeated Initiation, or a type that a later RFC adds.
    Other,
    /// Its fields do not fit together. The stream goes on, but a route may now be out of date.
    Damaged,
}

/// The state of one BMP session.
pub struct Decoder {
    /// The beginning of a message whose end has not come.
    pending: Vec<u8>,
    peers: Peers,
}

impl Decoder {
    /// A decoder for a new connection from `router`.
    pub fn new(router: IpAddr) -> Self {
        Self { pending: Vec::new(), peers: Peers::new(router) }
    }

    /// Takes the stream's next bytes, cut anywhere, and hands over each message that they complete.
    ///
    /// # Errors
    ///
    /// If the stream is not BMP version 3 or 4, or is past a limit. The messages before that point
    /// have been handed over, and the connection should be closed.
    pub fn push(
        &mut self,
        bytes: &[u8],
        mut handle: impl FnMut(Message),
    ) -> Result<(), StreamError> {
        self.pending.extend_from_slice(bytes);
        let mut rest = &self.pending[..];
        let result = loop {
            match framing::take_message(&mut rest) {
                Ok(Some(_)) if self.peers.is_past_limit() => break Err(StreamError::TooManyPeers),
                Ok(Some((header, body))) => {
                    handle(self.peers.decode(header, body).unwrap_or(Message::Damaged));
                }
                end => break end.map(|_| ()),
            }
        };
        self.pending.drain(..self.pending.len() - rest.len());
        result
    }

    /// Whether the stream would be cut short if it ended here.
    pub fn is_within_message(&self) -> bool {
        !self.pending.is_empty()
    }

    /// Gives up the bytes that no message has used, so that the stream can go on elsewhere.
    pub(crate) fn take_pending(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.pending)
    }
}
