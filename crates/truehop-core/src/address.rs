//! Prefixes and link-level addresses.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

/// An IPv4 or IPv6 prefix with no host bits. It displays in CIDR form.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Prefix {
    is_ipv6: bool,
    /// The address, aligned to the left, so that both families mask alike.
    bits: [u64; 2],
    length: u8,
}

impl Prefix {
    /// The prefix of this length that holds `address`, or `None` if the length is too great.
    #[inline]
    pub fn new(address: IpAddr, length: u8) -> Option<Self> {
        let is_ipv6 = address.is_ipv6();
        if length > if is_ipv6 { 128 } else { 32 } {
            return None;
        }
        let bits = left_aligned(address) & mask(length);
        #[expect(clippy::cast_possible_truncation, reason = "splits the value into halves")]
        Some(Self { is_ipv6, bits: [(bits >> 64) as u64, bits as u64], length })
    }

    /// The lowest address in the prefix.
    #[inline]
    pub fn address(self) -> IpAddr {
        if self.is_ipv6 {
            Ipv6Addr::from_bits(self.value()).into()
        } else {
            Ipv4Addr::from_bits((self.bits[0] >> 32) as u32).into()
        }
    }

    /// The number of bits that count.
    pub fn length(self) -> u8 {
        self.length
    }

    /// Whether this is an IPv6 prefix.
    pub fn is_ipv6(self) -> bool {
        self.is_ipv6
    }

    /// Whether `address` lies in the prefix.
    #[inline]
    pub fn contains(self, address: IpAddr) -> bool {
        self.is_ipv6 == address.is_ipv6()
            && left_aligned(address) & mask(self.length) == self.value()
    }

    /// Whether `other` is this prefix or a part of it.
    #[inline]
    pub fn covers(self, other: Self) -> bool {
        self.is_ipv6 == other.is_ipv6
            && self.length <= other.length
            && other.value() & mask(self.length) == self.value()
    }

    /// The class A, B or C network that this is, or is a part of.
    pub(crate) fn classful_network(self) -> Option<Self> {
        let IpAddr::V4(address) = self.address() else { return None };
        let length = match address.octets()[0] {
            ..128 => 8,
            128..192 => 16,
            _ => 24,
        };
        Self::new(address.into(), length).filter(|whole| whole.covers(self))
    }

    fn value(self) -> u128 {
        u128::from(self.bits[0]) << 64 | u128::from(self.bits[1])
    }

    /// Whether it is a single address.
    pub(crate) fn is_host(self) -> bool {
        self.length() == if self.is_ipv6() { 128 } else { 32 }
    }
}

#[inline]
fn left_aligned(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => u128::from(address.to_bits()) << 96,
        IpAddr::V6(address) => address.to_bits(),
    }
}

#[inline]
fn mask(length: u8) -> u128 {
    !u128::MAX.checked_shr(length.into()).unwrap_or(0)
}

impl FromStr for Prefix {
    type Err = ParseAddressError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let error = || ParseAddressError("a prefix such as 192.0.2.0/24 or 2001:db8::/32");
        let net: ipnet::IpNet = text.parse().map_err(|_| error())?;
        if net.addr() != net.network() {
            return Err(ParseAddressError("a prefix with no bits set beyond its length"));
        }
        Self::new(net.addr(), net.prefix_len()).ok_or_else(error)
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.address(), self.length)
    }
}

impl serde::Serialize for Prefix {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl fmt::Debug for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// An Ethernet address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mac(pub [u8; 6]);

impl fmt::Display for Mac {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, rest @ ..] = self.0;
        write!(f, "{first:02x}")?;
        rest.iter().try_for_each(|byte| write!(f, ":{byte:02x}"))
    }
}

impl FromStr for Mac {
    type Err = ParseAddressError;

    /// Reads `02:00:5e:00:53:01`, the same with hyphens, or Cisco's `0200.5e00.5301`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let groups: Vec<&str> = text.split([':', '-', '.']).collect();
        let is_group = |group: &&str| {
            group.len() * groups.len() == 12 && group.bytes().all(|digit| digit.is_ascii_hexdigit())
        };
        let bits = u64::from_str_radix(&groups.concat(), 16).ok();
        let [_, _, bytes @ ..] = bits
            .filter(|_| matches!(groups.len(), 3 | 6) && groups.iter().all(is_group))
            .ok_or(ParseAddressError("a MAC address such as 02:00:5e:00:53:01"))?
            .to_be_bytes();
        Ok(Self(bytes))
    }
}

/// Text that is not the kind of address that was expected.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected {0}")]
pub struct ParseAddressError(&'static str);
