#!/usr/bin/env python3
"""Measures the delay that the guard adds, its memory, and its probes for each update.

The delay is that of a full update of settled routes, from a veth pair's far end to a socket on port
520, with and without the guard. The probes are counted on the lab's r1. Needs root, iptables and
what tools/lab needs. Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import arguments

UPDATES = 5_000
PAUSE = 0.002
PREFIXES = 1_000
ENTRIES_PER_PACKET = 25
MOST_MILLISECONDS = 1.0
MOST_MEGABYTES = 30
PAPERS_PROBES = 1.1
LAB = Path(__file__).parent.parent / "tools/lab/run.py"


@dataclass
class Result:
    megabytes: float = 0
    probes: int = 0
    updates: int = 0


@contextmanager
def guard(command: list[str]) -> Iterator[Result]:
    """Runs a guard, and fills in the result when it has stopped."""
    result = Result()
    pipe = subprocess.PIPE
    process = subprocess.Popen([*command, "--format", "json"], stdout=pipe, stderr=pipe, text=True)
    try:
        assert process.stderr
        if "guarding" not in (note := process.stderr.readline()):
            sys.exit(f"the guard did not start: {note}")
        yield result
        status = Path(f"/proc/{process.pid}/status").read_text()
        result.megabytes = int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    finally:
        process.terminate()
        output, _ = process.communicate()
    summary = json.loads(output.splitlines()[-1])
    result.probes, result.updates = summary["probes"], summary["updates"]


def frame(first: int) -> bytes:
    """An update from 192.0.2.2, of subnets of 10.0.0.0/8 at metric 3."""
    numbers = range(first, first + ENTRIES_PER_PACKET)
    entries = (struct.pack("!HHIIII", 2, 0, 10 << 24 | n << 8, 0xFFFFFF00, 0, 3) for n in numbers)
    payload = bytes([2, 2, 0, 0]) + b"".join(entries)
    addresses = bytes([192, 0, 2, 2, 192, 0, 2, 255])
    header = struct.pack("!BBHIBB", 0x45, 0, 28 + len(payload), 0, 1, socket.IPPROTO_UDP)
    checksum = (0xFFFF - int.from_bytes(header + addresses) % 0xFFFF).to_bytes(2)
    udp = struct.pack("!HHHH", 520, 520, 8 + len(payload), 0)
    return (
        bytes.fromhex("ffffffffffff0200000000020800")
        + header
        + checksum
        + addresses
        + udp
        + payload
    )


def delays() -> list[float]:
    """In milliseconds, sorted."""
    frames = [frame(first) for first in range(0, PREFIXES, ENTRIES_PER_PACKET)]
    with (
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as router,
    ):
        wire.bind(("far", 0))
        router.bind(("", 520))
        router.settimeout(5)
        found = []
        for number in range(UPDATES):
            time.sleep(PAUSE)
            start = time.perf_counter()
            wire.send(frames[number % len(frames)])
            router.recv(2048)
            found.append((time.perf_counter() - start) * 1000)
    return sorted(found)


def measure_delay(truehop: str) -> bool:
    """Runs in a network namespace of its own."""
    commands = [
        "link add near type veth peer far",
        "address add 192.0.2.1/24 dev near",
        "link set near up",
        "link set far up",
        *(f"route add 10.{n >> 8}.{n & 255}.0/24 via 192.0.2.2" for n in range(PREFIXES)),
    ]
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)
    bare = delays()
    with guard([truehop, "guard", "--interface", "near"]) as result:
        guarded = delays()
    if result.updates != UPDATES:
        sys.exit(f"the guard judged {result.updates} of {UPDATES} updates")
    middle, tail = UPDATES // 2, UPDATES * 99 // 100
    for name, found in (("no guard", bare), ("guard", guarded)):
        print(f"{name:>8}: median {found[middle]:.3f} ms, 99th percentile {found[tail]:.3f} ms")
    added = guarded[tail] - bare[tail]
    print(f"added at the 99th percentile: {added:.3f} ms (target: under {MOST_MILLISECONDS})")
    print(f"memory, {PREFIXES} routes: {result.megabytes:.1f} MB (target: under {MOST_MEGABYTES})")
    return added < MOST_MILLISECONDS and result.megabytes < MOST_MEGABYTES


def count_probes(truehop: str, period: int) -> None:
    tool = [str(LAB), "--name", f"benchmark_{os.getpid()}"]
    phases = {
        "a start, a cut and its repair": [("start", 5), ("cut 12", 5), ("mend 12", 5)],
        "a neighbour that lies about every subnet": [("lie black-hole", 10)],
    }

    def lab(words: str) -> None:
        subprocess.run([*tool, *words.split()], check=True, stdout=subprocess.DEVNULL)

    lab(f"up --stopped --r1 bird --update-seconds {period}")
    try:
        for name, steps in phases.items():
            command = [*tool, "exec", "r1", truehop, "guard", "--interface", "eth12", "eth14"]
            with guard(command) as result:
                for words, periods in steps:
                    lab(words)
                    time.sleep(periods * period)
            print(
                f"{name}: {result.probes} probes for {result.updates} updates, "
                f"{result.probes / result.updates:.2f} each (the paper: {PAPERS_PROBES})"
            )
    finally:
        lab("down")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--update-seconds", type=int, default=2, help="the lab's update period")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    args = arguments.parse(parser)
    truehop = str(args.truehop.resolve())
    if args.inside:
        return 0 if measure_delay(truehop) else 1
    inside = ["unshare", "--net", sys.executable, __file__, "--inside", "--truehop", truehop]
    status = subprocess.run(inside, check=False).returncode
    count_probes(truehop, args.update_seconds)
    return status


if __name__ == "__main__":
    sys.exit(main())
