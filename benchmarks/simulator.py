#!/usr/bin/env python3
"""Times truehop beside ns-3 on RIP over a torus, whole process against whole process.

Needs a C++ compiler and ns-3 (Debian's libns3-dev). Exits with 1 if a result is wrong or a
target is missed.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import arguments
from timing import fastest

HERE = Path(__file__).parent
SIDE = 7
SECONDS = 6_000
LEAST_SPEEDUP = 100
MODULES = ("internet", "point-to-point", "network", "core")


def time_peer() -> tuple[float, int]:
    """Builds the ns-3 program, and returns its time and the entries that it delivered."""
    with tempfile.TemporaryDirectory() as folder:
        program = str(Path(folder) / "peer")
        source = str(HERE / "simulator_peer.cc")
        libraries = [f"-lns3-{module}" for module in MODULES]
        fastest(["c++", "-O2", source, "-o", program, *libraries], 1)
        seconds, printed = fastest([program, f"--side={SIDE}", f"--seconds={SECONDS}"], 2)
    return seconds, int(printed)


def time_truehop(truehop: Path) -> tuple[float, int]:
    """Its time and the entries that it delivered. Its tables must end as shortest paths."""
    options = [f"--topology=torus:{SIDE}x{SIDE}", f"--seconds={SECONDS}", "--format=json"]
    seconds, printed = fastest([str(truehop), "simulate", *options], 30)
    row, summary = (json.loads(line) for line in printed.splitlines())
    if row["wrong_metrics"] != 0:
        sys.exit(f"the tables did not converge: {row}")
    return seconds, summary["routes"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    args = arguments.parse(parser)

    peer, peer_entries = time_peer()
    ours, our_entries = time_truehop(args.truehop.resolve())
    met = peer / ours >= LEAST_SPEEDUP and our_entries >= peer_entries
    print(f"A {SIDE} x {SIDE} torus for {SECONDS:,} s.")
    print(f"Targets: {LEAST_SPEEDUP}x faster, with at least as many entries delivered.")
    print(f"ns-3    {peer * 1e3:9.1f} ms {peer_entries:11,} entries")
    print(f"truehop {ours * 1e3:9.1f} ms {our_entries:11,} entries")
    print(f"{peer / ours:.0f}x faster{'' if met else ': missed'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
