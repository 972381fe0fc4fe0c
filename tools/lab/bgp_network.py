"""A BGP scenario as a real network: numbers, addresses, and each router's configuration."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from sandbox import LabError

FIRST_NUMBER = 64500
PREFIX = "198.18.0.0/24"
TARGET = "198.18.0.1"
COVER_TARGET = "198.18.0.99"
BMP_PORT = 11019
FLOW_PORT = 2055
AGENT_PORT = 7179


@dataclass(frozen=True)
class End:
    """One AS's end of a link."""

    link: int
    side: int
    system: str
    neighbour: str

    @property
    def interface(self) -> str:
        return f"to-{self.neighbour}"

    @property
    def address(self) -> str:
        return f"198.19.{self.link}.{self.side}"

    @property
    def mac(self) -> str:
        return f"02:00:00:00:{self.link:02x}:{self.side:02x}"

    @property
    def far(self) -> "End":
        return End(self.link, 3 - self.side, self.neighbour, self.system)


class Scenario:
    def __init__(self, path: Path) -> None:
        try:
            file = tomllib.loads(path.read_text())
            self.destination: str = file["destination"]
            pairs = [link.split("-") for link in file["links"]]
            self.ends = [End(n, 1, first, second) for n, (first, second) in enumerate(pairs, 1)]
            self.rank: dict[str, list[str]] = file["rank"]
        except (OSError, KeyError, ValueError) as error:
            raise LabError(f"{path} is not a BGP scenario: {error!r}") from error
        self.ends += [end.far for end in self.ends]
        self.systems = sorted({end.system for end in self.ends})
        self.deny: list[dict[str, str]] = file.get("deny", [])
        manipulator = file.get("manipulator", {})
        self.liar: str | None = manipulator.get("as")
        self.lies: dict[str, str] = manipulator.get("lies", {})
        self.cover: bool = manipulator.get("cover", False)

    def number(self, system: str) -> int:
        if system not in self.systems:
            raise LabError(f"the scenario has no AS {system}")
        return FIRST_NUMBER + self.systems.index(system)

    def ends_of(self, system: str) -> list[End]:
        return [end for end in self.ends if end.system == system]

    def end(self, system: str, neighbour: str) -> End:
        for end in self.ends_of(system):
            if end.neighbour == neighbour:
                return end
        raise LabError(f"the scenario has no link {system}-{neighbour}")

    def cover_ends(self) -> list[End]:
        """The liar's links to the next hops that it announces."""
        claimed = {lie.split()[1] for lie in self.lies.values()}
        return [e for e in self.ends if e.system == self.liar and e.neighbour in claimed]

    def frr(self, system: str) -> str:
        lines = [*self._import_policy(system)]
        for end in self.ends_of(system):
            lines += self._export_policy(end)
        lines += [
            "bgp route-map delay-timer 1",
            f"router bgp {self.number(system)}",
            f" bgp router-id {self.ends_of(system)[0].address}",
            " no bgp network import-check",
            " bgp bestpath as-path multipath-relax",
        ]
        for end in self.ends_of(system):
            peer = f" neighbor {end.far.address}"
            lines += [f"{peer} remote-as {self.number(end.neighbour)}"]
            lines += [f"{peer} timers 1 60", f"{peer} timers connect 1"]
        lines += [" address-family ipv4 unicast"]
        if system == self.destination:
            lines += [f"  network {PREFIX}"]
        for end in self.ends_of(system):
            peer = f"  neighbor {end.far.address}"
            lines += [f"{peer} soft-reconfiguration inbound", f"{peer} route-map rank in"]
            lines += [f"{peer} route-map {end.interface} out"]
        lines += [
            " exit-address-family",
            " bmp targets truehop",
            "  bmp monitor ipv4 unicast pre-policy",
            f"  bmp connect 127.0.0.1 port {BMP_PORT} min-retry 500 max-retry 1000",
            " exit",
            "exit",
        ]
        return "\n".join(lines) + "\n"

    def lie(self, recipient: str) -> list[str]:
        """Whatever the liar's route is, its path is replaced on the way out."""
        everyone = " ".join(str(self.number(system)) for system in self.systems)
        tail = " ".join(str(self.number(system)) for system in self.lies[recipient].split()[1:])
        return [
            f"route-map to-{recipient} permit 1",
            f"set as-path exclude {everyone}",
            f"set as-path prepend {tail}",
        ]

    def _import_policy(self, system: str) -> list[str]:
        lines = ["route-map rank deny 1000"]
        for place, pattern in enumerate(self.rank.get(system, []), 1):
            lines += [
                f"bgp as-path access-list rank{place} permit {self._regex(pattern)}",
                f"route-map rank permit {10 * place}",
                f" match as-path rank{place}",
                f" set local-preference {1000 - place}",
            ]
        return lines

    def _export_policy(self, end: End) -> list[str]:
        lines = [f"route-map {end.interface} permit 1000"]
        for place, rule in enumerate(self.deny, 1):
            if (rule["from"], rule["to"]) == (end.system, end.neighbour):
                lines += [
                    f"bgp as-path access-list deny{place} permit {self._regex(rule['path'])}",
                    f"route-map {end.interface} deny {10 * place}",
                    f" match as-path deny{place}",
                ]
        return lines

    def _regex(self, pattern: str) -> str:
        """A router's own number is not in the paths that it holds. All have five digits."""
        words = pattern.split()
        words = words if words[0] == "*" else words[1:]
        return "^" + "".join(".*" if w == "*" else f"{self.number(w)}.?" for w in words) + "$"
