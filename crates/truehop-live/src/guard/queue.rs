//! The kernel's queue of packets that wait for a verdict.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use nix::libc::{ENOBUFS, ENOENT};
use nix::sys::socket::{setsockopt, sockopt};
use truehop_core::Mac;

use super::netlink::{self, Netlink, attribute};
use crate::error::{Context, Error, Result};

/// Far from the low numbers that other programs take.
const NUMBERS: std::ops::Range<u16> = 52_000..52_256;
/// The socket fills before the queue does, because only then does the kernel skip a number for
/// each packet that it lets by.
const LENGTH: u32 = 8192;
const SOCKET_BUFFER: usize = 1 << 20;

// From linux/netfilter/nfnetlink_queue.h.
const PACKET: u16 = 0x300;
const VERDICT: u16 = 0x301;
const CONFIGURE: u16 = 0x302;
const BIND: (u16, &[u8]) = (1, &[1, 0, 0, 0]);
const COPY_WHOLE_PACKETS: (u16, &[u8]) = (2, &[0, 0, 0xff, 0xff, 2]);
const MAX_LENGTH: u16 = 3;
const FAIL_OPEN: [(u16, &[u8]); 2] = [(4, &[0, 0, 0, 1]), (5, &[0, 0, 0, 1])];
const PACKET_HEADER: u16 = 1;
const VERDICT_HEADER: u16 = 2;
const IN_DEVICE: u16 = 5;
const OUT_DEVICE: u16 = 6;
const HARDWARE_ADDRESS: u16 = 9;
const PAYLOAD: u16 = 10;

pub(super) struct Queue {
    netlink: Netlink,
    pub number: u16,
    last_id: u32,
    /// The packets that went straight to the router because the queue was full.
    pub overflowed: u64,
}

pub(super) struct Queued {
    pub id: u32,
    pub link: u32,
    pub is_outgoing: bool,
    pub mac: Option<Mac>,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Copy)]
pub(super) enum Verdict<'a> {
    Drop,
    Accept,
    Replace(&'a [u8]),
}

impl Queue {
    /// Takes the first queue that nobody listens to.
    pub(super) fn open() -> Result<Self> {
        for number in NUMBERS {
            let queue = Self::take(number).context(
                "this kernel has no packet queue. Load it with `modprobe nfnetlink_queue`, or \
                 build the kernel with CONFIG_NETFILTER_NETLINK_QUEUE",
            )?;
            if let Some(queue) = queue {
                let socket = &queue.netlink.socket;
                // In a user namespace only the ordinary limit can be had.
                setsockopt(socket, sockopt::RcvBufForce, &SOCKET_BUFFER)
                    .or_else(|_| socket.set_recv_buffer_size(SOCKET_BUFFER))
                    .and_then(|()| socket.set_nonblocking(true))
                    .context("cannot set up the packet queue")?;
                return Ok(queue);
            }
        }
        Err(Error::new(format!(
            "the kernel refuses every packet queue from {} to {}. The guard needs CAP_NET_ADMIN \
             over this network namespace",
            NUMBERS.start,
            NUMBERS.end - 1
        )))
    }

    /// `None` if someone else listens to it.
    pub(super) fn take(number: u16) -> io::Result<Option<Self>> {
        let mut netlink = Netlink::open(netlink::NETFILTER)?;
        let length = LENGTH.to_be_bytes();
        let settings =
            [BIND, COPY_WHOLE_PACKETS, (MAX_LENGTH, &length), FAIL_OPEN[0], FAIL_OPEN[1]];
        let header = netlink::netfilter_header(0, number);
        match netlink.ask(&netlink::message(CONFIGURE, netlink::ACKNOWLEDGE, &header, &settings)) {
            Ok(_) => Ok(Some(Self { netlink, number, last_id: 0, overflowed: 0 })),
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// The next packet, if one waits.
    pub(super) fn receive(&mut self) -> Option<Queued> {
        let body = loop {
            match self.netlink.receive() {
                Ok((PACKET, body)) => break body,
                // The kernel reports an overflow, and a verdict on a packet that is gone with its
                // interface, ahead of packets that still wait.
                Err(error) if matches!(error.raw_os_error(), Some(ENOBUFS | ENOENT)) => {}
                _ => return None,
            }
        };
        let attributes = body.get(4..)?;
        let number = |kind| Some(u32::from_be_bytes(*attribute(attributes, kind)?.first_chunk()?));
        let id = number(PACKET_HEADER)?;
        let skipped = id.wrapping_sub(std::mem::replace(&mut self.last_id, id)).wrapping_sub(1);
        self.overflowed += u64::from(skipped);
        let mac = match attribute(attributes, HARDWARE_ADDRESS) {
            Some([0, 6, _, _, address @ ..]) => address.first_chunk().copied().map(Mac),
            _ => None,
        };
        Some(Queued {
            id,
            link: number(IN_DEVICE).or(number(OUT_DEVICE)).unwrap_or(0),
            is_outgoing: number(IN_DEVICE).is_none(),
            mac,
            bytes: attribute(attributes, PAYLOAD).unwrap_or_default().to_vec(),
        })
    }

    pub(super) fn decide(&self, id: u32, verdict: Verdict) -> io::Result<()> {
        let code = u32::from(!matches!(verdict, Verdict::Drop));
        let decision = [code.to_be_bytes(), id.to_be_bytes()].concat();
        let mut attributes = vec![(VERDICT_HEADER, &decision[..])];
        if let Verdict::Replace(bytes) = verdict {
            attributes.push((PAYLOAD, bytes));
        }
        let header = netlink::netfilter_header(0, self.number);
        self.netlink.send(&netlink::message(VERDICT, 0, &header, &attributes))
    }
}

impl AsFd for Queue {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.netlink.socket.as_fd()
    }
}

#[cfg(test)]
mod tests {
    use socket2::{Domain, Socket, Type};

    use super::*;

    #[test]
    fn an_error_from_the_kernel_does_not_hide_the_packets_behind_it() {
        let (kernel, socket) = Socket::pair(Domain::UNIX, Type::DGRAM, None).unwrap();
        socket.set_nonblocking(true).unwrap();
        let mut netlink = Netlink::open(netlink::ROUTE).unwrap();
        netlink.socket = socket;
        for code in [ENOBUFS, ENOENT] {
            kernel.send(&netlink::message(2, 0, &(-code).to_ne_bytes(), &[])).unwrap();
        }
        let packet = netlink::message(PACKET, 0, &[0; 4], &[(PACKET_HEADER, &[0, 0, 0, 3])]);
        kernel.send(&packet).unwrap();
        let mut queue = Queue { netlink, number: 0, last_id: 0, overflowed: 0 };
        assert_eq!(queue.receive().map(|queued| queued.id), Some(3));
        assert_eq!((queue.receive().is_none(), queue.overflowed), (true, 2));
    }
}
