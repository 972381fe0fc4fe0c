//! What differs between IPv4 and IPv6.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6};

use socket2::{Domain, Protocol, SockAddr, Socket, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Family {
    V4,
    V6,
}

impl Family {
    /// Those that this kernel has.
    pub(super) fn present() -> Vec<Self> {
        [Self::V4, Self::V6].into_iter().filter(|family| family.udp().is_ok()).collect()
    }

    pub(super) fn of(address: IpAddr) -> Self {
        if address.is_ipv6() { Self::V6 } else { Self::V4 }
    }

    pub(super) fn choose<T>(self, v4: T, v6: T) -> T {
        if self == Self::V4 { v4 } else { v6 }
    }

    pub(super) fn any(self) -> IpAddr {
        self.choose(Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into())
    }

    pub(super) fn udp(self) -> io::Result<Socket> {
        let socket = self.socket(Type::DGRAM, Protocol::UDP)?;
        match self {
            Self::V4 => socket.set_multicast_loop_v4(false)?,
            Self::V6 => socket.set_only_v6(true).and(socket.set_multicast_loop_v6(false))?,
        }
        Ok(socket)
    }

    pub(super) fn socket(self, kind: Type, protocol: Protocol) -> io::Result<Socket> {
        Socket::new(self.choose(Domain::IPV4, Domain::IPV6), kind.nonblocking(), Some(protocol))
    }
}

/// An address that may only mean something on one link.
pub(super) fn on_link(address: IpAddr, port: u16, link: u32) -> SockAddr {
    match address {
        IpAddr::V4(_) => SocketAddr::new(address, port).into(),
        IpAddr::V6(address) => SocketAddrV6::new(address, port, 0, link).into(),
    }
}
