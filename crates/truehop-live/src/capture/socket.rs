//! A packet socket on one interface.

use std::io::{self, IoSliceMut};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use nix::libc;
use nix::sys::socket::{
    self, ControlMessageOwned, LinkAddr, MsgFlags, MultiHeaders, RecvMsg, getsockopt, setsockopt,
    sockopt,
};
use socket2::{Domain, Protocol, Socket, Type};
use truehop_core::Timestamp;
use truehop_core::rip::Direction;

use super::interfaces::Interface;
use super::{Batch, filter};
use crate::clock;

/// How many frames one call reads.
pub(super) const SLOTS: usize = 64;
/// Room for a jumbo frame.
pub(super) const SLOT_SIZE: usize = 10 << 10;
/// The kernel cuts this down to `net.core.rmem_max`.
const RECEIVE_BUFFER: usize = 8 << 20;
const ETH_P_ALL: u16 = 3;
const ETH_P_8021Q: u16 = 0x8100;

/// The options of packet(7) that nix lacks, declared with the macro that it has for the purpose.
#[allow(unreachable_pub, clippy::pedantic, reason = "in the macro's expansion")]
mod options {
    use nix::{getsockopt_impl, libc, setsockopt_impl, sockopt_impl};

    sockopt_impl!(
        AddMembership,
        SetOnly,
        libc::SOL_PACKET,
        libc::PACKET_ADD_MEMBERSHIP,
        libc::packet_mreq
    );
    sockopt_impl!(AuxData, SetOnly, libc::SOL_PACKET, libc::PACKET_AUXDATA, bool);
    sockopt_impl!(
        Statistics,
        GetOnly,
        libc::SOL_PACKET,
        libc::PACKET_STATISTICS,
        libc::tpacket_stats
    );
}

pub(super) struct PacketSocket {
    socket: Socket,
    pub index: u32,
    is_ethernet: bool,
    /// The loopback interface shows each packet twice.
    skips_sent: bool,
}

impl PacketSocket {
    pub(super) fn open(interface: Interface) -> io::Result<Self> {
        let Interface { index, address, .. } = interface;
        let hardware = address.map(|address| address.hatype());
        let is_ethernet = hardware == Some(libc::ARPHRD_ETHER);
        let kind = if is_ethernet { Type::RAW } else { Type::DGRAM };
        let all = Protocol::from(i32::from(ETH_P_ALL.to_be()));
        let socket = Socket::new(Domain::PACKET, kind, Some(all))?;
        socket.attach_filter(&filter::rip(index, is_ethernet))?;
        // Where there is no address to bind to, the filter alone keeps other interfaces out.
        if let Some(address) = address {
            socket::bind(socket.as_raw_fd(), &address)?;
        }
        socket.set_recv_buffer_size(RECEIVE_BUFFER)?;
        setsockopt(&socket, sockopt::ReceiveTimestampns, &true)?;
        setsockopt(&socket, options::AuxData, &true)?;
        if is_ethernet {
            let promiscuous = libc::packet_mreq {
                mr_ifindex: index.cast_signed(),
                mr_type: u16::try_from(libc::PACKET_MR_PROMISC).map_err(io::Error::other)?,
                mr_alen: 0,
                mr_address: [0; 8],
            };
            setsockopt(&socket, options::AddMembership, &promiscuous)?;
        }
        let skips_sent = hardware == Some(libc::ARPHRD_LOOPBACK);
        let socket = Self { socket, index, is_ethernet, skips_sent };
        // What was dropped before the filter took hold need not have been RIP.
        socket.take_dropped();
        Ok(socket)
    }

    /// How many packets the kernel has dropped since the last call.
    pub(super) fn take_dropped(&self) -> u64 {
        getsockopt(&self.socket, options::Statistics).map_or(0, |counts| counts.tp_drops.into())
    }

    /// Adds the frames that are waiting to a batch, and returns whether there may be more.
    pub(super) fn read(
        &self,
        link: usize,
        slots: &mut [u8],
        batch: &mut Batch,
    ) -> io::Result<bool> {
        // The kernel shortens the lengths in these headers, so they serve only once.
        let controls = nix::cmsg_space!(libc::timespec, libc::tpacket_auxdata);
        let mut headers = MultiHeaders::<LinkAddr>::preallocate(SLOTS, Some(controls));
        let slots = slots.chunks_exact_mut(SLOT_SIZE);
        let mut slots: Vec<_> = slots.map(|slot| [IoSliceMut::new(slot)]).collect();
        let fd = self.socket.as_raw_fd();
        let messages =
            match socket::recvmmsg(fd, &mut headers, &mut slots, MsgFlags::MSG_DONTWAIT, None) {
                Ok(messages) => messages,
                Err(nix::Error::EAGAIN | nix::Error::EINTR) => return Ok(false),
                Err(error) => return Err(error.into()),
            };
        let count = messages.map(|message| self.add(link, &message, batch)).count();
        Ok(count == SLOTS)
    }

    fn add(&self, link: usize, message: &RecvMsg<LinkAddr>, batch: &mut Batch) {
        let (Some(from), Some(data)) = (message.address, message.iovs().next()) else { return };
        let is_sent = from.pkttype() == libc::PACKET_OUTGOING;
        if from.ifindex() != self.index as usize || is_sent && self.skips_sent {
            return;
        }
        let (mut time, mut tag) = (None, None);
        for control in message.cmsgs().into_iter().flatten() {
            match control {
                ControlMessageOwned::ScmTimestampns(at) => {
                    time = Some(Timestamp::default() + std::time::Duration::from(at));
                }
                ControlMessageOwned::Unknown(other) => tag = stripped_tag(&other.data_bytes),
                _ => {}
            }
        }
        let direction = if is_sent { Direction::Sent } else { Direction::Received };
        let protocol = from.protocol().to_ne_bytes();
        let parts: [&[u8]; 3] = match (&tag, data.split_at_checked(12)) {
            _ if !self.is_ethernet => [&[0; 12], &protocol, data],
            (Some(tag), Some((addresses, rest))) => [addresses, tag, rest],
            _ => [data, &[], &[]],
        };
        batch.push(link, time.unwrap_or_else(clock::now), direction, &parts);
    }
}

impl AsFd for PacketSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// The VLAN tag that the kernel took off a frame, from a `tpacket_auxdata`.
fn stripped_tag(auxiliary: &[u8]) -> Option<[u8; 4]> {
    let &[s0, s1, s2, s3, .., c0, c1, p0, p1] = auxiliary.first_chunk::<20>()?;
    let status = u32::from_ne_bytes([s0, s1, s2, s3]);
    let has_type = status & libc::TP_STATUS_VLAN_TPID_VALID != 0;
    let [t0, t1] = if has_type { u16::from_ne_bytes([p0, p1]) } else { ETH_P_8021Q }.to_be_bytes();
    let [c0, c1] = u16::from_ne_bytes([c0, c1]).to_be_bytes();
    (status & libc::TP_STATUS_VLAN_VALID != 0).then_some([t0, t1, c0, c1])
}
