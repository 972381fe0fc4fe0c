#!/usr/bin/env python3
"""Runs the four daemons for half an hour beside real routers, under load and faults.

In each round a RIP router and a BGP router lie, something fails, and they stop lying. The loads are
in soak_loads.py. Needs root, iptables, softflowd and what tools/lab needs. Exits with 1 if a
finding is lost, an honest router is blamed, or a daemon's memory grows.
"""

import argparse
import itertools
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import arguments
import soak_loads
from soak_loads import COLLECTOR_PORT, SENSORS, WEBHOOK_PORT

Json = dict[str, Any]

TOP = Path(__file__).parent.parent
NAME = f"soak_{os.getpid()}"
PATIENCE = 180
# The last third's peak against the middle third's. The first third fills the caches.
MOST_GROWTH = 1.1
RIP_PREFIX, BGP_PREFIX = "198.18.6.0/24", "198.18.0.0/24"


def lab(tool: str, words: str) -> str:
    command = [str(TOP / f"tools/lab/{tool}.py"), "--name", NAME + tool, *words.split()]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=TOP).stdout


class Process:
    """A program in a namespace, whose output goes to files."""

    def __init__(self, stack: ExitStack, log: Path, namespace: str, command: list[str]) -> None:
        self.log, self.namespace = log, namespace
        self.megabytes: list[float] = []
        with log.open("w") as out, log.with_suffix(".err").open("w") as notes:
            command = ["ip", "netns", "exec", namespace, *command]
            self.process = subprocess.Popen(command, stdout=out, stderr=notes)
        stack.callback(self.stop)

    def stop(self) -> None:
        self.process.terminate()
        self.process.send_signal(signal.SIGCONT)
        self.process.wait()

    def sample(self) -> None:
        if self.process.poll() is not None:
            sys.exit(
                f"{self.log.stem} has ended: {self.log.with_suffix('.err').read_text()[-999:]}"
            )
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        self.megabytes.append(int(status.split("VmRSS:")[1].split()[0]) * 1024 / 1e6)

    def lines(self, about: str = "") -> list[Json]:
        whole = self.log.read_text().split("\n")[:-1]
        return [json.loads(line) for line in whole if about in line]

    def lies(self, prefix: str) -> dict[str, Json]:
        """The latest on each finding about a prefix, apart from the real outages."""
        lines = (it for it in self.lines(prefix) if prefix in it.get("destinations", []))
        return {line["id"]: line for line in lines if line["check"] != "silent-router"}


class Soak:
    def __init__(self, stack: ExitStack, truehop: str, folder: Path) -> None:
        self.stack, self.truehop, self.folder = stack, truehop, folder
        self.daemons: dict[str, Process] = {}
        # By daemon: the prefix that is lied about, and how the liar is known.
        self.lie: dict[str, tuple[str, str]] = {}
        self.found: Counter[str] = Counter()
        self.rounds = 0
        self.start_rip()
        self.start_bgp()

    def start(self, name: str, namespace: str, options: str) -> Process:
        words = f"{name.split('-')[0]} --format=json --store={self.folder}/{name}.db {options}"
        command = [self.truehop, *words.split()]
        return Process(self.stack, self.folder / f"{name}.log", namespace, command)

    def start_rip(self) -> None:
        self.stack.callback(lab, "run", "down")
        lab("run", "up --r1 bird")
        status = json.loads(lab("run", "status --json"))
        sensor, r1 = status["namespaces"]["sensor"], status["namespaces"]["r1"]
        cable = (
            "link set lo up\nlink add near type veth peer far\nlink set near up\nlink set far up"
        )
        for namespace in (sensor, r1):
            ip = ["ip", "-netns", namespace, "-batch", "-"]
            subprocess.run(ip, input=cable, text=True, check=True)
        names = ["sensor", *(f"s{number}" for number in range(SENSORS))]
        ca = [self.truehop, "ca", str(self.folder), "--collector=hub", *names]
        subprocess.run(ca, check=True, capture_output=True)

        network, hub = f"--network={status['network_file']}", f"127.0.0.1:{COLLECTOR_PORT}"
        webhook = f"--webhook=http://127.0.0.1:{WEBHOOK_PORT}/"
        options = f"--identity={self.folder}/hub.pem --listen={hub} {network} {webhook}"
        self.daemons["collect"] = self.start("collect", sensor, options)
        links = " ".join(subnet["interface"] for subnet in status["subnets"])
        options = f"--identity={self.folder}/sensor.pem --collector={hub} {network}"
        self.daemons["watch"] = self.start("watch", sensor, f"{options} --interface near {links}")
        self.daemons["guard"] = self.start("guard", r1, "--interface near eth12 eth14")
        self.lie = dict.fromkeys(("collect", "watch"), (RIP_PREFIX, "r2"))
        self.lie["guard"] = (RIP_PREFIX, "198.18.12.2")

    def start_bgp(self) -> None:
        self.stack.callback(lab, "bgp", "down")
        up = f"up examples/bgp/nonexistent-path.toml --truehop {self.truehop}"
        systems = json.loads(lab("bgp", up))["systems"]
        with Path(systems["2"]["config"]).open("a") as config:
            config.write(soak_loads.ROUTER_CONFIG)
        for name in ("1", "d", "2"):
            place, config = systems[name]["namespace"], systems[name]["config"]
            self.daemons["agent"] = self.start(f"agent-{name}", place, f"--config={config}")
        self.lie["agent"] = (BGP_PREFIX, f"AS{systems['m']['number']}")

    def start_loads(self, seconds: float) -> dict[str, Process]:
        def start(name: str, daemon: Process) -> Process:
            load = [sys.executable, soak_loads.__file__, name, str(self.folder), str(seconds)]
            return Process(self.stack, self.folder / f"{name}-load.log", daemon.namespace, load)

        self.wait(15)
        return {name: start(name, daemon) for name, daemon in self.daemons.items()}

    def wait(self, seconds: int, until: Callable[[], bool] = lambda: False) -> None:
        for _ in range(seconds):
            for daemon in self.daemons.values():
                daemon.sample()
            if until():
                return
            time.sleep(1)

    def open_lies(self) -> dict[str, set[str]]:
        """By daemon, the ids of the open findings that name the liar."""
        return {
            name: {
                key
                for key, line in self.daemons[name].lies(prefix).items()
                if line["state"] == "open" and liar in (line["router"], *line["candidates"])
            }
            for name, (prefix, liar) in self.lie.items()
        }

    def freeze(self) -> None:
        for daemon in self.daemons.values():
            daemon.process.send_signal(signal.SIGSTOP)
            self.wait(4)
            daemon.process.send_signal(signal.SIGCONT)

    def reload(self) -> None:
        for daemon in self.daemons.values():
            daemon.process.send_signal(signal.SIGHUP)

    def outage(self, start: str, end: str) -> None:
        lab("run", start)
        self.wait(15)
        lab("run", end)
        lab("run", "wait")

    def play_round(self, fault: Callable[[], None]) -> None:
        old = self.open_lies()
        lab("run", "lie claim-attached")
        lab("bgp", "lie")
        self.wait(PATIENCE, lambda: all(self.open_lies().values()))
        self.found.update(name for name, ids in self.open_lies().items() if ids - old[name])
        fault()
        lab("run", "truth")
        lab("bgp", "truth")
        self.wait(PATIENCE, lambda: not any(self.open_lies().values()))
        self.wait(10)
        self.rounds += 1
        print(f"round {self.rounds}: {dict(self.found)}", file=sys.stderr)

    def play(self, seconds: float) -> None:
        faults = [
            self.freeze,
            self.reload,
            lambda: self.outage("cut 34", "mend 34"),
            lambda: self.outage("kill r4", "start r4"),
        ]
        end = time.monotonic() + seconds
        for fault in itertools.takewhile(lambda _: time.monotonic() < end, itertools.cycle(faults)):
            self.play_round(fault)

    def judge(self, name: str) -> bool:
        daemon, (prefix, liar) = self.daemons[name], self.lie[name]
        third = len(daemon.megabytes) // 3
        peaks = [max(daemon.megabytes[n * third : (n + 1) * third]) for n in range(3)]
        blamed = {line["router"] for line in daemon.lies(prefix).values()} - {liar, None}
        print(
            f"{name:8} {self.found[name]} of {self.rounds} lies in {len(daemon.lies(prefix))}"
            f" findings, {len(blamed)} others blamed; peak MB by thirds:",
            *(f"{peak:.1f}" for peak in peaks),
        )
        findings = (line for line in daemon.lines() if line["type"] == "finding")
        others = (it for it in findings if not (it["router"] or "").startswith("liar-"))
        checks = Counter(it["check"] for it in others if prefix not in it["destinations"])
        print("         other findings, of the load and the faults:", dict(checks))
        is_flat = peaks[2] <= MOST_GROWTH * peaks[1]
        return self.found[name] == self.rounds and not blamed and is_flat

    def judge_delivery(self, load: Process) -> bool:
        """Whether each simulated report became one finding, and reached the webhook."""

        def said(word: str) -> set[str]:
            lines = (line.split() for line in load.log.read_text().splitlines())
            return {line[1] for line in lines if line[0] == word}

        told = said("told")
        self.wait(5)
        lines = (it for it in self.daemons["collect"].lines("liar-") if it["type"] == "finding")
        opened = [line for line in lines if line["router"] in told]
        ids = {line["id"] for line in opened}
        self.wait(PATIENCE, lambda: ids <= said("alerted"))
        alerted = len(ids & said("alerted"))
        print(f"{len(told):,} reports gave {len(opened):,} findings and {alerted:,} webhook alerts")
        return len(told) == len({line["router"] for line in opened}) == len(opened) == alerted > 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--keep", type=Path, help="a new folder for the logs and the stores")
    args = arguments.parse(parser)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("stopped"))
    with ExitStack() as stack:
        folder = args.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()), "soak")
        folder.mkdir()
        soak = Soak(stack, str(args.truehop.resolve()), folder.resolve())
        loads = soak.start_loads(args.minutes * 60 + 4 * PATIENCE)
        soak.play(args.minutes * 60)
        for load in loads.values():
            load.sample()
        met = [*map(soak.judge, soak.daemons), soak.judge_delivery(loads["collect"])]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
