#!/usr/bin/env python3
"""Times truehop beside BGPy on the routes to one destination of CAIDA's AS graph.

Needs BGPy (bgpy_pkg, for the Python that --python names) and 2 GB of memory. Both are timed in
processor seconds, without the reading of the graph. Exits with 1 if a route differs or a target is
missed.
"""

import argparse
import bz2
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import arguments

HERE = Path(__file__).parent
COMPARED = (13335, 3333)
TIMED = 1_000
LEAST_SPEEDUP = 500
MOST_MEGABYTES = 200


def measure(command: list[str]) -> tuple[float, float, list[str]]:
    """A command's processor time, its peak memory in MB, and the lines that it printed."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        lines = list(process.stdout or [])
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"{' '.join(command[:4])}: status {os.waitstatus_to_exitcode(status)}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, lines


def spread_of_systems(graph: Path) -> list[int]:
    """TIMED ASes, at even steps through the graph's numbers."""
    with graph.open() as lines:
        links = (line.split("|") for line in lines if not line.startswith("#"))
        numbers = sorted({int(number) for link in links for number in link[:2]})
    return [numbers[index * len(numbers) // TIMED] for index in range(TIMED)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", type=Path, help="a serial-2 file, plain or .bz2")
    parser.add_argument("--python", default=sys.executable, help="a Python that has BGPy")
    args = arguments.parse(parser)

    def truehop(graph: Path, destinations: list[int], *options: str) -> list[str]:
        wanted = [f"--destination={number}" for number in destinations]
        return [str(args.truehop), "simulate", f"--as-graph={graph}", *wanted, *options]

    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "graph.txt"
        data = args.graph.read_bytes()
        plain.write_bytes(bz2.decompress(data) if data.startswith(b"BZh") else data)
        timed = spread_of_systems(plain)
        # First, as a child's peak memory is never less than this script's when it starts.
        loading = min(measure(truehop(plain, timed[:1], "--quiet"))[0] for _ in range(3))
        total, memory, _ = measure(truehop(plain, timed, "--quiet"))
        _, peak, printed = measure(truehop(args.graph, list(COMPARED), "--format=json"))
        peer = [args.python, str(HERE / "as_graph_peer.py"), str(plain), *map(str, COMPARED)]
        peer_total, peer_memory, peer_printed = measure(peer)

    rows = (json.loads(line) for line in printed)
    routes = {tuple(row["path"]) for row in rows if row["type"] == "row"}
    results = [json.loads(line) for line in peer_printed]
    peer_routes = {tuple(path) for result in results for path in result["paths"]}
    ours, theirs = (total - loading) / (TIMED - 1), min(result["seconds"] for result in results)
    peer_loading = peer_total - sum(result["seconds"] for result in results)
    memory = max(memory, peak)

    met = routes == peer_routes and theirs / ours >= LEAST_SPEEDUP and memory < MOST_MEGABYTES
    print(f"Targets: the same routes, {LEAST_SPEEDUP}x faster, in under {MOST_MEGABYTES} MB.")
    print(f"{len(peer_routes):,} routes compared, {len(routes ^ peer_routes):,} differ.")
    print("        destination    the rest   memory")
    print(f"BGPy    {theirs * 1e3:8.1f} ms {peer_loading:9.2f} s {peer_memory:5.0f} MB")
    print(f"truehop {ours * 1e3:8.1f} ms {loading:9.2f} s {memory:5.0f} MB")
    print(f"{theirs / ours:.0f}x faster{'' if met else ': missed'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
