//! Raw frames in and out, past the routing table: that may be just what a lie has spoilt.

use std::io;
use std::net::IpAddr;
use std::os::fd::AsRawFd;

use nix::ifaddrs::{InterfaceAddress, getifaddrs};
use nix::libc;
use nix::sys::socket::{LinkAddr, MsgFlags, recvfrom, sendto};
use socket2::{Domain, Protocol, SockFilter, Socket, Type};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use truehop_core::Mac;
use truehop_wire::question::{Datagram, Seal};

use crate::error::{Context, Error, Result};

const LONGEST_FRAME: u16 = 256;

/// A packet socket for one family, on all interfaces.
pub(super) struct Cable(AsyncFd<Socket>);

impl Cable {
    /// Hears UDP for this port. Must be called within the runtime.
    pub(super) fn open(is_ipv6: bool, port: u16) -> io::Result<Self> {
        let ether_type: u16 = if is_ipv6 { 0x86dd } else { 0x0800 };
        let protocol = Protocol::from(i32::from(ether_type.to_be()));
        let socket = Socket::new(Domain::PACKET, Type::RAW.nonblocking(), Some(protocol))?;
        socket.attach_filter(&filter(is_ipv6, port))?;
        #[expect(deprecated, reason = "it is sound for a socket that owns its descriptor")]
        AsyncFd::new(socket).map(Self)
    }

    /// The next datagram for this host, and the interface that it came in by.
    pub(super) async fn receive(&self) -> io::Result<(Datagram, Seal, Interface)> {
        let mut frame = [0; LONGEST_FRAME as usize];
        loop {
            let read = |socket: &Socket| Ok(recvfrom::<LinkAddr>(socket.as_raw_fd(), &mut frame)?);
            let (length, link) = self.0.async_io(Interest::READABLE, read).await?;
            if let Some(link) = link.filter(|link| link.pkttype() == libc::PACKET_HOST)
                && let Some((datagram, seal)) = Datagram::from_frame(&frame[..length])
            {
                return Ok((datagram, seal, Interface(link)));
            }
        }
    }

    pub(super) fn send(&self, by: Interface, datagram: &Datagram, seal: &Seal) -> Result<()> {
        let frame = datagram.to_frame(seal).ok_or_else(|| Error::new("IPv4 and IPv6 are mixed"))?;
        let sent = sendto(self.0.as_raw_fd(), &frame, &by.0, MsgFlags::empty());
        sent.map(drop).context(format_args!("cannot send from {}", datagram.source.ip()))
    }
}

/// Classic BPF over an Ethernet frame. Our datagrams have no IP options.
fn filter(is_ipv6: bool, port: u16) -> [SockFilter; 6] {
    const LOAD_BYTE: u16 = 0x30;
    const LOAD_HALF: u16 = 0x28;
    const JUMP_IF_EQUAL: u16 = 0x15;
    const RETURN: u16 = 0x06;
    let (protocol_at, port_at) = if is_ipv6 { (20, 56) } else { (23, 36) };
    [
        SockFilter::new(LOAD_BYTE, 0, 0, protocol_at),
        SockFilter::new(JUMP_IF_EQUAL, 0, 3, libc::IPPROTO_UDP.unsigned_abs()),
        SockFilter::new(LOAD_HALF, 0, 0, port_at),
        SockFilter::new(JUMP_IF_EQUAL, 0, 1, port.into()),
        SockFilter::new(RETURN, 0, 0, LONGEST_FRAME.into()),
        SockFilter::new(RETURN, 0, 0, 0),
    ]
}

/// An interface as it is now. It is looked up for each use, as it may have gone and come back.
#[derive(Clone, Copy)]
pub(super) struct Interface(LinkAddr);

impl Interface {
    /// The Ethernet interface that has an address, and its MAC address.
    pub(super) fn with(address: IpAddr) -> Result<(Self, Mac)> {
        let entries: Vec<_> = getifaddrs().context("cannot list the interfaces")?.collect();
        let holder = entries.iter().find(|entry| ip_of(entry) == Some(address));
        let holder = holder.ok_or_else(|| Error::new(format!("this host lacks {address}")))?;
        // An IPv4 address can have a label, such as eth0:1.
        let name = holder.interface_name.split(':').next().unwrap_or_default();
        let entries = entries.iter().filter(|entry| entry.interface_name == name);
        let mut links = entries.filter_map(|entry| entry.address?.as_link_addr().copied());
        let link = links.find(|link| link.hatype() == libc::ARPHRD_ETHER);
        let found = link.and_then(|link| Some((Self(link), Mac(link.addr()?))));
        found.ok_or_else(|| Error::new(format!("{name} is not Ethernet")))
    }

    pub(super) fn has(self, address: IpAddr) -> bool {
        Self::with(address).is_ok_and(|(holder, _)| holder.0.ifindex() == self.0.ifindex())
    }
}

fn ip_of(entry: &InterfaceAddress) -> Option<IpAddr> {
    let address = entry.address?;
    let ipv4 = address.as_sockaddr_in().map(|it| it.ip().into());
    ipv4.or_else(|| address.as_sockaddr_in6().map(|it| it.ip().into()))
}
