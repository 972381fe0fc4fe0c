"""A RIP response under a borrowed address, as a whole Ethernet frame."""

import struct
from ipaddress import ip_address, ip_network
from socket import IPPROTO_UDP

RESPONSE = 2
# RIPng has one byte for it.
LARGEST_METRIC = 255


def response(mac: str, source: str, prefix: str, metric: int) -> bytes:
    """A multicast update with one entry: RIPv2 (RFC 2453 §4) or RIPng (RFC 2080 §2.1)."""
    sender, net = ip_address(source).packed, ip_network(prefix)
    if net.version == 4:
        group = ip_address("224.0.0.9").packed
        entry = struct.pack(
            "!H2x4s4s4xI", 2, net.network_address.packed, net.netmask.packed, metric
        )
        udp = _udp(sender + group, 520, bytes([RESPONSE, 2, 0, 0]) + entry)
        header = struct.pack("!BBH4xBB", 0x45, 0xC0, 20 + len(udp), 1, IPPROTO_UDP)
        header += _checksum(header + sender + group)
        group_mac, ether_type = "01:00:5e:00:00:09", "0800"
    else:
        group = ip_address("ff02::9").packed
        entry = struct.pack("!16s2xBB", net.network_address.packed, net.prefixlen, metric)
        udp = _udp(sender + group, 521, bytes([RESPONSE, 1, 0, 0]) + entry)
        header = struct.pack("!IHBB", 0x6C000000, len(udp), IPPROTO_UDP, 255)
        group_mac, ether_type = "33:33:00:00:00:09", "86dd"
    ethernet = bytes.fromhex((group_mac + mac + ether_type).replace(":", ""))
    return ethernet + header + sender + group + udp


def _udp(addresses: bytes, port: int, payload: bytes) -> bytes:
    length = 8 + len(payload)
    header = struct.pack("!HHH", port, port, length)
    # The pseudo-headers of IPv4 and IPv6 differ only in padding, which adds nothing to the sum.
    pseudo_header = addresses + struct.pack("!HH", IPPROTO_UDP, length)
    return header + _checksum(pseudo_header + header + payload) + payload


def _checksum(data: bytes) -> bytes:
    """RFC 1071, for an even length. Never 0, which UDP reads as no checksum."""
    total = sum(word for (word,) in struct.iter_unpack("!H", data))
    return struct.pack("!H", 0xFFFF - total % 0xFFFF)
