//! The collector of sFlow, `NetFlow` and IPFIX.

use std::io::{self, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;

use nix::sys::socket::{
    ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, setsockopt, sockopt,
};
use truehop_core::agent::{Side, Traffic};
use truehop_wire::flow::{Decoder, Flow, Record};

use super::Shared;
use crate::clock;

/// Room for about two seconds of 200,000 records a second.
const RECEIVE_BUFFER: usize = 32 << 20;

pub(super) fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind(address)?;
    // Without CAP_NET_ADMIN, net.core.rmem_max is the most that is granted.
    setsockopt(&socket, sockopt::RcvBufForce, &RECEIVE_BUFFER)
        .or_else(|_| setsockopt(&socket, sockopt::RcvBuf, &RECEIVE_BUFFER))?;
    setsockopt(&socket, sockopt::RxqOvfl, &1)?;
    Ok(socket)
}

pub(super) fn collect(shared: &Shared, socket: &UdpSocket) {
    let exporters = &shared.config.exporters;
    // Each router has a decoder of its own, so that none can push out another's templates.
    let mut decoders: Vec<Decoder> = exporters.iter().map(|_| Decoder::new()).collect();
    let (mut buffer, mut control) = (vec![0; 1 << 16], nix::cmsg_space!(u32));
    let mut known_drops = 0;
    loop {
        let Some((length, from, drops)) = receive(socket, &mut buffer, &mut control) else {
            continue;
        };
        if drops != known_drops {
            shared.count("dropped", drops.wrapping_sub(known_drops).into());
            known_drops = drops;
            (0..exporters.len()).for_each(|router| shared.agent().on_traffic_lost(router));
        }
        let Some(router) = shared.router_at(from.ip().to_canonical(), "flow export") else {
            continue;
        };

        let (mut flows, mut on_links, mut skipped) = (0, 0, 0);
        let mut agent = shared.agent();
        let take = |time, record: Record| match record {
            Record::Flow(flow) => {
                flows += 1;
                let traffic = traffic(flow, exporters[router].peer_as);
                on_links +=
                    u64::from(traffic.is_some_and(|it| agent.on_traffic(time, router, &it)));
            }
            Record::WithoutTemplate => skipped += 1,
            _ => {}
        };
        let waiting = decoders[router].waiting_bytes();
        let decoded = decoders[router].decode(from, &buffer[..length], clock::now(), take);
        // Records that lack their template may be of the very traffic that seems to be absent.
        if skipped > 0 || decoded.is_err() || decoders[router].waiting_bytes() > waiting {
            agent.on_traffic_lost(router);
        }
        drop(agent);
        shared.count("flows", flows);
        shared.count("flows_on_links", on_links);
        shared.count("skipped", skipped);
        if let Err(why) = decoded {
            shared.refuse(
                "skipped",
                None,
                &format!("skipped a datagram from {}: {why}", from.ip()),
            );
        }
    }
}

/// A datagram's length and source, and how many the kernel has dropped so far.
fn receive(
    socket: &UdpSocket,
    buffer: &mut [u8],
    control: &mut [u8],
) -> Option<(usize, SocketAddr, u32)> {
    let (mut parts, flags) = ([IoSliceMut::new(buffer)], MsgFlags::empty());
    let message = recvmsg::<SockaddrStorage>(socket.as_raw_fd(), &mut parts, Some(control), flags);
    let message = message.ok()?;
    let drops = message.cmsgs().ok()?.find_map(|item| match item {
        ControlMessageOwned::RxqOvfl(drops) => Some(drops),
        _ => None,
    });
    let from = message.address?;
    let ipv4 = from.as_sockaddr_in().map(|&from| SocketAddr::from(from));
    let from = ipv4.or_else(|| from.as_sockaddr_in6().map(|&from| from.into()))?;
    Some((message.bytes, from, drops.unwrap_or(0)))
}

/// Most routers infer the AS that traffic came from by their route back, which is wrong wherever
/// routing is not symmetric. So it is believed only if the operator says so.
fn traffic(flow: &Flow, peer_as: bool) -> Option<Traffic> {
    Some(Traffic {
        destination: flow.destination?,
        input: Side {
            interface: flow.input,
            mac: flow.source_mac,
            address: None,
            neighbour: flow.previous_as.or(flow.source_as).filter(|_| peer_as),
        },
        output: Side {
            interface: flow.output,
            mac: flow.destination_mac,
            address: flow.next_hop,
            neighbour: flow.next_as.or(flow.destination_as.filter(|_| peer_as)),
        },
        packets: Some(flow.packets.unwrap_or(1)).filter(|&packets| packets > 0)?,
        sampling_rate: flow.sampling_rate,
    })
}
