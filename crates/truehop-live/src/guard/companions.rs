//! The sockets of PAIR's companion messages.

use std::io;
use std::net::UdpSocket;
use std::os::fd::{AsFd, BorrowedFd};

use nix::net::if_::if_nametoindex;
use socket2::InterfaceIndexOrAddress;
use truehop_core::guard::Companion;
use truehop_wire::guard::companion::{self, GROUP_V4, GROUP_V6, PORT};

use super::family::{self, Family};
use super::prober::bind_to_link;

/// The most messages read from a socket at a time.
const BATCH: usize = 256;

#[derive(Default)]
pub(super) struct Companions {
    sockets: Vec<(u32, Family, UdpSocket)>,
}

impl Companions {
    /// Follows interfaces that are removed and made again. One that cannot carry companions yet is
    /// left to RIP-TP until the next call.
    pub(super) fn refresh(&mut self, interfaces: &[String], families: &[Family]) {
        let links: Vec<_> =
            interfaces.iter().filter_map(|name| if_nametoindex(name.as_str()).ok()).collect();
        self.sockets.retain(|(link, ..)| links.contains(link));
        for link in links {
            for &family in families {
                if self.socket(link, family).is_none() {
                    self.sockets.extend(open(link, family).map(|socket| (link, family, socket)));
                }
            }
        }
    }

    /// Returns whether it was sent.
    pub(super) fn send(&self, link: u32, family: Family, companion: &Companion) -> bool {
        let group = family::on_link(family.choose(GROUP_V4.into(), GROUP_V6.into()), PORT, link);
        let way = self.socket(link, family).zip(group.as_socket());
        way.is_some_and(|(socket, group)| {
            socket.send_to(&companion::encode(companion), group).is_ok()
        })
    }

    /// The waiting messages, each with its link.
    pub(super) fn receive(&self) -> Vec<(u32, Companion)> {
        let (mut companions, mut buffer) = (Vec::new(), [0; 1500]);
        for (link, family, socket) in &self.sockets {
            for _ in 0..BATCH {
                let Ok(length) = socket.recv(&mut buffer) else { break };
                let companion = companion::decode(&buffer[..length], *family == Family::V6);
                companions.extend(companion.map(|companion| (*link, companion)));
            }
        }
        companions
    }

    pub(super) fn readable(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.sockets.iter().map(|(.., socket)| socket.as_fd())
    }

    fn socket(&self, link: u32, family: Family) -> Option<&UdpSocket> {
        self.sockets
            .iter()
            .find(|(on, of, _)| (*on, *of) == (link, family))
            .map(|(.., socket)| socket)
    }
}

/// Bound to a link-local group, it hears nothing that a router has forwarded.
fn open(link: u32, family: Family) -> io::Result<UdpSocket> {
    let socket = family.udp()?;
    bind_to_link(&socket, family, link)?;
    socket.bind(&family::on_link(family.choose(GROUP_V4.into(), GROUP_V6.into()), PORT, link))?;
    match family {
        Family::V4 => {
            socket.join_multicast_v4_n(&GROUP_V4, &InterfaceIndexOrAddress::Index(link))?;
        }
        Family::V6 => socket.join_multicast_v6(&GROUP_V6, link)?,
    }
    Ok(socket.into())
}
