"""The loads of soak.py. Each runs in its daemon's network namespace, for so many seconds."""

import asyncio
import itertools
import json
import os
import random
import socket
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import TypeVar

import agent_feeds
import collect
import guard
import watch

T = TypeVar("T")

COLLECTOR_PORT, WEBHOOK_PORT, BMP_PORT, FLOW_PORT = 5520, 8000, 11019, 2055
SENSORS = 200
ROUTER, NEIGHBOUR = "127.0.0.2", 65000
# What the agent's configuration needs, to take the load as another border router's.
ROUTER_CONFIG = f"""
[[router]]
name = "load"
addresses = "{ROUTER}"
sampling_rate = 1
flow_delay = 1
links = [{{ as = {NEIGHBOUR}, interface = {agent_feeds.INTERFACE} }}]
"""


def paced(items: Iterable[T], rate: int, seconds: float) -> Iterator[T]:
    start = time.monotonic()
    for number, item in enumerate(items):
        if (elapsed := time.monotonic() - start) > seconds:
            return
        if (early := number / rate - elapsed) > 0.01:
            time.sleep(early)
        yield item


def damaged(frames: Iterable[bytes], start: int) -> Iterator[bytes]:
    """One in a hundred gets noise in place of all from `start` on."""
    chance = random.Random(1)
    for frame in frames:
        is_hit = chance.random() < 0.01
        yield frame[:start] + chance.randbytes(len(frame) - start) if is_hit else frame


def send(frames: Iterable[bytes], rate: int, seconds: float) -> None:
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.bind(("far", 0))
        for frame in paced(frames, rate, seconds):
            wire.send(frame)


def flood_sensor(_: Path, seconds: float) -> None:
    """Updates of invented prefixes from invented sources."""
    frames = watch.invented(guard.frame(0), sources=True, prefixes=True)
    send(damaged(itertools.cycle(frames), watch.ENTRIES), 5_000, seconds)


def feed_guard(_: Path, seconds: float) -> None:
    """A neighbour's table, over and over."""
    routes = (f"route add 10.{n >> 8}.{n & 255}.0/24 via 192.0.2.2" for n in range(guard.PREFIXES))
    commands = "\n".join(["address add 192.0.2.1/24 dev near", *routes])
    subprocess.run(["ip", "-batch", "-"], input=commands, text=True, check=True)
    frames = [guard.frame(first) for first in range(0, guard.PREFIXES, guard.ENTRIES_PER_PACKET)]
    send(damaged(itertools.cycle(frames), watch.ENTRIES), 500, seconds)


def feed_agent(_: Path, seconds: float) -> None:
    """Flow records, and a table over a BMP session that is damaged every two minutes."""
    routes = agent_feeds.prefixes(100_000)
    table = agent_feeds.table(routes, NEIGHBOUR)
    datagrams = [agent_feeds.template(), *agent_feeds.datagrams(routes, 400_000)]
    stream, end = damaged(itertools.cycle(datagrams), 20), time.monotonic() + seconds
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as exporter:
        exporter.bind((ROUTER, 0))
        exporter.sendto(datagrams[0], ("127.0.0.1", FLOW_PORT))
        while (left := end - time.monotonic()) > 0:
            with socket.create_connection(("127.0.0.1", BMP_PORT), 30, (ROUTER, 0)) as session:
                session.sendall(table)
                for datagram in paced(stream, 500, min(left, 120)):
                    exporter.sendto(datagram, ("127.0.0.1", FLOW_PORT))
                session.sendall(struct.pack("!BIB", 9, 6, 0))


def say(*words: str) -> None:
    """In one write, as two threads do it."""
    os.write(1, f"{' '.join(words)}\n".encode())


class Webhook(BaseHTTPRequestHandler):
    """Fails for a third of each minute, and prints the ids of the findings that it takes."""

    def do_POST(self) -> None:
        alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        is_down = time.monotonic() % 60 < 20
        if not is_down and alert["event"] == "opened":
            say("alerted", alert["finding"]["id"])
        self.send_response(503 if is_down else 204)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_: object, **__: object) -> None:
        pass


def report_to_collector(folder: Path, seconds: float) -> None:
    """Sensors that report two lies a second, and hang up now and then. It prints each lie."""
    server = HTTPServer(("127.0.0.1", WEBHOOK_PORT), Webhook)
    threading.Thread(target=server.serve_forever, daemon=True).start()

    async def live(sensor: collect.Sensor) -> None:
        await asyncio.sleep(sensor.number / 2)
        for turn in itertools.count():
            await sensor.connect(COLLECTOR_PORT)
            statuses = asyncio.create_task(sensor.send_statuses())
            await sensor.tell(liar := f"liar-{sensor.number}-{turn}")
            say("told", liar)
            await asyncio.sleep(30)
            await sensor.tell(liar, has_ended=True)
            await asyncio.sleep(SENSORS / 2 - 30)
            statuses.cancel()
            sensor.writer.transport.abort()

    async def run() -> None:
        sensors = [collect.Sensor(n, folder / f"s{n}.pem") for n in range(SENSORS)]
        await asyncio.wait_for(asyncio.gather(*map(live, sensors)), seconds)

    try:
        asyncio.run(run())
    except TimeoutError:
        # The webhook is still owed what waits for it.
        time.sleep(120)


LOADS = {
    "watch": flood_sensor,
    "guard": feed_guard,
    "collect": report_to_collector,
    "agent": feed_agent,
}

if __name__ == "__main__":
    LOADS[sys.argv[1]](Path(sys.argv[2]), float(sys.argv[3]))
