"""What a router would send to an agent: a table over BMP, and IPFIX records for its prefixes."""

import random
import struct

NEIGHBOUR = 64501
INTERFACE = 3
RECORDS_PER_DATAGRAM = 40
# Destination and source address, input and output interface, packets, bytes, ports and protocol.
FIELDS = ((12, 4), (8, 4), (10, 4), (14, 4), (2, 4), (1, 8), (7, 2), (11, 2), (4, 1))


def prefixes(count: int) -> list[tuple[int, int]]:
    """Addresses and lengths in no order. As on the Internet, most are /24 and some cover others."""
    chance = random.Random(1)
    found: set[tuple[int, int]] = set()
    lengths = [24] * 60 + [23] * 10 + [22] * 12 + [21] * 6 + [20] * 5 + list(range(12, 20))
    while len(found) < count:
        length = chance.choice(lengths)
        found.add((chance.randrange(1 << 24, 224 << 24) >> (32 - length) << (32 - length), length))
    return list(found)


def table(routes: list[tuple[int, int]], neighbour: int = NEIGHBOUR) -> bytes:
    """One message for each route, each with a path of its own: the costliest case."""
    chance = random.Random(2)
    peer = bytes(22) + bytes([192, 0, 2, 2]) + struct.pack("!I", neighbour) + bytes(12)
    messages = []
    for address, length in routes:
        others = [chance.randrange(1, 60_000) for _ in range(chance.randrange(1, 6))]
        path = struct.pack(f"!BB{len(others) + 1}I", 2, len(others) + 1, neighbour, *others)
        attributes = b"\x40\x01\x01\x00\x40\x03\x04\xc0\x00\x02\x02\x40\x02%c" % len(path) + path
        reach = bytes([length]) + address.to_bytes(4)[: (length + 7) // 8]
        body = struct.pack("!BHH", 2, 0, len(attributes)) + attributes + reach
        update = b"\xff" * 16 + struct.pack("!H", 18 + len(body)) + body
        messages.append(struct.pack("!BIB", 3, 6 + len(peer) + len(update), 0) + peer + update)
    return b"".join(messages)


def template() -> bytes:
    fields = b"".join(struct.pack("!HH", *field) for field in FIELDS)
    return _message(2, struct.pack("!HH", 256, len(FIELDS)) + fields)


def datagrams(routes: list[tuple[int, int]], records: int) -> list[bytes]:
    """Half the records come in from the neighbour and half go out to it, all over the table."""
    chance = random.Random(3)

    def record() -> bytes:
        address, length = chance.choice(routes)
        address += chance.getrandbits(32 - length)
        sides = (INTERFACE, 9) if chance.getrandbits(1) else (9, INTERFACE)
        return struct.pack("!IIIIIQHHB", address, 0xC6336401, *sides, 3, 4500, 50000, 443, 6)

    count = records // RECORDS_PER_DATAGRAM
    sets = (b"".join(record() for _ in range(RECORDS_PER_DATAGRAM)) for _ in range(count))
    return [_message(256, body) for body in sets]


def _message(set_id: int, body: bytes) -> bytes:
    return struct.pack("!HHIIIHH", 10, 20 + len(body), 0, 0, 0, set_id, 4 + len(body)) + body
