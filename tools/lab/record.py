"""Records real FRR and BIRD routers, honest or with one known lie. Needs root."""

import argparse
import json
import shutil
import sys
import time
from pathlib import Path

from configs import UPDATE_SECONDS, Timers
from lab import CAPTURE_PROGRAMS, ROUTING_PROGRAMS, Lab, check_needs
from sandbox import LabError, Sandbox
from scenarios import DEFAULT_LENGTH, SCENARIOS, Lie, Plan, make_plan
from topology import Network

ROUTERS = range(6, 21)
LONGEST_SECONDS = 86_400


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("scenario", choices=SCENARIOS, metavar="SCENARIO", help=", ".join(SCENARIOS))
    add("--seed", type=int, required=True, metavar="N", help="fixes the network and its events")
    add("--out", type=Path, required=True, metavar="DIR", help="a new or empty folder")
    add("--ripng", action="store_true", help="run RIPng instead of RIPv2")
    add("--routers", type=int, choices=ROUTERS, metavar="N", help="6 to 20 (default: 9 to 12)")
    add(
        "--update-seconds",
        type=int,
        choices=UPDATE_SECONDS,
        default=30,
        metavar="N",
        help="2 to 60; every other duration scales with it (default: 30)",
    )
    add(
        "--length",
        type=int,
        default=DEFAULT_LENGTH,
        metavar="SECONDS",
        help=f"before scaling (default and least: {DEFAULT_LENGTH})",
    )
    arguments = parser.parse_args()
    if not DEFAULT_LENGTH <= arguments.length <= LONGEST_SECONDS:
        parser.error(f"--length must be from {DEFAULT_LENGTH} to {LONGEST_SECONDS}")
    return arguments


def describe(lie: Lie, start: float, network: Network) -> dict[str, object]:
    return {
        "start": start,
        "router": lie.router.name,
        "prefixes": lie.prefixes,
        "forged": lie.forged,
        "addresses": [network.source(s, lie.router) for s in network.subnets_of(lie.router)],
    }


def play(plan: Plan, lab: Lab, sandbox: Sandbox, timers: Timers) -> dict[str, object]:
    """Takes the plan's steps on time, and returns what the truth file says of them."""
    lie, events = None, []
    calm = plan.steps[0].at if plan.steps else plan.length
    sandbox.sleep(calm * timers.scale)
    # Triggered updates keep their pace on short timers, so converging can outlast the calm.
    lab.wait_until_converged()
    origin = time.monotonic() - calm * timers.scale
    for step in plan.steps:
        sandbox.sleep(origin + step.at * timers.scale - time.monotonic())
        # Rounded down, so that no effect comes before its cause.
        now = int(time.time() * 10) / 10
        step.act(lab)
        if isinstance(step.truth, Lie):
            lie = describe(step.truth, now, plan.network)
        elif step.truth is not None:
            events.append({"time": now, "what": step.truth})
    sandbox.sleep(origin + plan.length * timers.scale - time.monotonic())
    return {"lie": lie, "events": events}


def record(scenario: str, plan: Plan, timers: Timers, out: Path) -> None:
    check_needs(*ROUTING_PROGRAMS, *CAPTURE_PROGRAMS)
    if out.exists() and any(out.iterdir()):
        raise LabError(f"{out} is not empty")
    out.mkdir(parents=True, exist_ok=True)
    with Sandbox() as sandbox:
        lab = Lab(sandbox, plan.network, timers, plan.policies)
        lab.start()
        happened = play(plan, lab, sandbox, timers)
        lab.finish(out)
    shutil.copyfile(out / "monitors" / f"{plan.monitor.name}.pcap", out / "monitor.pcap")
    (out / "network.toml").write_text(
        plan.network.to_toml(f"monitor.pcap was taken on {plan.monitor.name}.")
    )
    # Last and in one move, so that its presence means the recording is whole.
    truth = {"scenario": scenario, "monitor": plan.monitor.name, **happened}
    draft = out / "truth.json.part"
    draft.write_text(json.dumps(truth, indent=1) + "\n")
    draft.rename(out / "truth.json")


def main() -> int:
    given = parse_arguments()
    name = f"ripng-{given.scenario}" if given.ripng else given.scenario
    try:
        plan = make_plan(given.scenario, given.seed, given.length, given.routers, ripng=given.ripng)
        record(name, plan, Timers(given.update_seconds), given.out)
    except (LabError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
