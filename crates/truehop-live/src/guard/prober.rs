//! Sends probes, and reads the replies.

use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, UdpSocket};
use std::num::NonZeroU32;
use std::os::fd::{AsFd, BorrowedFd};

use ring::rand::SystemRandom;
use socket2::{Protocol, Socket, Type};
use truehop_core::guard::{Probe, Reply};
use truehop_wire::guard::probe::{self, Stamp};

use super::family::{self, Family};

const IPPROTO_RAW: i32 = 255;
/// More than can be waiting for a reply, at the rate that the budgets allow.
const MOST_REMEMBERED: usize = 1024;
/// The most messages read at a time, so that a flood of them cannot starve the updates.
const BATCH: usize = 64;

pub(super) struct Prober {
    /// For each family, a socket to send whole packets and one that hears all ICMP.
    sockets: Vec<(Family, Socket, UdpSocket)>,
    sent: VecDeque<(u64, Stamp)>,
}

impl Prober {
    pub(super) fn open(families: &[Family]) -> io::Result<Self> {
        let open = |&family: &Family| {
            let icmp =
                family.socket(Type::RAW, family.choose(Protocol::ICMPV4, Protocol::ICMPV6))?;
            // The standard library can read any datagram socket without `unsafe`.
            Ok((family, family.socket(Type::RAW, Protocol::from(IPPROTO_RAW))?, icmp.into()))
        };
        Ok(Self {
            sockets: families.iter().map(open).collect::<io::Result<_>>()?,
            sent: VecDeque::new(),
        })
    }

    /// Linux takes the address given to a raw socket as the next hop, whatever the packet's own
    /// header says. So the probe leaves through the neighbour, and the kernel finds its MAC.
    pub(super) fn send(&mut self, probe: &Probe) -> io::Result<()> {
        let family = Family::of(probe.target);
        let (_, socket, _) =
            self.sockets.iter().find(|(of, ..)| *of == family).ok_or(io::ErrorKind::Unsupported)?;
        let (packet, stamp) = probe::encode(probe, random()?);
        bind_to_link(socket, family, probe.via.link)?;
        socket.send_to(&packet, &family::on_link(probe.via.address, 0, probe.via.link))?;
        if self.sent.len() == MOST_REMEMBERED {
            self.sent.pop_front();
        }
        self.sent.push_back((probe.id, stamp));
        Ok(())
    }

    /// The waiting replies that quote a probe of ours, each with its number and who sent it.
    pub(super) fn replies(&mut self) -> Vec<(u64, (Reply, IpAddr))> {
        let (mut replies, mut buffer) = (Vec::new(), [0; 256]);
        for (family, _, icmp) in &self.sockets {
            for _ in 0..BATCH {
                let Ok((length, from)) = icmp.recv_from(&mut buffer) else { break };
                let packet = &buffer[..length];
                let message = family.choose(probe::after_ipv4_header(packet), Some(packet));
                let Some((reply, quoted)) =
                    message.and_then(|it| probe::decode(it, from.is_ipv6()))
                else {
                    continue;
                };
                let place = self.sent.iter().rposition(|(_, stamp)| stamp.matches(&quoted));
                let probe = place.and_then(|place| self.sent.remove(place));
                replies.extend(probe.map(|(id, _)| (id, (reply, from.ip()))));
            }
        }
        replies
    }

    pub(super) fn readable(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.sockets.iter().map(|(.., icmp)| icmp.as_fd())
    }
}

pub(super) fn bind_to_link(socket: &Socket, family: Family, link: u32) -> io::Result<()> {
    match family {
        Family::V4 => socket.bind_device_by_index_v4(NonZeroU32::new(link)),
        Family::V6 => socket.bind_device_by_index_v6(NonZeroU32::new(link)),
    }
}

pub(super) fn random<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    ring::rand::SecureRandom::fill(&SystemRandom::new(), &mut bytes)
        .map_err(|_| io::Error::other("the system gives no random numbers"))?;
    Ok(bytes)
}
