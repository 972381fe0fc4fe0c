"""Networks, fixed or seeded, their address plan, and their description as a network file."""

from dataclasses import dataclass
from enum import Enum
from random import Random


class Software(Enum):
    FRR = "frr"
    BIRD = "bird"


@dataclass(frozen=True)
class Router:
    number: int
    software: Software

    @property
    def name(self) -> str:
        return f"r{self.number}"


@dataclass(frozen=True)
class Subnet:
    number: int
    routers: tuple[Router, ...]

    @property
    def interface(self) -> str:
        """What each of its routers calls its interface on this subnet."""
        return f"eth{self.number}"

    @property
    def bridge(self) -> str:
        return f"net{self.number}"

    def port(self, router: Router) -> str:
        """The bridge's end of the cable to a router."""
        return f"{self.bridge}{router.name}"

    def mac(self, router: Router) -> str:
        return f"02:00:00:00:{self.number:02x}:{router.number:02x}"

    def link_local(self, router: Router) -> str:
        return f"fe80::{self.number:x}:{router.number:x}"


@dataclass(frozen=True)
class Network:
    routers: tuple[Router, ...]
    subnets: tuple[Subnet, ...]
    ripng: bool

    def prefix(self, number: int) -> str:
        """From the ranges kept for benchmarks (RFC 2544) and documentation (RFC 3849)."""
        return f"2001:db8:{number:x}::/64" if self.ripng else f"198.18.{number}.0/24"

    def address(self, subnet: Subnet, router: Router) -> str:
        return self.host_address(subnet, router.number)

    def host_address(self, subnet: Subnet, number: int) -> str:
        if self.ripng:
            return f"2001:db8:{subnet.number:x}::{number:x}/64"
        return f"198.18.{subnet.number}.{number}/24"

    def source(self, subnet: Subnet, router: Router) -> str:
        """The address that a router's updates come from."""
        if self.ripng:
            return subnet.link_local(router)
        return self.address(subnet, router).partition("/")[0]

    def subnets_of(self, router: Router) -> list[Subnet]:
        return [subnet for subnet in self.subnets if router in subnet.routers]

    def links(self) -> list[Subnet]:
        return [subnet for subnet in self.subnets if len(subnet.routers) > 1]

    def links_of(self, router: Router) -> list[Subnet]:
        return [link for link in self.links() if router in link.routers]

    def stub_of(self, router: Router) -> Subnet:
        return next(subnet for subnet in self.subnets if subnet.routers == (router,))

    def running(self, software: Software) -> list[Router]:
        return [router for router in self.routers if router.software is software]

    def metrics(self, target: Subnet, without: Subnet | None = None) -> dict[Router, int]:
        """The hop-count metric of each router that can reach the target."""
        metrics = dict.fromkeys(target.routers, 1)
        queue = list(target.routers)
        for router in queue:
            for link in self.links_of(router):
                for neighbour in link.routers:
                    if link != without and neighbour not in metrics:
                        metrics[neighbour] = metrics[router] + 1
                        queue.append(neighbour)
        return metrics

    def is_redundant(self, link: Subnet) -> bool:
        reached = self.metrics(self.stub_of(link.routers[0]), without=link)
        return len(reached) == len(self.routers)

    def to_toml(self, remark: str) -> str:
        lines = [f"# Real FRR and BIRD routers. {remark}"]
        for router in self.routers:
            lines += ["", "[[router]]", f'name = "{router.name}"  # {router.software.value}']
            lines.append("interfaces = [")
            for subnet in self.subnets_of(router):
                fields = [f'address = "{self.address(subnet, router)}"']
                if self.ripng:
                    fields.append(f'link_local = "{subnet.link_local(router)}"')
                fields.append(f'mac = "{subnet.mac(router)}"')
                lines.append(f"  {{ {', '.join(fields)} }},")
            lines.append("]")
        return "\n".join(lines) + "\n"


def ring_with_tail(first: Software, *, ripng: bool) -> Network:
    """Stub N is router N's, and link AB joins routers A and B.

    The ring is even, so r1 has two equal ways to the tail, and a lie of one hop decides for it.
    """
    software = (first, Software.BIRD, Software.FRR, Software.BIRD, Software.FRR, Software.BIRD)
    routers = {number: Router(number, kind) for number, kind in enumerate(software, 1)}
    links = [Subnet(n, (routers[n // 10], routers[n % 10])) for n in (12, 14, 23, 34, 35, 56)]
    stubs = [Subnet(number, (router,)) for number, router in routers.items()]
    return Network(tuple(routers.values()), (*stubs, *links), ripng)


def random_network(rng: Random, size: int, shared_lans: int, *, ripng: bool) -> Network:
    """A random tree with extra links that make loops, and a stub LAN for each router."""
    software = [Software.FRR, Software.BIRD] * 2 + rng.choices(list(Software), k=size - 4)
    rng.shuffle(software)
    routers = tuple(Router(number, kind) for number, kind in enumerate(software, 1))

    order = rng.sample(range(size), size)
    pairs = {tuple(sorted((order[i], rng.choice(order[:i])))) for i in range(1, size)}
    wanted = len(pairs) + rng.randint(size // 3, size // 2)
    while len(pairs) < wanted:
        pairs.add(tuple(sorted(rng.sample(range(size), 2))))
    groups = [set(pair) for pair in sorted(pairs)]
    for group in rng.sample(groups, shared_lans):
        group.update(rng.sample(sorted(set(range(size)) - group), rng.randint(1, 3)))
    groups += [{index} for index in range(size)]

    subnets = tuple(
        Subnet(number, tuple(routers[index] for index in sorted(group)))
        for number, group in enumerate(groups, 1)
    )
    return Network(routers, subnets, ripng)
