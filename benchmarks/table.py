#!/usr/bin/env python3
"""Times truehop beside the published algorithm on tables, whole process against whole process.

Exits with 1 if a verdict is wrong or a target is missed.
"""

import argparse
import itertools
import sys
import tempfile
from pathlib import Path

import arguments
import table_generator
from timing import fastest

HERE = Path(__file__).parent
ROWS = 5_000
LEAST_SPEEDUP = 100
MOST_GROWTH = 15


def compare(truehop: Path, folder: Path, shape: str, weights: str, *, lie: bool) -> bool:
    """Prints one line of results, and returns whether it meets the targets."""
    small, large = folder / "small.csv", folder / "large.csv"
    for path, rows in ((small, ROWS), (large, ROWS * 10)):
        with path.open("w") as out:
            table_generator.write(out, shape, rows, weights, lie=lie)
    distinct = len({line.partition(",")[2] for line in small.read_text().splitlines()[1:]})

    options = ["--weights", weights, "--monitor", "monitor"]
    peer, _ = fastest([sys.executable, str(HERE / "table_peer.py"), str(small), *options], 2, lie)
    ours, _ = fastest([str(truehop), "audit", str(small), *options], 30, lie)
    tenfold, _ = fastest([str(truehop), "audit", str(large), *options], 10, lie)
    met = peer / ours >= LEAST_SPEEDUP and tenfold / ours <= MOST_GROWTH
    print(
        f"{shape:6} {weights:13} {'lie' if lie else 'honest':7} {distinct:8} {peer * 1e3:8.0f}"
        f" {ours * 1e3:10.2f} {peer / ours:7.0f}x {tenfold * 1e3:12.1f} {tenfold / ours:6.1f}x"
        f"{'' if met else '  missed'}",
        flush=True,
    )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    args = arguments.parse(parser)

    print(
        f"{ROWS:,} rows and 8 columns. Targets: {LEAST_SPEEDUP}x faster, growth <= {MOST_GROWTH}x."
    )
    print("shape  weights       table   distinct  peer ms truehop ms   faster  10x rows ms  growth")
    cases = itertools.product(table_generator.TENTHS, table_generator.SHAPES, (False, True))
    with tempfile.TemporaryDirectory() as folder:
        met = [
            compare(args.truehop.resolve(), Path(folder), shape, weights, lie=lie)
            for weights, shape, lie in cases
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
