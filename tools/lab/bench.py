"""The small lab that stays up between commands, and what is remembered of it."""

import json
import re
import time
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from configs import MD5_KEY, RIPD_SHORTEST_UPDATE, Policy, Timers
from lab import SWITCH, Lab
from lies import Forgery, Wish, make_lie
from sandbox import PREFIX, LabError, Sandbox
from scenarios import FORGERY_PERIOD
from topology import Router, Software, Subnet, ring_with_tail

# The host that hears every subnet.
SENSOR = "sensor"
# The last part of the address of each stub LAN's host.
HOST_NUMBER = 100
# With `up --sensors`, the subnets whose hosts are sensors that ask each other.
ASKING = (12, 2, 6)
STATE_VERSION = 1


@dataclass
class State:
    ripng: bool
    md5: bool
    r1: str
    update_seconds: int
    sensors: bool
    lies: list[dict[str, Any]] = field(default_factory=list)
    cut: list[int] = field(default_factory=list)
    version: int = STATE_VERSION


def sandbox_of(name: str) -> Sandbox:
    # With a hyphen, one lab's namespaces could pass for another's.
    if not re.fullmatch(r"\w{1,32}", name, re.ASCII):
        raise LabError("a lab's name is 1 to 32 letters, digits and underscores")
    return Sandbox(Path("/run") / f"{PREFIX}{name}")


class Bench:
    def __init__(self, sandbox: Sandbox, state: State) -> None:
        self.sandbox = sandbox
        self.state = state
        self.network = ring_with_tail(Software(state.r1), ripng=state.ripng)
        self.network_file = sandbox.directory / "network.toml"
        self._timers = Timers(state.update_seconds)
        self._honest = Policy(md5=state.md5)
        policies = dict.fromkeys(self.network.routers, self._honest)
        self.lab = Lab(sandbox, self.network, self._timers, policies)

    @classmethod
    def open(cls, sandbox: Sandbox) -> Self:
        try:
            saved = json.loads((sandbox.directory / "state.json").read_text())
        except FileNotFoundError:
            raise LabError("no lab of that name is up") from None
        if saved.get("version") != STATE_VERSION:
            raise LabError("another version built this lab: take it down and up again")
        return cls(sandbox, State(**saved))

    def build(self) -> None:
        self.lab.build()
        self.lab.make_hubs()
        self.lab.add_host(SENSOR, silent=True)
        self.lab.plug(SENSOR, list(self.network.subnets))
        for subnet in filter(self._has_host, self.network.subnets):
            host, gateway = f"h{subnet.number}", self.network.address(subnet, subnet.routers[0])
            self.lab.add_host(host, silent=False)
            self.lab.plug(host, [subnet], HOST_NUMBER)
            self.sandbox.ip(host, [f"route add default via {_bare(gateway)}"])
        self.network_file.write_text(self._description())
        self.network_file.chmod(0o644)
        self._save()

    def router(self, name: str) -> Router:
        for router in self.network.routers:
            if router.name == name:
                return router
        raise LabError(f"there is no router {name}: they are r1 to r{len(self.network.routers)}")

    def subnet(self, number: int) -> Subnet:
        for subnet in self.network.subnets:
            if subnet.number == number:
                return subnet
        numbers = ", ".join(str(subnet.number) for subnet in self.network.subnets)
        raise LabError(f"there is no subnet {number}: they are {numbers}")

    def is_running(self, router: Router) -> bool:
        return bool(self.sandbox.running(router.name))

    def start(self, router: Router) -> None:
        if not self.is_running(router):
            self.lab.start_router(router)

    def kill(self, router: Router) -> None:
        self.sandbox.end(router.name)
        self._forget_lie_of(router)
        self._save()

    def lie(self, kind: str, wish: Wish) -> dict[str, Any]:
        prefixes, means = make_lie(kind, self.network, wish)
        start = time.time()
        if isinstance(means, Forgery):
            period = FORGERY_PERIOD * self._timers.scale
            self.lab.keep_injecting(means.link, means.frame, period)
        elif self.is_running(wish.router):
            self.lab.reconfigure_bird(wish.router, replace(means, md5=self.state.md5))
            self._forget_lie_of(wish.router)
        else:
            raise LabError(f"{wish.router.name} is not running")
        lie = {"kind": kind, "router": wish.router.name, "prefixes": prefixes, "start": start}
        self.state.lies.append(lie | {"forged": isinstance(means, Forgery)})
        self._save()
        return self.state.lies[-1]

    def tell_truth(self) -> None:
        self.sandbox.end(SWITCH)
        for lie in self.state.lies:
            if not lie["forged"]:
                self.lab.reconfigure_bird(self.router(lie["router"]), self._honest)
        self.state.lies.clear()
        self._save()

    def cut(self, subnet: Subnet, *, keep_carrier: bool) -> None:
        (self.lab.set_forwarding if keep_carrier else self.lab.set_carrier)(subnet, up=False)
        self.state.cut = sorted({*self.state.cut, subnet.number})
        self._save()

    def mend(self, subnet: Subnet) -> None:
        self.lab.set_forwarding(subnet, up=True)
        self.lab.set_carrier(subnet, up=True)
        self.state.cut = [number for number in self.state.cut if number != subnet.number]
        self._save()

    def status(self) -> dict[str, Any]:
        routers = [
            {"name": r.name, "software": r.software.value, "running": self.is_running(r)}
            for r in self.network.routers
        ]
        return asdict(self.state) | {
            "network_file": str(self.network_file),
            "md5_key": MD5_KEY if self.state.md5 else None,
            "namespaces": {host: self.sandbox.namespace(host) for host in self.sandbox.hosts()},
            "routers": routers,
            "subnets": [self._describe(subnet) for subnet in self.network.subnets],
        }

    def _has_host(self, subnet: Subnet) -> bool:
        return len(subnet.routers) == 1 or (self.state.sensors and subnet.number in ASKING)

    def _host_address(self, subnet: Subnet) -> str:
        return _bare(self.network.host_address(subnet, HOST_NUMBER))

    def _description(self) -> str:
        # Declared, or a sensor would spend its first minute learning them.
        update = max(self._timers.update, 0 if self.state.ripng else RIPD_SHORTEST_UPDATE)
        timers = f"timers = {{ update = {update}, timeout = {self._timers.timeout} }}"
        text = f"{timers}\n\n" + self.network.to_toml("A ring of four with a tail of two.")
        for number in ASKING if self.state.sensors else ():
            address = self._host_address(self.subnet(number))
            text += f'\n[[sensor]]\nname = "h{number}"\naddresses = ["{address}"]\n'
        return text

    def _describe(self, subnet: Subnet) -> dict[str, Any]:
        addresses = {r.name: _bare(self.network.address(subnet, r)) for r in subnet.routers}
        if self._has_host(subnet):
            addresses[f"h{subnet.number}"] = self._host_address(subnet)
        return {
            "number": subnet.number,
            "interface": subnet.interface,
            "prefix": self.network.prefix(subnet.number),
            "addresses": addresses,
            "sources": {r.name: self.network.source(subnet, r) for r in subnet.routers},
        }

    def _forget_lie_of(self, router: Router) -> None:
        lies = self.state.lies
        self.state.lies = [lie for lie in lies if lie["forged"] or lie["router"] != router.name]

    def _save(self) -> None:
        draft = self.sandbox.directory / "state.json.part"
        draft.write_text(json.dumps(asdict(self.state)))
        draft.rename(draft.with_suffix(""))


def _bare(address: str) -> str:
    return address.partition("/")[0]
