#!/usr/bin/env python3
"""Measures each offline command on a usual input, and on one ten times as large.

Each case says how much the job itself grows, in time and in memory: RIP's tables hold routers times
subnets, so ten times the network is a hundred times the work. Needs GNU time and 1 GB of temporary
space. Exits with 1 if a command fails or grows more than twice as fast as its job.
"""

import argparse
import random
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import agent_feeds
import arguments
import mrt_generator

SLACK = 2
# Below this, the clock's ticks and the start of a process are most of the figure.
LEAST_SECONDS = 0.02


class Inputs:
    """Writes each input once, and gives its path."""

    def __init__(self, truehop: Path, folder: Path) -> None:
        self.truehop, self.folder = truehop, folder

    def text(self, name: str, lines: Iterable[str]) -> str:
        path = self.folder / name
        path.write_text("\n".join(lines) + "\n")
        return str(path)

    def simulated(self, routers: int, seconds: int, option: str) -> str:
        path = self.folder / f"{routers}-{seconds}{option}"
        if not path.exists():
            shape = [f"--topology=random:{routers},4", f"--seconds={seconds}"]
            command = [str(self.truehop), "simulate", *shape, f"{option}={path}"]
            subprocess.run(command, check=True, capture_output=True)
        return str(path)

    def capture(self, routers: int, seconds: int) -> str:
        return self.simulated(routers, seconds, "--capture")

    def network(self, routers: int) -> str:
        return self.simulated(routers, 1, "--write-network")

    def table(self, rows: int) -> str:
        """What a router between both ends of a line hears."""
        cells = (
            f"r{row},{min(row, rows + 1 - row)},{min(rows - 1 - row, row + 2)}"
            for row in range(rows)
        )
        return self.text("table.csv", [f"destination,r0,r{rows - 1}", *cells])

    def dump(self, routes: int) -> str:
        path = self.folder / "dump.mrt"
        with path.open("wb") as out:
            mrt_generator.write(out, routes)
        return str(path)

    def dump_text(self, routes: int) -> str:
        def line(prefix: int, peer: int) -> str:
            place = f"192.0.2.{peer}|{peer}|{1 + (prefix >> 16)}.{prefix >> 8 & 255}.{prefix & 255}"
            return f"TABLE_DUMP2|1700000000|B|{place}.0/24|{peer} 99 {100 + prefix // 9}|IGP"

        return self.text("dump.txt", (line(n // 10, 1 + n % 10) for n in range(routes)))

    def packets(self, protocol: int, segments: Iterable[bytes]) -> str:
        """A capture of raw IP, from one host to another."""
        path = self.folder / "telemetry.pcap"
        with path.open("wb") as out:
            out.write(struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 16, 101))
            for segment in segments:
                size = 20 + len(segment)
                ip = struct.pack("!BBHIBBHII", 0x45, 0, size, 0, 64, protocol, 0, 1 << 24, 2 << 24)
                out.write(struct.pack("<IIII", 1_700_000_000, 0, size, size) + ip + segment)
        return str(path)

    def bmp(self, routes: int) -> str:
        stream = agent_feeds.table(agent_feeds.prefixes(routes))

        def segment(at: int) -> bytes:
            header = struct.pack("!HHIIBBHI", 50000, 11019, at, 0, 0x50, 0x10, 1 << 15, 0)
            return header + stream[at : at + 1400]

        return self.packets(6, map(segment, range(0, len(stream), 1400)))

    def flows(self, records: int) -> str:
        data = agent_feeds.datagrams(agent_feeds.prefixes(1000), records)
        datagrams = [agent_feeds.template(), *data]
        return self.packets(
            17, (struct.pack("!4H", 50000, 2055, 8 + len(it), 0) + it for it in datagrams)
        )

    def configurations(self, routers: int) -> str:
        """A ring of Cisco routers, a file each."""
        (self.folder / f"ring{routers}").mkdir()
        for router in range(routers):
            lines = [f"hostname r{router}"]
            for end, link in enumerate([router, (router + 1) % routers]):
                address = f"10.{link >> 8}.{link & 255}.{end + 1} 255.255.255.0"
                lines += [f"interface GigabitEthernet0/{end}", f" ip address {address}"]
            lines += ["router rip", " version 2", " network 10.0.0.0"]
            self.text(f"ring{routers}/r{router}.cfg", lines)
        return str(self.folder / f"ring{routers}")

    def as_graph(self, systems: int) -> str:
        return self.text("as.txt", (f"{a + 1}|{b + 1}|-1" for a, b in tree_of_providers(systems)))

    def bgp_scenario(self, systems: int) -> str:
        links = [f"{a}-{b}" for a, b in tree_of_providers(systems)]
        ranks = (f"{system} = ['{system} *']" for system in range(1, systems))
        return self.text("bgp.toml", ["destination = '0'", f"links = {links}", "[rank]", *ranks])


def tree_of_providers(systems: int) -> list[tuple[int, int]]:
    """Each AS with up to two providers among those before it."""
    draw = random.Random(1).randrange
    return [(a, b) for b in range(1, systems) for a in sorted({draw(b), draw(b)})]


@dataclass(frozen=True)
class Case:
    """A command for each size, and how many times the job grows when the size is ten times."""

    name: str
    usual: int
    time: int
    memory: int
    command: Callable[[int], list[str]]


def cases(files: Inputs) -> list[Case]:
    def audit(routers: int, seconds: int) -> list[str]:
        return ["audit", files.capture(routers, seconds)]

    def declared(routers: int, seconds: int) -> list[str]:
        return [*audit(routers, seconds), "--network", files.network(routers)]

    def learn(routers: int, seconds: int) -> list[str]:
        return ["network", "learn", files.capture(routers, seconds)]

    def simulate(routers: int, seconds: int) -> list[str]:
        return ["simulate", f"--topology=random:{routers},4", f"--seconds={seconds}"]

    def report(routers: int, seconds: int) -> list[str]:
        return [*declared(routers, seconds), f"--report={files.folder / 'report.html'}"]

    def routes(systems: int) -> list[str]:
        return ["simulate", "--destination=1,2,3", f"--as-graph={files.as_graph(systems)}"]

    def of_rip(name: str, command: Callable[[int, int], list[str]]) -> list[Case]:
        return [
            Case(f"{name}: seconds", 3_600, 10, 1, lambda n: command(30, n)),
            Case(f"{name}: routers", 30, 100, 100, lambda n: command(n, 400)),
        ]

    def of_experiment(name: str, trials: int, usual: int) -> list[Case]:
        def command(trials: int, routers: int) -> list[str]:
            shape = f"--topology=random:{routers},3"
            return ["experiment", name, "--threads=1", f"--trials={trials}", shape]

        return [
            Case(f"experiment {name}: trials", trials, 10, 1, lambda n: command(n, usual)),
            Case(f"experiment {name}: routers", usual, 100, 100, lambda n: command(trials, n)),
        ]

    return [
        *of_rip("audit", audit),
        *of_rip("audit --network", declared),
        *of_rip("audit --report", report),
        *of_rip("network learn", learn),
        *of_rip("simulate", simulate),
        Case("audit, table: rows", 100_000, 10, 10, lambda n: ["audit", files.table(n)]),
        Case("audit, MRT: routes", 300_000, 10, 10, lambda n: ["audit", files.dump(n)]),
        Case("audit, bgpdump: routes", 100_000, 10, 10, lambda n: ["audit", files.dump_text(n)]),
        Case("audit, BMP: routes", 100_000, 10, 10, lambda n: ["audit", files.bmp(n)]),
        Case("audit, IPFIX: records", 400_000, 10, 1, lambda n: ["audit", files.flows(n)]),
        Case(
            "network check: routers", 500, 10, 10, lambda n: ["network", "check", files.network(n)]
        ),
        Case("network plan: routers", 60, 100, 10, lambda n: ["network", "plan", files.network(n)]),
        Case(
            "network import: routers",
            1_500,
            10,
            10,
            lambda n: ["network", "import", files.configurations(n)],
        ),
        Case("simulate --as-graph: ASes", 80_000, 10, 10, routes),
        Case("simulate, BGP: ASes", 100, 100, 100, lambda n: ["simulate", files.bgp_scenario(n)]),
        *of_experiment("rip-tp", 1, 6),
        *of_experiment("pair", 100, 30),
        *of_experiment("strong", 100, 30),
        *of_experiment("next-hop", 100, 30),
        *of_experiment("compare", 1, 6),
    ]


def measure(command: list[str]) -> tuple[float, float]:
    """The processor time of a command that must find no error, and its peak memory in MB."""
    timed = ["time", "--format=%U %S %M", *command]
    run = subprocess.run(timed, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=False)
    if run.returncode not in (0, 1):
        sys.exit(f"{' '.join(command)}: status {run.returncode}\n{run.stderr.decode()}")
    user, system, kibibytes = map(float, run.stderr.splitlines()[-1].split())
    return user + system, kibibytes * 1024 / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the cases whose names hold this")
    args = arguments.parse(parser)
    print(f"{'':30} {'usual':>8} {'s':>6} {'MB':>5}   tenfold: s    MB   time (job)  memory (job)")
    met = True
    with tempfile.TemporaryDirectory() as folder:
        for case in cases(Inputs(args.truehop, Path(folder))):
            if args.only not in case.name:
                continue
            sizes = (case.usual, case.usual * 10)
            usual, tenfold = (measure([str(args.truehop), *case.command(n)]) for n in sizes)
            time, memory = tenfold[0] / max(usual[0], LEAST_SECONDS), tenfold[1] / usual[1]
            fits = time <= SLACK * case.time and memory <= SLACK * case.memory
            print(
                f"{case.name:30} {case.usual:8,} {usual[0]:6.2f} {usual[1]:5.0f}"
                f" {tenfold[0]:12.2f} {tenfold[1]:5.0f} {time:5.0f}x {f'({case.time})':5}"
                f" {memory:6.1f}x {f'({case.memory})':5}{'' if fits else '  missed'}",
                flush=True,
            )
            met &= fits
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
