#!/usr/bin/env python3
"""Times an audit of an unpacked MRT dump beside `bgpdump -m`, and measures a large one's memory.

Needs bgpdump and GNU time. Exits with 1 if a result is wrong or a target is missed.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import arguments
import mrt_generator
from capture import measure

ROUTES = 1_000_000
LEAST_SPEEDUP = 3
MANY_ROUTES = 50_000_000
MOST_MEGABYTES = 4_000


def compare(audit: list[str], dump: Path, folder: Path) -> bool:
    """Prints one line of results, and returns whether it meets the target."""
    text, results = folder / "dump.txt", folder / "results.json"
    with text.open("wb") as out:
        subprocess.run(["bgpdump", "-qm", str(dump)], stdout=out, check=True)
    with text.open() as lines:
        routes = sum(line.split("|")[2] in ("A", "B") for line in lines)
    peer = measure(["bgpdump", "-qm", str(dump)], 2, Path("/dev/null"))
    status = subprocess.run([*audit, str(dump)], capture_output=True, check=False).returncode
    costs = []
    for source in (dump, text):
        costs.append(measure([*audit, str(source)], 3, results, min(status, 1)))
        if (counted := json.loads(results.read_text().splitlines()[-1])["routes"]) != routes:
            sys.exit(f"truehop counts {counted} routes in {source}, and bgpdump {routes}")
    speedup = peer.seconds / costs[0].seconds
    print(
        f"{routes:10,} {peer.seconds:10.2f} {costs[0].seconds:10.3f} {costs[0].megabytes:5.0f}"
        f" {speedup:6.1f}x {costs[1].seconds:11.3f}  {dump.name}"
        f"{'' if speedup >= LEAST_SPEEDUP else '  missed'}",
        flush=True,
    )
    return speedup >= LEAST_SPEEDUP


def large_table(audit: list[str]) -> bool:
    """Pipes the large table in, prints the cost, and returns whether it meets the target."""
    generate = [sys.executable, mrt_generator.__file__, str(MANY_ROUTES)]
    with subprocess.Popen(generate, stdout=subprocess.PIPE) as generator:
        timed = ["time", "--format=%U %S %M", *audit, "-"]
        run = subprocess.run(timed, stdin=generator.stdout, capture_output=True, check=False)
    summary = json.loads(run.stdout.splitlines()[-1])
    if (summary["routes"], summary["findings"]) != (MANY_ROUTES, 1):
        sys.exit(f"the large table gave {summary}")
    user, system, kibibytes = map(float, run.stderr.splitlines()[-1].split())
    megabytes = kibibytes * 1024 / 1e6
    met = megabytes <= MOST_MEGABYTES
    print(
        f"{MANY_ROUTES:,} routes: {user + system:.1f} s of processor time, {megabytes:,.0f} MB"
        f"{'' if met else '  missed'}"
    )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dumps", nargs="*", type=Path, help="unpacked MRT files to time as well")
    args = arguments.parse(parser)
    for tool in ("bgpdump", "time"):
        if not shutil.which(tool):
            sys.exit(f"{tool} is missing; install the package of that name")

    audit = [str(args.truehop.resolve()), "audit", "--format", "json"]
    print(f"Targets: {LEAST_SPEEDUP}x faster; {MANY_ROUTES:,} routes in {MOST_MEGABYTES:,} MB.")
    print("    routes  bgpdump s  truehop s    MB  faster  its text s")
    with tempfile.TemporaryDirectory() as folder:
        generated = Path(folder) / "generated.mrt"
        with generated.open("wb") as out:
            mrt_generator.write(out, ROUTES)
        met = [compare(audit, dump, Path(folder)) for dump in (generated, *args.dumps)]
    return 0 if all([*met, large_table(audit)]) else 1


if __name__ == "__main__":
    sys.exit(main())
