#!/usr/bin/env python3
"""Writes a TABLE_DUMP_V2 table with one planted shortcut to standard output.

Every peer has a route to every prefix. Origins are drawn at random, so a path seldom repeats that
of the prefix before, which is harder on truehop than a real table.
"""

import argparse
import random
import struct
import sys
from typing import BinaryIO

PEERS = 50
TRANSIT_PEERS = 10
PREFIXES_FOR_EACH_ORIGIN = 14
TIME = 1_700_000_000
FIRST_PEER, FIRST_PROVIDER, FIRST_ORIGIN = 1_000, 2_000, 200_000
# ORIGIN, NEXT_HOP and four communities, which give an entry the size of a real one.
OTHER_ATTRIBUTES = bytes.fromhex("40010100 400304c0000201 c00810") + bytes(range(16))


def record(subtype: int, body: bytes) -> bytes:
    return struct.pack(">IHHI", TIME, 13, subtype, len(body)) + body


def entry(path: list[int]) -> bytes:
    segment = struct.pack(f">BBBBB{len(path)}I", 0x40, 2, 2 + 4 * len(path), 2, len(path), *path)
    attributes = segment + OTHER_ATTRIBUTES
    return struct.pack(">HIH", path[0] - FIRST_PEER, TIME, len(attributes)) + attributes


def entries(origin: int, *, lie: bool = False) -> bytes:
    """Each peer's route to an origin. The others go through a transit peer, which is a witness."""
    providers = [FIRST_PROVIDER + origin % 997, FIRST_PROVIDER + 1_000 + origin % 4_999]
    tail = [*providers[: 1 + origin % 2], FIRST_ORIGIN + origin]
    paths = [[FIRST_PEER + peer, *tail] for peer in range(PEERS)]
    for peer in range(TRANSIT_PEERS, PEERS):
        paths[peer].insert(1, FIRST_PEER + (origin + peer) % TRANSIT_PEERS)
    if lie:
        paths[-1][2:-1] = []
    return b"".join(map(entry, paths))


def write(out: BinaryIO, routes: int) -> None:
    """Writes `routes` routes, which must be a multiple of the number of peers."""
    peers = (struct.pack(">BIII", 2, n, 0x0A000000 + n, FIRST_PEER + n) for n in range(PEERS))
    out.write(record(1, struct.pack(">IHH", 0, 0, PEERS) + b"".join(peers)))
    prefixes = routes // PEERS
    origins = [entries(origin) for origin in range(prefixes // PREFIXES_FOR_EACH_ORIGIN + 1)]
    choose = random.Random(1).choice
    for number in range(prefixes):
        head = struct.pack(">IB3sH", number, 24, (0x010000 + number).to_bytes(3, "big"), PEERS)
        out.write(record(2, head + (choose(origins) if number else entries(0, lie=True))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("routes", type=int)
    write(sys.stdout.buffer, parser.parse_args().routes)
