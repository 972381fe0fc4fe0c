//! Tells whether a TCP stream is BMP, and turns its messages into events of feeds.

use std::net::IpAddr;

use foldhash::HashMap;
use truehop_core::bgp::{Event, Feed, Observation};

use super::tcp::Piece;
use super::{Accounts, Origin};
use crate::bmp::{self, Decoder, Message, StreamError};
use crate::capture::SkipCause;

/// A stream is not BMP if no message begins within this many bytes.
const SEARCH_LIMIT: usize = 128 << 10;

/// For each router, whether each of its feeds is still sending its first table.
pub(super) type Routers = HashMap<IpAddr, HashMap<Feed, bool>>;

/// Where messages go.
pub(super) struct Sink<'a> {
    pub accounts: &'a mut Accounts,
    pub routers: &'a mut Routers,
    pub observe: &'a mut dyn FnMut(&Observation),
}

pub(super) struct Session {
    router: IpAddr,
    /// There is one once a message has been recognised.
    decoder: Option<Box<Decoder>>,
    /// While the beginning of a message is sought, the bytes that may be one.
    search: Option<Vec<u8>>,
    /// How many more bytes may be passed over before the first message. `None` is other traffic.
    patience: Option<usize>,
    latest: Origin,
}

impl Session {
    pub fn new(router: IpAddr, origin: Origin) -> Self {
        let patience = Some(SEARCH_LIMIT);
        Self { router, decoder: None, search: Some(Vec::new()), patience, latest: origin }
    }

    pub fn is_bmp(&self) -> bool {
        self.decoder.is_some()
    }

    pub fn is_other_traffic(&self) -> bool {
        self.patience.is_none()
    }

    pub fn take(&mut self, piece: &Piece, sink: &mut Sink) {
        self.latest = piece.origin;
        if piece.follows_gap {
            self.search = Some(Vec::new());
            self.patience = self.patience.map(|_| SEARCH_LIMIT);
            if let Some(decoder) = &mut self.decoder {
                decoder.take_pending();
                sink.accounts.skip(piece.origin, SkipCause::BmpGap);
            }
        }
        if self.is_other_traffic() {
            return;
        }
        if let Some(search) = &mut self.search {
            search.extend_from_slice(piece.bytes);
        } else {
            self.decode(piece.bytes, sink);
        }
        while let Some(bytes) = self.find_message(sink) {
            self.decode(&bytes, sink);
        }
        if self.is_bmp() {
            sink.accounts.of(piece.origin).frames += 1;
        }
    }

    /// Ends a search, if it can, and gives the bytes from the message on.
    fn find_message(&mut self, sink: &mut Sink) -> Option<Vec<u8>> {
        let search = self.search.as_mut()?;
        let start = bmp::find_start(search);
        let (Ok(passed) | Err(passed)) = start;
        search.drain(..passed);
        if !self.is_bmp() {
            let before = self.patience?;
            self.patience = before.checked_sub(passed);
            if self.is_other_traffic() {
                self.search = None;
                return None;
            }
            if start.is_ok() && (passed > 0 || before < SEARCH_LIMIT) {
                sink.accounts.skip(self.latest, SkipCause::BmpGap);
            }
        }
        start.ok().and_then(|_| self.search.take())
    }

    fn decode(&mut self, bytes: &[u8], sink: &mut Sink) {
        let (router, origin) = (self.router, self.latest);
        let decoder = self.decoder.get_or_insert_with(|| Box::new(Decoder::new(router)));
        if let Err(error) = decoder.push(bytes, |message| sink.take(router, origin, message)) {
            sink.accounts.skip(origin, SkipCause::BmpDamaged);
            self.search = Some(decoder.take_pending().get(1..).unwrap_or_default().to_vec());
            if error == StreamError::TooManyPeers {
                **decoder = Decoder::new(router);
            }
        }
    }

    pub fn finish(&self, accounts: &mut Accounts) {
        if self.decoder.as_ref().is_some_and(|decoder| decoder.is_within_message()) {
            accounts.skip(self.latest, SkipCause::BmpGap);
        }
    }
}

impl Sink<'_> {
    fn take(&mut self, router: IpAddr, origin: Origin, message: Message) {
        let feeds = self.routers.entry(router).or_default();
        let mut observe =
            |feed, event| (self.observe)(&Observation { time: origin.time, feed, event });
        let account = self.accounts.of(origin);
        account.bmp_messages += 1;
        match message {
            Message::Initiation => {
                for (feed, _) in feeds.drain() {
                    observe(feed, Event::Down);
                }
            }
            Message::PeerDown { feeds: ended, .. } => {
                for &feed in ended {
                    feeds.remove(&feed);
                    observe(feed, Event::Down);
                }
            }
            Message::Routes { feed, update, .. } => {
                account.bgp_routes += update.announced.len() as u64 + u64::from(update.multicast);
                // A router begins with the routes that it has long had, and withdraws none of them.
                let is_table = feeds.entry(feed).or_insert(true);
                *is_table &= !update.is_end_of_rib && update.withdrawn.is_empty();
                observe(feed, if *is_table { Event::Table(update) } else { Event::Update(update) });
                if update.has_other_families {
                    self.accounts.skip(origin, SkipCause::BmpOtherFamily);
                }
            }
            Message::Damaged => self.accounts.skip(origin, SkipCause::BmpDamaged),
            _ => {}
        }
    }
}
