//! Shows the firewall that the guard is alive.
//!
//! Bypass covers a guard that is dead, and fail-open one that is behind. One that is stopped or
//! hung would leave updates in the queue, so the rules that queue them hold only for two seconds
//! after a pulse. A pulse is a datagram that a rule notes and drops before it has gone anywhere.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use nix::net::if_::if_nametoindex;
use socket2::Socket;

use super::family::{self, Family};
use super::prober::bind_to_link;

pub(super) const INTERVAL: Duration = Duration::from_millis(250);
pub(super) const LAPSE: Duration = Duration::from_secs(2);
/// The discard service.
pub(super) const PORT: u16 = 9;

pub(super) struct Pulse {
    pub family: Family,
    pub source_port: u16,
    socket: Socket,
}

impl Pulse {
    pub(super) fn open(family: Family) -> io::Result<Self> {
        let socket = family.udp()?;
        socket.bind(&family::on_link(family.any(), 0, 0))?;
        // Should the rule be gone, the pulse still stays on this host.
        match family {
            Family::V4 => socket.set_multicast_ttl_v4(0)?,
            Family::V6 => socket.set_multicast_hops_v6(0)?,
        }
        socket.set_recv_buffer_size(0)?;
        let source_port = socket.local_addr()?.as_socket().map_or(0, |address| address.port());
        Ok(Self { family, source_port, socket })
    }

    /// Returns whether the rule is seen to be gone. Any interface that is up will do for a way out.
    pub(super) fn beat(&self, interfaces: &[String]) -> bool {
        let loopback = self.family.choose(Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into());
        let all_hosts: IpAddr = self.family.choose(
            Ipv4Addr::new(224, 0, 0, 1).into(),
            Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1).into(),
        );
        let links = interfaces.iter().filter_map(|name| if_nametoindex(name.as_str()).ok());
        for (address, link) in
            [(loopback, 1)].into_iter().chain(links.map(|link| (all_hosts, link)))
        {
            let sent = bind_to_link(&self.socket, self.family, link)
                .and_then(|()| self.socket.send_to(&[], &family::on_link(address, PORT, link)));
            match sent {
                Ok(_) => return true,
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied => return false,
                Err(_) => {}
            }
        }
        false
    }
}
