"""The lies that a user can ask for by name."""

from dataclasses import dataclass

import forge
from configs import Policy
from sandbox import LabError
from scenarios import FORGER_MAC, UNREACHABLE, UNUSED_SUBNETS
from topology import Network, Router, Software, Subnet

KINDS = {
    "shorten-by-one": "announces the farthest stub one hop too near",
    "claim-attached": "announces the farthest stub at metric 1",
    "black-hole": "announces every remote subnet at metric 1",
    "inflate": "announces its own stub three hops too far",
    "ghost-prefix": "announces a prefix that exists nowhere",
    "forged-shortcut": "frames with its address but another MAC offer the farthest stub at 1",
    "forged-unreachable": "frames with its address and MAC withdraw its own stub",
    "invalid-metric": "frames with its address and MAC give its own stub metric 17",
}
ABOUT_OWN_STUB = ("inflate", "forged-unreachable", "invalid-metric")


@dataclass(frozen=True)
class Wish:
    """Who lies, and what is to differ from the kind's defaults."""

    router: Router
    about: Subnet | None
    metric: int | None
    link: Subnet | None


@dataclass(frozen=True)
class Forgery:
    link: Subnet
    frame: bytes


def make_lie(kind: str, network: Network, wish: Wish) -> tuple[list[str], Policy | Forgery]:
    """The prefixes that are lied about, and the means."""
    router = wish.router
    stubs = [network.stub_of(other) for other in network.routers]
    farthest = max(stubs, key=lambda stub: network.metrics(stub)[router])
    target = wish.about or (network.stub_of(router) if kind in ABOUT_OWN_STUB else farthest)
    truth = network.metrics(target)[router]
    usual = {
        "shorten-by-one": truth - 1,
        "inflate": truth + 3,
        "forged-unreachable": UNREACHABLE,
        "invalid-metric": UNREACHABLE + 1,
    }
    metric = usual.get(kind, 1) if wish.metric is None else wish.metric
    prefixes = [network.prefix(target.number)]

    if kind in ("forged-shortcut", "forged-unreachable", "invalid-metric"):
        link = wish.link or network.links_of(router)[0]
        if router not in link.routers:
            raise LabError(f"{router.name} is not on subnet {link.number}")
        if not 0 <= metric <= forge.LARGEST_METRIC:
            raise LabError(f"a forged metric is from 0 to {forge.LARGEST_METRIC}")
        mac = FORGER_MAC if kind == "forged-shortcut" else link.mac(router)
        frame = forge.response(mac, network.source(link, router), prefixes[0], metric)
        return prefixes, Forgery(link, frame)

    if router.software is not Software.BIRD:
        raise LabError(
            f"{router.name} runs FRR, and only BIRD routers can be made to tell that lie"
        )
    if not 1 <= metric <= UNREACHABLE:
        raise LabError(f"BIRD cannot announce metric {metric}")
    if kind == "ghost-prefix":
        prefixes = [network.prefix(UNUSED_SUBNETS[0])]
        return prefixes, Policy(statics=dict.fromkeys(prefixes, metric))
    if kind == "black-hole":
        prefixes = [network.prefix(s.number) for s in network.subnets if router not in s.routers]
    return prefixes, Policy(false_metrics=dict.fromkeys(prefixes, metric))
