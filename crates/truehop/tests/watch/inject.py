"""Sends a RIP update from 192.0.2.N, or fe80::N, that announces one prefix at one metric."""

import argparse
import fcntl
import os
import socket
import struct
import time
from ipaddress import ip_address, ip_network

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000

parser = argparse.ArgumentParser()
parser.add_argument("interface")
parser.add_argument("host", type=int)
parser.add_argument("prefix", type=ip_network)
parser.add_argument("metric", type=int)
parser.add_argument("--vlan", type=int, action="append", default=[])
parser.add_argument("--password", type=str.encode)
parser.add_argument("--count", type=int, default=1)
parser.add_argument("--port", type=int)
parser.add_argument("--tun", action="store_true")
args = parser.parse_args()

address = args.prefix.network_address.packed
if args.prefix.version == 4:
    secret = struct.pack("!HH16s", 0xFFFF, 2, args.password) if args.password else b""
    entry = struct.pack("!HH4s4sII", 2, 0, address, args.prefix.netmask.packed, 0, args.metric)
    rip, port, ethertype = b"\2\2\0\0" + secret + entry, args.port or 520, 0x0800
    ends = ip_address(f"192.0.2.{args.host}").packed + ip_address("224.0.0.9").packed
    header = struct.pack("!BBHIBBH", 0x45, 0, 28 + len(rip), 0, 1, 17, 0) + ends
else:
    entry = struct.pack("!16sHBB", address, 0, args.prefix.prefixlen, args.metric)
    rip, port, ethertype = b"\2\1\0\0" + entry, args.port or 521, 0x86DD
    ends = ip_address(f"fe80::{args.host}").packed + ip_address("ff02::9").packed
    header = struct.pack("!IHBB", 6 << 28, 8 + len(rip), 17, 255) + ends
packet = header + struct.pack("!4H", port, port, 8 + len(rip), 0) + rip

if args.tun:
    tun = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH", args.interface.encode(), IFF_TUN | IFF_NO_PI))
    os.write(tun, packet)
    time.sleep(0.1)
else:
    tags = b"".join(struct.pack("!HH", 0x8100, vlan) for vlan in args.vlan)
    macs = bytes([1, 0, 0x5E, 0, 0, 9, 2, 0, 0, 0, 0, args.host])
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as link:
        link.bind((args.interface, 0))
        for _ in range(args.count):
            link.send(macs + tags + struct.pack("!H", ethertype) + packet)
