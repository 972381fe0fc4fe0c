#!/usr/bin/env python3
"""Sends 100,000 packets a second past a sensor, and past tcpdump, and counts what each one takes.

Needs root, tcpdump, ip and unshare. The traffic stays in a network namespace of its own. Exits with
1 if a result is wrong or a target is missed.
"""

import argparse
import itertools
import json
import os
import re
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import arguments
import capture_generator

RATE = 100_000
BURST = 100
MOST_MEGABYTES = 50
INVENTED = 50_000
SENDER, SENSOR = "sender", "sensor"
# The offsets in a frame of the source MAC address's last four bytes, of the IP source, and of the
# first entry.
MAC, SOURCE, ENTRIES = 8, 26, 46


@dataclass(frozen=True)
class Run:
    """What a program made of the traffic."""

    sent: int
    rate: float
    cpu: float
    megabytes: float
    stdout: str
    stderr: str


def honest_frames(folder: Path) -> list[bytes]:
    """Ten rounds of updates on one subnet. The network file is left beside the capture."""
    capture = folder / "honest.pcap"
    capture_generator.write_capture(capture, 800, "lan")
    data, offset, frames = capture.read_bytes(), 24, []
    while offset < len(data):
        (length,) = struct.unpack_from("<I", data, offset + 8)
        frames.append(data[offset + 16 : offset + 16 + length])
        offset += 16 + length
    return frames


def invented(model: bytes, *, sources: bool, prefixes: bool) -> list[bytes]:
    """Copies of a frame, each from a new source, or with new prefixes, or both."""
    frames = []
    for number in range(INVENTED):
        frame = bytearray(model)
        if sources:
            struct.pack_into("!I", frame, MAC, 0x1000_0000 + number)
            struct.pack_into("!I", frame, SOURCE, 0x6440_0000 + number)
        for index, entry in enumerate(range(ENTRIES, len(frame), 20) if prefixes else []):
            address = 0xAC10_0000 + number * 25 + index
            struct.pack_into("!IIII", frame, entry + 4, address, 0xFFFF_FFFF, 0, 1)
        frames.append(bytes(frame))
    return frames


def send(frames: list[bytes], count: int) -> float:
    """Sends so many of the frames, over and over, and returns the rate that was reached."""
    stream = itertools.cycle(frames)
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as link:
        link.bind((SENDER, 0))
        start = time.perf_counter()
        for sent in range(0, count, BURST):
            if (early := start + sent / RATE - time.perf_counter()) > 0:
                time.sleep(early)
            for frame in itertools.islice(stream, min(BURST, count - sent)):
                link.send(frame)
        return count / (time.perf_counter() - start)


def measure(command: list[str], honest: list[bytes], load: list[bytes], seconds: float) -> Run:
    """Lets a program hear the routers twice, and then the load."""
    with (
        tempfile.TemporaryFile("w+") as output,
        subprocess.Popen(command, stdout=output, stderr=subprocess.PIPE, text=True) as process,
    ):
        try:
            ready = process.stderr.readline() if process.stderr else ""
            if not re.search("watching|listening", ready):
                sys.exit(f"{command[0]}: {ready}")
            for _ in range(2):
                send(honest, 80)
                time.sleep(1)
            count = int(RATE * seconds)
            rate = send(load, count)
            time.sleep(1.5)
            ticks = Path(f"/proc/{process.pid}/stat").read_text().split()[13:15]
            status = Path(f"/proc/{process.pid}/status").read_text()
        finally:
            process.send_signal(signal.SIGINT)
        _, stderr = process.communicate()
        output.seek(0)
        cpu = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK") * RATE / count
        peak = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
        return Run(count + 160, rate, cpu, peak, output.read(), stderr)


def report(name: str, run: Run, taken: int, peer: Run, remark: str) -> None:
    """Prints one line of results."""
    print(
        f"{name:28} {run.rate:9,.0f} {run.sent - taken:7,} {run.cpu:6.0%}"
        f" {run.cpu / max(peer.cpu, 0.01):9.1f}x {run.megabytes:5.1f}  {remark}",
        flush=True,
    )


def judge(name: str, run: Run, peer: Run, *, is_flood: bool) -> bool:
    """Prints a sensor's results, and returns whether they meet the targets."""
    *lines, summary = map(json.loads, run.stdout.splitlines())
    checks = Counter(line["check"] for line in lines if line["type"] == "finding")
    # Honest updates at this rate are too many, and nothing else.
    is_right = checks["limit-reached"] == 1 if is_flood else set(checks) <= {"update-flood"}
    met = (
        is_right
        and summary["packets"] == run.sent
        and run.rate >= RATE * 0.98
        and run.megabytes < MOST_MEGABYTES
    )
    found = ", ".join(f"{count} {check}" for check, count in sorted(checks.items()))
    report(name, run, summary["packets"], peer, f"{found or 'none'}{'' if met else '  missed'}")
    return met


def compare(truehop: Path, folder: Path, seconds: float) -> bool:
    """Runs tcpdump, and then the sensor under each load."""
    subprocess.run(["ip", "link", "add", SENDER, "type", "veth", "peer", SENSOR], check=True)
    for name in (SENDER, SENSOR):
        subprocess.run(["ip", "link", "set", name, "up"], check=True)
    honest = honest_frames(folder)
    tcpdump = ["tcpdump", "-n", "-Z", "root", "-i", SENSOR, "-w", os.devnull, "udp port 520"]
    peer = measure(tcpdump, honest, honest, seconds)
    captured = int(peer.stderr.split(" packets captured")[0].split()[-1])
    report("tcpdump -w /dev/null", peer, captured, peer, "")

    loads = {
        "honest": honest,
        "invented sources": invented(honest[0], sources=True, prefixes=False),
        "invented prefixes": invented(honest[0], sources=False, prefixes=True),
        "both invented": invented(honest[0], sources=True, prefixes=True),
    }
    watch = [str(truehop), "watch", "--format", "json", "--interface", SENSOR]
    options = {"": [], " --network": ["--network", str(folder / "honest.toml")]}
    met = True
    for (name, load), (suffix, words) in itertools.product(loads.items(), options.items()):
        run = measure([*watch, *words], honest, load, seconds)
        met &= judge(name + suffix, run, peer, is_flood=load is not honest)
    return met


def main() -> int:
    """Moves into a namespace, and compares the two there."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=6, help="how long each load lasts")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    args = arguments.parse(parser)
    for tool in ("tcpdump", "ip", "unshare"):
        if not shutil.which(tool):
            sys.exit(f"{tool} is missing")
    if not args.inside:
        again = ["unshare", "--net", sys.executable, *sys.argv, "--inside"]
        return subprocess.run(again, check=False).returncode

    print(f"{RATE:,} full RIPv2 packets a second. Targets: none lost, under {MOST_MEGABYTES} MB.")
    print("load                         packets/s    lost   core of tcpdump    MB  findings")
    with tempfile.TemporaryDirectory() as folder:
        return 0 if compare(args.truehop.resolve(), Path(folder), args.seconds) else 1


if __name__ == "__main__":
    sys.exit(main())
