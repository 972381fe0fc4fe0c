#!/usr/bin/env python3
"""Loads a table into an agent, sends it flow records, and asks it questions, all on loopback.

Beside each figure is a floor: a Python process that gets the same bytes and does nothing with
them. Needs Linux, and root or a net.core.rmem_max of 8 MB. Exits with 1 if a target is missed.
"""

import argparse
import json
import multiprocessing
import os
import re
import socket
import ssl
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime
from ipaddress import IPv4Network
from pathlib import Path
from typing import Any

import agent_feeds
import arguments

ROUTES = 1_000_000
MOST_SECONDS = 10
MOST_MEGABYTES = 500
RECORDS_PER_SECOND = 200_000
FLOW_SECONDS = 10
QUESTIONS = 10_000
MOST_MILLISECONDS = 1
LOCAL = 64500
CONFIG = f"""
as = {LOCAL}
listen = {{ bmp = "127.0.0.1:0", flows = "127.0.0.1:0", peers = "127.0.0.1:0" }}
limits = {{ questions_per_second = 100_000 }}
peer = [{{ as = {agent_feeds.NEIGHBOUR}, certificate = "../peer/agent.pem" }}]

[[router]]
name = "edge"
addresses = "127.0.0.1"
sampling_rate = 1
flow_delay = 1
links = [{{ as = {agent_feeds.NEIGHBOUR}, interface = {agent_feeds.INTERFACE} }}]
"""

Address = tuple[str, int]


class Agent:
    def __init__(self, truehop: Path, folder: Path) -> None:
        for name, number in (("agent", LOCAL), ("peer", agent_feeds.NEIGHBOUR)):
            init = [str(truehop), "agent", "init", str(folder / name), "--as", str(number)]
            subprocess.run(init, check=True, capture_output=True)
        config = folder / "agent/agent.toml"
        config.write_text(CONFIG)
        self.options = ["--config", str(config), "--format", "json"]
        self.truehop = str(truehop)
        pipe = subprocess.PIPE
        command = [self.truehop, "agent", *self.options]
        self.process = subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True)
        ready = self.process.stderr.readline() if self.process.stderr else ""
        ports = re.findall(r"127\.0\.0\.1:(\d+)", ready)
        if len(ports) != 3:
            sys.exit(f"the agent did not start: {ready}")
        self.bmp, self.flows, self.peers = (("127.0.0.1", int(port)) for port in ports)

    def has_route(self, prefix: str) -> bool:
        ask = [self.truehop, "agent", "ask", prefix, *self.options]
        return (
            f'"{prefix}"' in subprocess.run(ask, capture_output=True, text=True, check=False).stdout
        )

    def megabytes(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6

    def stop(self) -> dict[str, int]:
        self.process.terminate()
        return dict(json.loads(self.process.communicate()[0].splitlines()[-1]))


def processor_seconds(pid: int | None) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def floor(work: Callable[[], None]) -> multiprocessing.process.BaseProcess:
    process = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    process.start()
    return process


def verdict(line: str, is_met: bool) -> bool:
    print(line + ("" if is_met else "  missed"), flush=True)
    return is_met


def load(agent: Agent, router: socket.socket, routes: list[tuple[int, int]]) -> bool:
    stream = agent_feeds.table(routes)
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def discard() -> None:
            connection = listener.accept()[0]
            while connection.recv(1 << 14):
                pass

        reader, start = floor(discard), time.perf_counter()
        with socket.create_connection(listener.getsockname()) as connection:
            connection.sendall(stream)
        reader.join()
        least = time.perf_counter() - start

    start = time.perf_counter()
    router.sendall(stream)
    while not agent.has_route(str(IPv4Network(routes[-1]))):
        if time.perf_counter() - start > 6 * MOST_SECONDS:
            sys.exit("the table's last route never arrived")
    seconds, megabytes = time.perf_counter() - start, agent.megabytes()
    return verdict(
        f"{len(routes):,} routes over BMP: {seconds:.2f} s and {megabytes:.0f} MB"
        f" (floor {least:.2f} s for the {len(stream) / 1e6:.0f} MB)",
        seconds < MOST_SECONDS and megabytes < MOST_MEGABYTES,
    )


def export(datagrams: list[bytes], target: Address, pid: int | None) -> float:
    """Sends at the target rate, and returns the share of a core that the receiver took."""
    gap = agent_feeds.RECORDS_PER_DATAGRAM / RECORDS_PER_SECOND
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as exporter:
        exporter.sendto(agent_feeds.template(), target)
        start, before = time.perf_counter(), processor_seconds(pid)
        for number, datagram in enumerate(datagrams):
            if (early := start + number * gap - time.perf_counter()) > 0.001:
                time.sleep(early)
            exporter.sendto(datagram, target)
        seconds = time.perf_counter() - start
    if seconds > 1.02 * gap * len(datagrams):
        sys.exit("this machine is too busy to send the records in time")
    time.sleep(0.5)
    return (processor_seconds(pid) - before) / seconds


def export_floor(datagrams: list[bytes]) -> float:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))

        def discard() -> None:
            while sink.recv(1 << 16):
                pass

        reader = floor(discard)
        share = export(datagrams, sink.getsockname(), reader.pid)
        reader.kill()
        return share


def frame(message: object) -> bytes:
    text = json.dumps(message).encode()
    return struct.pack("!BI", 1, len(text)) + text


def tls(folder: Path, side: ssl._SSLMethod) -> ssl.SSLContext:
    context = ssl.SSLContext(side)
    context.load_cert_chain(folder / "peer/agent.pem", folder / "peer/agent.key")
    context.set_alpn_protocols(["truehop-agent"])
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def interrogate(
    folder: Path, address: Address, routes: list[tuple[int, int]]
) -> tuple[float, float, list[Any]]:
    """The median and the 99th percentile of round trips in milliseconds, and the replies."""
    times, replies = [], []
    with tls(folder, ssl.PROTOCOL_TLS_CLIENT).wrap_socket(
        socket.create_connection(address)
    ) as peer:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        peer.settimeout(30)
        peer.sendall(frame({"type": "keepalive"}))
        peer.recv(1 << 14)
        for nonce, route in enumerate(routes[:QUESTIONS]):
            question = {
                "asker": 64510,
                "nonce": f"{nonce:016x}",
                "asked": datetime.now(UTC).isoformat(),
                "prefix": str(IPv4Network(route)),
                "hop": [agent_feeds.NEIGHBOUR, LOCAL],
                "packets": 1000,
                "oldest_ms": 9000,
                "newest_ms": 4000,
            }
            message = frame({"type": "question", "question": question, "hops_left": 0})
            start = time.perf_counter()
            peer.sendall(message)
            reply = peer.recv(1 << 14)
            times.append(1000 * (time.perf_counter() - start))
            replies.append(json.loads(reply[5:]))
    times.sort()
    return times[len(times) // 2], times[len(times) * 99 // 100], replies


def answer(agent: Agent, folder: Path, routes: list[tuple[int, int]]) -> bool:
    median, slow, replies = interrogate(folder, agent.peers, routes)
    if not {"receives", "trickle", "no-traffic"} & {reply["says"] for reply in replies}:
        sys.exit("the agent did not look at its records")
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def echo() -> None:
            server = tls(folder, ssl.PROTOCOL_TLS_SERVER)
            connection = server.wrap_socket(listener.accept()[0], server_side=True)
            while message := connection.recv(1 << 14):
                connection.sendall(message)

        echoer = floor(echo)
        least_median, least_slow, _ = interrogate(folder, listener.getsockname(), routes)
        echoer.kill()
    return verdict(
        f"{QUESTIONS:,} signed answers: median {median:.3f} ms, 99th percentile {slow:.3f} ms"
        f" (floor {least_median:.3f} and {least_slow:.3f} ms for a TLS echo)",
        slow < MOST_MILLISECONDS,
    )


def main() -> int:
    args = arguments.parse(argparse.ArgumentParser(description=__doc__))
    print(
        f"Targets: a table in {MOST_SECONDS} s and {MOST_MEGABYTES} MB; no record dropped;"
        f" 99% of answers within {MOST_MILLISECONDS} ms."
    )
    routes, records = agent_feeds.prefixes(ROUTES), RECORDS_PER_SECOND * FLOW_SECONDS
    datagrams = agent_feeds.datagrams(routes, records)
    least = export_floor(datagrams[: len(datagrams) // 3])
    with tempfile.TemporaryDirectory() as folder:
        agent = Agent(args.truehop.resolve(), Path(folder))
        try:
            with socket.create_connection(agent.bmp) as router:
                met = [load(agent, router, routes)]
                share = export(datagrams, agent.flows, agent.process.pid)
                met.append(answer(agent, Path(folder), routes))
                megabytes, summary = agent.megabytes(), agent.stop()
        finally:
            agent.process.kill()
    if summary["routes"] != ROUTES:
        sys.exit(f"the agent counted {summary['routes']} routes")
    dropped = records - summary["flows_on_links"]
    line = (
        f"{RECORDS_PER_SECOND:,} flow records a second for {FLOW_SECONDS} s: {dropped} dropped,"
        f" {share:.0%} of a core (floor {least:.0%}), {megabytes:.0f} MB with the table"
    )
    return 0 if all([*met, verdict(line, dropped == 0)]) else 1


if __name__ == "__main__":
    sys.exit(main())
