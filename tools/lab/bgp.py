#!/usr/bin/env python3
"""Builds a BGP scenario from FRR, softflowd and real traffic, for `truehop agent`. Needs root."""

import argparse
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from bgp_network import AGENT_PORT, BMP_PORT, COVER_TARGET, FLOW_PORT, PREFIX, TARGET, Scenario
from lab import ANY_REVERSE_PATH, FRR, check_needs
from sandbox import PREFIX as LAB_PREFIX
from sandbox import LabError, Sandbox

PROGRAMS = ("ip", "sysctl", "vtysh", "softflowd", str(FRR / "zebra"), str(FRR / "bgpd"))
# Sends bursts to each target, every packet from a port of its own, unless a file exists.
SEND = """
import contextlib, os, socket, sys, time
burst, size, pause, idle, *targets = sys.argv[1:]
sockets = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(int(burst))]
while not time.sleep(float(pause)):
    for target in [] if os.path.exists(idle) else targets:
        for each in sockets:
            with contextlib.suppress(OSError):
                each.sendto(bytes(int(size)), (target, 9))
"""
# softflowd 1.1 is handed packets only once 256 KB of them have gathered. So that this takes under
# a second, neighbours exchange a few packets of this size, which are not for the destination.
CHATTER_BYTES = 60_000
# Short enough for a test. The manual has values for a real network.
JUDGEMENT = "settle = 4\nwindow = 12\ninterval = 2\npatience = 1.5\n"
FLOW_DELAY = 5


class Lab:
    def __init__(self, sandbox: Sandbox) -> None:
        self.sandbox = sandbox
        self.scenario = Scenario(sandbox.directory / "scenario.toml")

    def up(self, truehop: Path, rules: str) -> None:
        for system in self.scenario.systems:
            self.sandbox.add_host(system)
            settings = ("net.ipv4.ip_forward=1", "net.ipv4.fib_multipath_hash_policy=1")
            quiet = "net.ipv6.conf.default.disable_ipv6=1"
            self.sandbox.run(system, "sysctl", *settings, quiet, *ANY_REVERSE_PATH)
        for end in self.scenario.ends:
            if end.side == 1:
                near = f"{end.interface} address {end.mac}"
                far = f"{end.far.interface} address {end.far.mac}"
                there = self.sandbox.namespace(end.neighbour)
                self.sandbox.ip(end.system, [f"link add {near} type veth peer {far} netns {there}"])
        for system in self.scenario.systems:
            self._start(system)
            number = str(self.scenario.number(system))
            self.sandbox.run(None, truehop, "agent", "init", self.home(system), "--as", number)
        for system in self.scenario.systems:
            (self.home(system) / "agent.toml").write_text(self._agent(system, rules))

    def home(self, system: str) -> Path:
        return self.sandbox.directory / system

    def vtysh(self, system: str, commands: list[str]) -> str:
        words = [word for command in commands for word in ("-c", command)]
        return self.sandbox.run(system, "vtysh", "--vty_socket", self.home(system) / "frr", *words)

    def lie(self) -> None:
        scenario = self.scenario
        if scenario.liar is None:
            raise LabError("the scenario has no manipulator")
        lies = [line for recipient in scenario.lies for line in scenario.lie(recipient)]
        self.vtysh(scenario.liar, ["configure", *lies])
        for end in scenario.cover_ends()[:1] if scenario.cover else []:
            self.sandbox.ip(end.system, [f"route replace {COVER_TARGET} via {end.far.address}"])
            self._send(end.system, [COVER_TARGET], burst=1, pause=2, idle="honest")
        (self.home(scenario.liar) / "honest").unlink(missing_ok=True)

    def truth(self) -> None:
        if (liar := self.scenario.liar) is not None:
            undo = [f"no route-map to-{recipient} permit 1" for recipient in self.scenario.lies]
            self.vtysh(liar, ["configure", *undo])
            (self.home(liar) / "honest").touch()

    def status(self) -> dict[str, object]:
        systems = {
            system: {
                "number": self.scenario.number(system),
                "namespace": self.sandbox.namespace(system),
                "config": str(self.home(system) / "agent.toml"),
                "neighbours": {e.neighbour: e.far.address for e in self.scenario.ends_of(system)},
            }
            for system in self.scenario.systems
        }
        return {"prefix": PREFIX, "liar": self.scenario.liar, "systems": systems}

    def _start(self, system: str) -> None:
        ends = self.scenario.ends_of(system)
        commands = ["link set lo up"]
        for end in ends:
            commands += [f"address add {end.address}/30 dev {end.interface}"]
            commands += [f"link set {end.interface} mtu 65000 up"]
        if system == self.scenario.destination:
            commands += [f"route add blackhole {PREFIX}"]
        self.sandbox.ip(system, commands)

        frr = self.home(system) / "frr"
        frr.mkdir(parents=True)
        shutil.chown(frr, "frr", "frr")
        (frr / "bgpd.conf").write_text(self.scenario.frr(system))
        (frr / "zebra.conf").touch()
        for daemon, options in (("zebra", ()), ("bgpd", ("-M", "bmp"))):
            files = ("-f", frr / f"{daemon}.conf", "-i", frr / f"{daemon}.pid")
            sockets = ("-z", frr / "zserv.api", "--vty_socket", frr, "-P", "0")
            self.sandbox.start(system, FRR / daemon, *files, *sockets, *options)
            self.sandbox.wait_for(f"{daemon} on {system}", (frr / f"{daemon}.vty").exists)

        # The ASes take turns at NetFlow v9 and IPFIX.
        export = ("-n", f"127.0.0.1:{FLOW_PORT}", "-v", str(9 + self.scenario.number(system) % 2))
        timeouts = ("-t", "maxlife=1", "-t", "expint=1")
        for end in ends:
            own = ("-i", end.interface, "-c", "none", "-T", "ether", "-C", "65535")
            self.sandbox.start(system, "softflowd", "-d", *own, *export, *timeouts)
        neighbours = [end.far.address for end in ends]
        self._send(system, neighbours, burst=2, pause=0.5, idle="silent", size=CHATTER_BYTES)
        if system != self.scenario.destination:
            self._send(system, [TARGET], burst=40, pause=0.25, idle="idle")

    def _send(
        self, system: str, targets: list[str], *, burst: int, pause: float, idle: str, size: int = 0
    ) -> None:
        arguments = (str(burst), str(size), str(pause), str(self.home(system) / idle), *targets)
        self.sandbox.start(system, sys.executable, "-Sc", SEND, *arguments)

    def _agent(self, system: str, rules: str) -> str:
        scenario = self.scenario
        ends = {end.neighbour: end for end in scenario.ends_of(system)}
        links = [f'{{ as = {scenario.number(n)}, mac = "{e.far.mac}" }}' for n, e in ends.items()]
        own = [PREFIX] if system == scenario.destination else []
        text = (
            f"version = 1\nas = {scenario.number(system)}\nprefixes = {json.dumps(own)}\n\n"
            f'[listen]\npeers = "0.0.0.0:{AGENT_PORT}"\nbmp = "127.0.0.1:{BMP_PORT}"\n'
            f'flows = "127.0.0.1:{FLOW_PORT}"\n\n'
            f'[judgement]\nrules = "{rules}"\n{JUDGEMENT}\n'
            f'[[router]]\nname = "{system}"\naddresses = "127.0.0.1"\nsampling_rate = 1\n'
            f"flow_delay = {FLOW_DELAY}\nlinks = [{', '.join(links)}]\n"
        )
        for other in scenario.systems:
            trust = f'as = {scenario.number(other)}\ncertificate = "../{other}/agent.pem"\n'
            if other in ends:
                text += f'\n[[peer]]\n{trust}address = "{ends[other].far.address}:{AGENT_PORT}"\n'
            elif other != system:
                text += f"\n[[witness]]\n{trust}"
        return text


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--name", default="bgp", help="which lab, as many can run at once")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    add = commands.add_parser("up", help="build a scenario, with everyone honest").add_argument
    add("scenario", type=Path)
    built = Path(__file__).parents[2] / "target/release/truehop"
    add("--truehop", type=Path, default=shutil.which("truehop") or built, help="to make the keys")
    add("--rules", choices=("field", "paper"), default="field", help="for the agents")
    commands.add_parser("status", help="print each AS's namespace and configuration as JSON")
    commands.add_parser("lie", help="start the manipulator's lies, and its cover traffic")
    commands.add_parser("truth", help="stop them")
    for name, purpose in (("idle", "stop ASes' own traffic"), ("busy", "start it again")):
        commands.add_parser(name, help=purpose).add_argument("systems", nargs="+", metavar="AS")
    add = commands.add_parser("vtysh", help="give commands to an AS's router").add_argument
    add("system", metavar="AS")
    add("commands", nargs="+", metavar="COMMAND")
    commands.add_parser("down", help="remove the lab")
    return parser.parse_args()


def run(args: argparse.Namespace) -> None:
    check_needs(*PROGRAMS)
    if not re.fullmatch(r"\w+", args.name, re.ASCII):
        raise LabError("a lab's name has only letters, digits and underscores")
    sandbox = Sandbox(Path(tempfile.gettempdir()) / f"{LAB_PREFIX}{args.name}")
    if args.command == "down":
        return sandbox.remove()
    if args.command == "up":
        Scenario(args.scenario)
        if sandbox.directory.exists():
            raise LabError(f"the lab {args.name} is up already")
        sandbox.directory.mkdir(mode=0o711)
        try:
            shutil.copyfile(args.scenario, sandbox.directory / "scenario.toml")
            Lab(sandbox).up(args.truehop.resolve(), args.rules)
        except BaseException:
            sandbox.remove()
            raise
    elif not sandbox.directory.exists():
        raise LabError(f"the lab {args.name} is not up")

    lab = Lab(sandbox)
    match args.command:
        case "up" | "status":
            print(json.dumps(lab.status(), indent=2))
        case "lie":
            lab.lie()
        case "truth":
            lab.truth()
        case "idle":
            for system in args.systems:
                (lab.home(system) / "idle").touch()
        case "busy":
            for system in args.systems:
                (lab.home(system) / "idle").unlink(missing_ok=True)
        case "vtysh":
            print(lab.vtysh(args.system, args.commands), end="")
    return None


if __name__ == "__main__":
    try:
        run(parse_arguments())
    except (LabError, OSError) as failure:
        sys.exit(f"error: {failure}")
