#!/usr/bin/env python3
"""Builds a small lab of real FRR and BIRD routers, makes them lie, and removes it. Needs root."""

import argparse
import json
import os
import sys

from bench import ASKING, SENSOR, Bench, State, sandbox_of
from configs import UPDATE_SECONDS
from lab import ROUTING_PROGRAMS, check_needs
from lies import KINDS, Wish
from sandbox import LabError, Sandbox
from topology import Software

DEFAULT_NAME = "lab"
DRAWING = """\
      12     23
    +--- r2 ---+     35      56
   r1          r3 ------ r5 ------ r6
    +--- r4 ---+
      14     34
"""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--name", default=DEFAULT_NAME, help="which lab, as many can run at once")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, epilog: str | None = None) -> argparse.ArgumentParser:
        layout = argparse.RawDescriptionHelpFormatter
        added = commands.add_parser(
            name, help=purpose, description=purpose, epilog=epilog, formatter_class=layout
        )
        added.add_argument("--name", default=argparse.SUPPRESS, help="which lab")
        return added

    add = command("up", "build the lab, start its routers, and wait for routes").add_argument
    add("--ripng", action="store_true", help="run RIPng instead of RIPv2")
    add("--md5", action="store_true", help="authenticate RIPv2 with keyed MD5")
    add("--r1", choices=[s.value for s in Software], default="frr", help="what r1 runs")
    add(
        "--update-seconds", type=int, choices=UPDATE_SECONDS, default=2, metavar="N", help="2 to 60"
    )
    add("--sensors", action="store_true", help="prepare three sensors that ask each other")
    add("--stopped", action="store_true", help="leave the routers for `start`")
    command("status", "show the lab").add_argument("--json", action="store_true")
    for name, purpose in (("start", "start routers' daemons"), ("kill", "kill routers' daemons")):
        command(name, purpose).add_argument("routers", nargs="*", help="default: all")
    command("wait", "wait until every router has a route to every subnet")

    kinds = "\n".join(f"  {kind:20}{meaning}" for kind, meaning in KINDS.items())
    add = command("lie", "start a lie, and print it as JSON", f"kinds:\n{kinds}").add_argument
    add("kind", choices=KINDS, metavar="KIND")
    add("--router", default="r2", help="who lies, or whose address is borrowed (default: r2)")
    add("--about", type=int, metavar="SUBNET", help="the subnet to lie about")
    add("--metric", type=int, metavar="N", help="the metric to announce")
    add("--link", type=int, metavar="SUBNET", help="where forged frames are sent")
    command("truth", "stop every lie")

    add = command("cut", "take a subnet's carrier away").add_argument
    add("subnet", type=int)
    add("--keep-carrier", action="store_true", help="only stop its frames")
    command("mend", "undo a cut").add_argument("subnet", type=int)
    add = command("exec", "run a command on a host of the lab").add_argument
    add("host", help=f"r1 to r6, h1 to h6, or {SENSOR}")
    add("words", nargs=argparse.REMAINDER, metavar="COMMAND")
    command("down", "remove the lab, or what a crash has left of it")
    return parser.parse_args()


def up(sandbox: Sandbox, given: argparse.Namespace) -> Bench:
    check_needs(*ROUTING_PROGRAMS)
    if given.md5 and given.ripng:
        raise LabError("RIPng has no authentication of its own, so --md5 is IPv4 only")
    try:
        sandbox.directory.mkdir()
    except FileExistsError:
        raise LabError("a lab of that name exists: take it down, or give another --name") from None
    try:
        sandbox.directory.chmod(0o755)
        state = State(given.ripng, given.md5, given.r1, given.update_seconds, given.sensors)
        bench = Bench(sandbox, state)
        bench.build()
        if not given.stopped:
            for router in bench.network.routers:
                bench.start(router)
            bench.lab.wait_until_converged()
    except BaseException:
        sandbox.remove()
        raise
    return bench


def show(bench: Bench, name: str) -> None:
    status = bench.status()
    print(DRAWING)
    for router in status["routers"]:
        print(router["name"], router["software"], "running" if router["running"] else "stopped")
    print()
    for subnet in status["subnets"]:
        cut = "  (cut)" if subnet["number"] in status["cut"] else ""
        print(f"{subnet['interface']:6} {subnet['prefix']:17} {' '.join(subnet['addresses'])}{cut}")
    for lie in status["lies"]:
        print(f"\nlie: {lie['kind']}, {lie['router']}, about {', '.join(lie['prefixes'])}")
    run = f"sudo {sys.argv[0]}" + ("" if name == DEFAULT_NAME else f" --name {name}")
    links = " ".join(link.interface for link in bench.network.links())
    watch = f'"$(command -v truehop)" watch --network {bench.network_file} --interface'
    print("\nTry:")
    if bench.state.sensors:
        print("  truehop ca keys", *(f"h{number}" for number in ASKING))
        for n in ASKING:
            print(f"  {run} exec h{n} {watch} eth{n} --identity keys/h{n}.pem")
    else:
        print(f"  {run} exec {SENSOR} {watch} {links}")
    lie = "forged-unreachable" if bench.state.sensors else "shorten-by-one"
    for words in (f"lie {lie}", "truth", "down"):
        print(f"  {run} {words}")


def execute(sandbox: Sandbox, host: str, words: list[str]) -> None:
    if host not in sandbox.hosts():
        raise LabError(f"there is no host {host}: they are {', '.join(sandbox.hosts())}")
    words = words[1:] if words[:1] == ["--"] else words
    os.execvp("ip", [*sandbox.enter(host), *(words or ["bash"])])


def wish_of(bench: Bench, given: argparse.Namespace) -> Wish:
    about, link = (None if n is None else bench.subnet(n) for n in (given.about, given.link))
    return Wish(bench.router(given.router), about, given.metric, link)


def operate(bench: Bench, given: argparse.Namespace) -> None:
    match given.command:
        case "status" if given.json:
            print(json.dumps(bench.status()))
        case "status":
            show(bench, given.name)
        case "start" | "kill":
            for router in [*map(bench.router, given.routers)] or bench.network.routers:
                (bench.start if given.command == "start" else bench.kill)(router)
        case "wait":
            bench.lab.wait_until_converged()
        case "lie":
            print(json.dumps(bench.lie(given.kind, wish_of(bench, given))))
        case "truth":
            bench.tell_truth()
        case "cut":
            bench.cut(bench.subnet(given.subnet), keep_carrier=given.keep_carrier)
        case "mend":
            bench.mend(bench.subnet(given.subnet))
        case "exec":
            execute(bench.sandbox, given.host, given.words)


def main() -> int:
    given = parse_arguments()
    try:
        check_needs("ip")
        sandbox = sandbox_of(given.name)
        if given.command == "up":
            show(up(sandbox, given), given.name)
        elif given.command == "down":
            sandbox.remove()
        else:
            operate(Bench.open(sandbox), given)
    except (LabError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
