//! The kernel's routes and addresses.
//!
//! Each route is asked for when it is needed, so a full table of BGP costs nothing.

use std::io;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use nix::ifaddrs::{InterfaceAddress, getifaddrs};
use nix::net::if_::if_nametoindex;
use nix::sys::socket::SockaddrStorage;
use truehop_core::Prefix;
use truehop_core::guard::{Host, Installed, Neighbour, Source};

use super::netlink::{self, Netlink, attribute};

const ADDRESSES_LAST: Duration = Duration::from_secs(1);

// From linux/rtnetlink.h.
const GET_ROUTE: u16 = 26;
const FIB_MATCH: u32 = 0x2000;
const DESTINATION: u16 = 1;
const INTERFACE: u16 = 4;
const GATEWAY: u16 = 5;
const MULTIPATH: u16 = 9;
const VIA: u16 = 18;
const UNICAST: u8 = 1;
const DEAD_OR_DOWN: u8 = 0x11;

pub(super) struct Kernel {
    netlink: Netlink,
    /// Each address with its link and subnet, but for loopback and link-local ones of IPv6.
    addresses: Vec<(u32, IpAddr, Prefix)>,
    read: Option<Instant>,
}

impl Kernel {
    pub(super) fn open() -> io::Result<Self> {
        Ok(Self { netlink: Netlink::open(netlink::ROUTE)?, addresses: Vec::new(), read: None })
    }
}

impl Host for Kernel {
    fn route(&mut self, address: IpAddr) -> Option<Installed> {
        let (family, length, octets) = match address {
            IpAddr::V4(address) => (netlink::INET, 32, address.octets().to_vec()),
            IpAddr::V6(address) => (netlink::INET6, 128, address.octets().to_vec()),
        };
        let header = [[family, length, 0, 0], [0; 4], FIB_MATCH.to_ne_bytes()].concat();
        let question = netlink::message(GET_ROUTE, 0, &header, &[(DESTINATION, &octets)]);
        // A blackhole or an unreachable route is an error, as no route is.
        let (header, attributes) = self.netlink.ask(&question).ok()?.split_first_chunk::<12>()?;
        let prefix = Prefix::new(address, header[1])?;
        let flags = u32::from_ne_bytes(*header.last_chunk()?);
        if header[7] != UNICAST {
            return Some(Installed { prefix, next_hops: Vec::new() });
        }
        let next_hops: Vec<_> = if let Some(hops) = attribute(attributes, MULTIPATH) {
            let working = netlink::records(hops).filter(|hop| hop[2] & DEAD_OR_DOWN == 0);
            working.filter_map(|hop| next_hop(hop.get(4..8)?, hop.get(8..)?)).collect()
        } else if flags & u32::from(DEAD_OR_DOWN) != 0 {
            return None;
        } else {
            let Some(hop) = next_hop(attribute(attributes, INTERFACE)?, attributes) else {
                return Some(Installed { prefix, next_hops: Vec::new() });
            };
            vec![hop]
        };
        (!next_hops.is_empty()).then_some(Installed { prefix, next_hops })
    }

    fn source(&mut self, neighbour: Neighbour) -> Option<Source> {
        if self.read.is_none_or(|read| read.elapsed() > ADDRESSES_LAST) {
            self.addresses = getifaddrs().ok()?.filter_map(|it| routable(&it)).collect();
            self.read = Some(Instant::now());
        }
        let Neighbour { link, address } = neighbour;
        let usable = self.addresses.iter().filter(|(_, own, _)| own.is_ipv6() == address.is_ipv6());
        let best = usable.min_by_key(|(on, _, subnet)| (*on != link, !subnet.contains(address)));
        best.map(|&(on, address, subnet)| Source {
            address,
            subnet: (on == link).then_some(subnet),
        })
    }
}

fn next_hop(link: &[u8], attributes: &[u8]) -> Option<Neighbour> {
    let other_family = || attribute(attributes, VIA)?.get(2..);
    let gateway = attribute(attributes, GATEWAY).or_else(other_family)?;
    let address = <[u8; 4]>::try_from(gateway).map(IpAddr::from);
    let address = address.or_else(|_| <[u8; 16]>::try_from(gateway).map(IpAddr::from)).ok()?;
    Some(Neighbour { link: u32::from_ne_bytes(*link.first_chunk()?), address })
}

fn routable(interface: &InterfaceAddress) -> Option<(u32, IpAddr, Prefix)> {
    let ip = |address: SockaddrStorage| match address.as_sockaddr_in() {
        Some(v4) => Some(IpAddr::from(v4.ip())),
        None => address.as_sockaddr_in6().map(|v6| v6.ip().into()),
    };
    let (address, length) = match (ip(interface.address?)?, ip(interface.netmask?)?) {
        (IpAddr::V6(address), _) if address.is_unicast_link_local() => return None,
        (address, _) if address.is_loopback() => return None,
        (address, IpAddr::V4(mask)) => (address, mask.to_bits().count_ones()),
        (address, IpAddr::V6(mask)) => (address, mask.to_bits().count_ones()),
    };
    // An address may carry a label such as `eth0:1`.
    let link = if_nametoindex(interface.interface_name.split(':').next()?).ok()?;
    Some((link, address, Prefix::new(address, u8::try_from(length).ok()?)?))
}
