#!/usr/bin/env python3
"""Plays a faulty device on a link: changes one metric in the updates that arrive on an interface.

Run it on a lab's router, as in `run.py exec r1 tools/lab/corrupt.py ...`. It acts before the router
and its guard do, and makes the checksum fit.
"""

import argparse
import signal
import socket
import struct
import subprocess
import sys
from collections.abc import Iterator
from ipaddress import IPv4Network, IPv6Network, ip_network

Network = IPv4Network | IPv6Network

QUEUE = 7
COMPANION_PORT = 5520
COMPANION_HEADER = 24
# From linux/netfilter/nfnetlink_queue.h.
NETLINK_NETFILTER = 12
PACKET, VERDICT, CONFIGURE = 0x300, 0x301, 0x302
BIND = (1, bytes([1, 0, 0, 0]))
COPY_WHOLE_PACKETS = (2, bytes([0, 0, 0xFF, 0xFF, 2]))
PACKET_HEADER, VERDICT_HEADER, PAYLOAD = 1, 2, 10
ACCEPT = struct.pack("!I", 1)


def message(kind: int, *attributes: tuple[int, bytes]) -> bytes:
    body = struct.pack("!BBH", 0, 0, QUEUE)
    for number, value in attributes:
        body += struct.pack("HH", len(value) + 4, number) + value + bytes(-len(value) % 4)
    return struct.pack("IHHII", len(body) + 16, kind, 1, 0, 0) + body


def attributes_of(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        length, number = struct.unpack_from("HH", data)
        yield number, data[4:length]
        data = data[length + -length % 4 :]


def change_metric(payload: bytearray, prefix: Network, metric: int) -> None:
    address, offset = prefix.network_address.packed, 0 if prefix.version == 6 else 4
    for entry in range(4, len(payload), 20):
        if payload.startswith(address, entry + offset):
            payload[entry + 19] = metric


def change_predecessor(payload: bytearray, prefix: Network) -> None:
    """Hangs the prefix straight under the sender, in a companion message."""
    written = bytes([prefix.prefixlen]) + prefix.network_address.packed
    node = COMPANION_HEADER
    while node < len(payload):
        end = node + 4 + (payload[node + 3] + 7) // 8
        if written.startswith(payload[node + 3 : end]):
            payload[node] = 0
        node = end


def corrupted(packet: bytes, given: argparse.Namespace) -> bytes:
    udp, addresses = (40, packet[8:40]) if packet[0] >> 4 == 6 else (20, packet[12:20])
    header, payload = packet[udp : udp + 6], bytearray(packet[udp + 8 :])
    if int.from_bytes(header[2:4]) != COMPANION_PORT:
        change_metric(payload, given.prefix, given.metric)
    elif given.predecessor:
        change_predecessor(payload, given.prefix)
    summed = addresses + bytes([0, 17]) + header[4:] + header + payload + bytes(len(payload) % 2)
    checksum = 0xFFFF - int.from_bytes(summed) % 0xFFFF
    return packet[: udp + 6] + checksum.to_bytes(2) + payload


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--interface", required=True)
    parser.add_argument("--prefix", type=ip_network, required=True)
    parser.add_argument("--metric", type=int, choices=range(17), required=True)
    parser.add_argument("--predecessor", action="store_true", help="change PAIR's tree as well")
    given = parser.parse_args()

    queue = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_NETFILTER)
    queue.send(message(CONFIGURE, BIND, COPY_WHOLE_PACKETS))
    tool = ["ip6tables" if given.prefix.version == 6 else "iptables", "-t", "mangle"]
    rule = f"PREROUTING -i {given.interface} -p udp -m multiport --dports 520,521,{COMPANION_PORT}"
    words = f"{rule} -j NFQUEUE --queue-num {QUEUE} --queue-bypass".split()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    subprocess.run([*tool, "-A", *words], check=True)
    try:
        print(f"corrupting {given.interface}", file=sys.stderr, flush=True)
        while data := queue.recv(0x11000):
            if struct.unpack_from("H", data, 4) == (PACKET,):
                found = dict(attributes_of(data[20:]))
                verdict = (VERDICT_HEADER, ACCEPT + found[PACKET_HEADER][:4])
                queue.send(message(VERDICT, verdict, (PAYLOAD, corrupted(found[PAYLOAD], given))))
    finally:
        subprocess.run([*tool, "-D", *words], check=True)


if __name__ == "__main__":
    main()
