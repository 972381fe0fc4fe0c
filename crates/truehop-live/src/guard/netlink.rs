//! As much of netlink as the queue, the routes and the firewall need.
//!
//! The `nfq` crate hides its socket, so a thread could not wait for packets and replies at once.

use std::io::{self, Read};
use std::iter;
use std::time::Duration;

use socket2::{Domain, Protocol, Socket, Type};

pub(super) const ROUTE: i32 = 0;
pub(super) const NETFILTER: i32 = 12;
pub(super) const ACKNOWLEDGE: u16 = 4;
pub(super) const INET: u8 = 2;
pub(super) const INET6: u8 = 10;

const AF_NETLINK: i32 = 16;
const REQUEST: u16 = 1;
const ERROR: u16 = 2;
const HEADER_SIZE: usize = 16;
/// An attribute's type without its two flags.
const TYPE_MASK: u16 = 0x3fff;

pub(super) struct Netlink {
    pub socket: Socket,
    buffer: Vec<u8>,
}

impl Netlink {
    pub(super) fn open(protocol: i32) -> io::Result<Self> {
        let socket =
            Socket::new(Domain::from(AF_NETLINK), Type::RAW, Some(Protocol::from(protocol)))?;
        socket.set_read_timeout(Some(Duration::from_secs(1)))?;
        Ok(Self { socket, buffer: vec![0; 0x11000] })
    }

    pub(super) fn send(&self, messages: &[u8]) -> io::Result<()> {
        self.socket.send(messages).map(drop)
    }

    /// The type and body of the next message. An acknowledgement's body is empty.
    pub(super) fn receive(&mut self) -> io::Result<(u16, &[u8])> {
        let length = (&self.socket).read(&mut self.buffer)?;
        let (header, body) = self.buffer[..length]
            .split_first_chunk::<HEADER_SIZE>()
            .ok_or(io::ErrorKind::InvalidData)?;
        let kind = u16::from_ne_bytes([header[4], header[5]]);
        match body.first_chunk().filter(|_| kind == ERROR).map(|&code| i32::from_ne_bytes(code)) {
            None => Ok((kind, body)),
            Some(0) => Ok((kind, &[])),
            Some(code) => Err(io::Error::from_raw_os_error(-code)),
        }
    }

    pub(super) fn ask(&mut self, message: &[u8]) -> io::Result<&[u8]> {
        self.send(message)?;
        self.receive().map(|(_, body)| body)
    }
}

/// A request with its family's own header, and attributes.
pub(super) fn message(
    kind: u16,
    flags: u16,
    header: &[u8],
    attributes: &[(u16, &[u8])],
) -> Vec<u8> {
    let mut bytes = vec![0; HEADER_SIZE];
    bytes[4..6].copy_from_slice(&kind.to_ne_bytes());
    bytes[6..8].copy_from_slice(&(flags | REQUEST).to_ne_bytes());
    bytes.extend(header);
    for (kind, value) in attributes {
        bytes.extend(u16::try_from(value.len() + 4).unwrap_or(u16::MAX).to_ne_bytes());
        bytes.extend(kind.to_ne_bytes());
        bytes.extend(*value);
        bytes.resize(bytes.len().next_multiple_of(4), 0);
    }
    let length = u32::try_from(bytes.len()).unwrap_or(u32::MAX);
    bytes[..4].copy_from_slice(&length.to_ne_bytes());
    bytes
}

/// Netfilter's own header.
pub(super) fn netfilter_header(family: u8, resource: u16) -> [u8; 4] {
    let [high, low] = resource.to_be_bytes();
    [family, 0, high, low]
}

/// Records that each begin with their length, as attributes and a route's next hops do.
pub(super) fn records(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    iter::from_fn(move || {
        let length = usize::from(u16::from_ne_bytes(*bytes.first_chunk()?));
        let record = bytes.get(..length).filter(|_| length >= 4)?;
        bytes = bytes.get(length.next_multiple_of(4)..).unwrap_or_default();
        Some(record)
    })
}

pub(super) fn attribute(bytes: &[u8], kind: u16) -> Option<&[u8]> {
    let is_it = |record: &&[u8]| u16::from_ne_bytes([record[2], record[3]]) & TYPE_MASK == kind;
    records(bytes).find(is_it).map(|record| &record[4..])
}
