#!/usr/bin/env python3
"""Has one collector serve 1,000 simulated sensors, each on a TLS connection of its own.

The sensors speak the protocol of docs/collect.md, in routing domains of ten. They connect,
idle, take turns to report lies, and then all report at once. A latency runs from a sensor's
sending to the collector's printing the alert, by when it is on the disk. The peer is a bare append
and fsync of each report, one after another. Exits with 1 if a finding is lost or doubled, a sensor
is missed, or the storm takes longer than a sensor may be silent.
"""

import argparse
import asyncio
import base64
import json
import os
import resource
import ssl
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import arguments

Json = dict[str, Any]

SENSORS_IN_A_DOMAIN = 10
# One process takes the part of every sensor, and would let more handshakes time out.
HANDSHAKES_AT_ONCE = 100
PHASE_SECONDS = 15
LIES_A_SECOND = 20
SILENCE_SECONDS = 30
UPDATE_SECONDS = 30
# A sensor on a link between two routers, each with 50 routes.
FRAMES_IN_AN_UPDATE = 4


def now() -> str:
    return datetime.now(UTC).isoformat()


def frame(speaker: int) -> Json:
    """An update of 25 routes."""
    routes = b"".join(
        struct.pack(">HH4BIII", 2, 0, 198, 18, subnet, 0, 0xFFFFFF00, 0, 2) for subnet in range(25)
    )
    udp = struct.pack(">4H4B", 520, 520, 12 + len(routes), 0, 2, 2, 0, 0) + routes
    ip = struct.pack(
        ">BBHIBBH8B", 0x45, 0, 20 + len(udp), 0, 1, 17, 0, 192, 0, 2, speaker, 224, 0, 0, 9
    )
    ethernet = bytes([1, 0, 0x5E, 0, 0, 9, 2, 0, 0, 0, 0, speaker, 8, 0])
    return {"tap": "eth0", "time": now(), "data": base64.b64encode(ethernet + ip + udp).decode()}


def report(router: str, has_ended: bool) -> Json:
    moment = now()
    record = {
        "id": router,
        "revision": 1 + has_ended,
        "state": "resolved" if has_ended else "open",
        "domain": "",
        "sensors": [],
        "opened": moment,
        "resolved": moment if has_ended else None,
        "check": "impossible-metric",
        "verdict": "proven",
        "message": f"{router} understates its distance to 198.18.1.0/24",
        "destinations": ["198.18.1.0/24"],
        "router": router,
        "candidates": [],
        "victims": [],
        "first_seen": moment,
        "last_seen": moment,
        "evidence": {"reasoning": [f"{router} announces 198.18.1.0/24 at metric 2." * 3] * 3},
    }
    return {"record": record, "frames": [frame(1), frame(2)]}


class Sensor:
    """Sends a status whenever one is due, and reports when it is told to."""

    def __init__(self, number: int, identity: Path) -> None:
        self.number = number
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self.context.check_hostname = False
        self.context.load_verify_locations(identity)
        self.context.load_cert_chain(identity)
        self.context.set_alpn_protocols(["truehop-collect"])
        self.turn = asyncio.Lock()
        self.open: set[str] = set()
        self.bytes_sent = 0

    async def connect(self, port: int) -> None:
        while True:
            try:
                connection = await asyncio.open_connection("127.0.0.1", port, ssl=self.context)
                self.reader, self.writer = connection
                await self.exchange({"status": {}})
            except (OSError, asyncio.IncompleteReadError):
                await asyncio.sleep(1)
            else:
                return

    async def exchange(self, message: Json) -> Json:
        async with self.turn:
            domain = f"d{self.number // SENSORS_IN_A_DOMAIN}"
            text = json.dumps({"domain": domain, "sent": now(), **message}).encode()
            self.writer.write(struct.pack(">BI", 1, len(text)) + text)
            self.bytes_sent += len(text)
            _, length = struct.unpack(">BI", await self.reader.readexactly(5))
            receipt: Json = json.loads(await self.reader.readexactly(length))
        if "error" in receipt:
            sys.exit(f"sensor {self.number} was refused: {receipt['error']}")
        return receipt

    async def send_statuses(self) -> None:
        health = {"role": "watch", "links": [{"interface": "eth0", "is_up": True}]}
        receipt: Json = {}
        since, received = now(), time.monotonic()
        update_due = received + self.number % UPDATE_SECONDS
        while True:
            frames = []
            if time.monotonic() > update_due:
                update_due += UPDATE_SECONDS
                speaker = 2 * (self.number % SENSORS_IN_A_DOMAIN) + 1
                frames = [frame(speaker + n % 2) for n in range(FRAMES_IN_AN_UPDATE)]
            span = [since, since := now()]
            status = {
                "ticket": receipt.get("ticket", ""),
                "held_micros": int((time.monotonic() - received) * 1e6),
                "health": {**health, "updated": now()},
                "open": [[router, 1] for router in self.open],
                "is_complete": True,
                "heard": {"span": span, "frames": frames} if receipt.get("wants_frames") else None,
            }
            receipt = await self.exchange({"status": status})
            received = time.monotonic()
            await asyncio.sleep(max(receipt["wait_millis"], 100) / 1000)

    async def tell(self, router: str, has_ended: bool = False) -> None:
        self.open ^= {router}
        await self.exchange({"reports": [report(router, has_ended)]})


class Collector:
    """The process, and what it has printed."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self.process = process
        self.opened: dict[str, float] = {}
        self.alerts: Counter[tuple[str, str]] = Counter()

    async def listen(self) -> None:
        assert self.process.stdout
        async for text in self.process.stdout:
            line = json.loads(text)
            if "router" in line:
                self.opened.setdefault(line["router"], time.monotonic())
                self.alerts[line["type"], line["router"]] += 1

    async def wait_for(self, event: str, routers: list[str]) -> None:
        async with asyncio.timeout(SILENCE_SECONDS):
            while not all((event, router) in self.alerts for router in routers):
                await asyncio.sleep(0.01)

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().split()
        return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 1000


def time_fsync(folder: Path) -> float:
    """The median seconds that it takes to append one report to a file, durably."""
    times = []
    with (folder / "peer").open("wb", buffering=0) as file:
        for _ in range(200):
            text, start = json.dumps(report("r", False)).encode(), time.monotonic()
            file.write(text)
            os.fsync(file.fileno())
            times.append(time.monotonic() - start)
    return statistics.median(times)


async def exercise(collector: Collector, sensors: list[Sensor], port: int, fsync: float) -> None:
    start, cpu = time.monotonic(), collector.cpu_seconds()

    def lap() -> tuple[float, float]:
        nonlocal start, cpu
        before = start, cpu
        start, cpu = time.monotonic(), collector.cpu_seconds()
        return start - before[0], cpu - before[1]

    handshakes = asyncio.Semaphore(HANDSHAKES_AT_ONCE)

    async def start_up(sensor: Sensor) -> asyncio.Task[None]:
        async with handshakes:
            await sensor.connect(port)
        return asyncio.create_task(sensor.send_statuses())

    async with asyncio.timeout(2 * SILENCE_SECONDS):
        statuses = await asyncio.gather(*map(start_up, sensors))
    print("connect: {:.1f} s, {:.2f} s of CPU".format(*lap()))
    await asyncio.sleep(PHASE_SECONDS)
    seconds, used = lap()
    traffic = sum(sensor.bytes_sent for sensor in sensors) / len(sensors) / seconds
    print(f"statuses and frames: {used / seconds:.1%} of a core, {traffic:.0f} B/s a sensor")

    sent = {}
    async with asyncio.TaskGroup() as group:
        for number in range(PHASE_SECONDS * LIES_A_SECOND):
            sent[f"steady{number}"] = time.monotonic()
            group.create_task(sensors[number * 7 % len(sensors)].tell(f"steady{number}"))
            await asyncio.sleep(1 / LIES_A_SECOND)
    await collector.wait_for("finding", list(sent))
    seconds, used = lap()
    delays = statistics.quantiles([collector.opened[it] - sent[it] for it in sent], n=100)
    print(
        f"{LIES_A_SECOND} lies a second: {used / seconds:.1%} of a core; alerts after"
        f" {delays[49] * 1e3:.1f} ms ({delays[49] / fsync:.0f} times an fsync's"
        f" {fsync * 1e3:.2f} ms), {delays[98] * 1e3:.0f} ms at the 99th percentile"
    )

    liars = [f"storm{sensor.number // SENSORS_IN_A_DOMAIN}" for sensor in sensors]
    for event in ("finding", "resolved"):
        told = zip(sensors, liars, strict=True)
        await asyncio.gather(*(sensor.tell(liar, event == "resolved") for sensor, liar in told))
        await collector.wait_for(event, liars)
        seconds, used = lap()
        print(
            f"every sensor at once, {event}: {seconds:.2f} s, {used:.2f} s of CPU,"
            f" {seconds / fsync / len(sensors):.1f} times an fsync of each"
        )
    print(f"peak memory: {collector.peak_megabytes():.0f} MB")
    for task in statuses:
        if not task.cancel():
            task.result()


async def measure(truehop: Path, count: int, folder: Path) -> bool:
    """Returns whether each finding was opened once, and there was no warning."""
    sensors = [Sensor(number, folder / f"s{number}.pem") for number in range(count)]
    process = await asyncio.create_subprocess_exec(
        truehop,
        *("collect", "--format=json", "--listen=127.0.0.1:0"),
        *(f"--identity={folder}/hub.pem", f"--store={folder}/hub.db"),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    assert process.stderr
    collector = Collector(process)
    try:
        port = int((await process.stderr.readline()).rpartition(b":")[2])
        listener = asyncio.create_task(collector.listen())
        notes = asyncio.create_task(process.stderr.read())
        await exercise(collector, sensors, port, time_fsync(folder))
    finally:
        process.terminate()
        await process.wait()
    await listener
    said = (await notes).decode()
    print(said, end="", file=sys.stderr)
    return set(collector.alerts.values()) == {1} and "warning" not in said


def main() -> int:
    """Makes the identities, and runs the collector and its sensors."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=1000)
    args = arguments.parse(parser)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    if most_files < args.sensors + 100:
        sys.exit(f"only {most_files} files may be open; raise ulimit -Hn")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with tempfile.TemporaryDirectory() as folder:
        names = [f"s{number}" for number in range(args.sensors)]
        command = [args.truehop, "ca", folder, "--collector=hub", *names]
        subprocess.run(command, check=True, capture_output=True)
        print(f"{args.sensors:,} sensors in domains of {SENSORS_IN_A_DOMAIN}")
        return 0 if asyncio.run(measure(args.truehop, args.sensors, Path(folder))) else 1


if __name__ == "__main__":
    sys.exit(main())
