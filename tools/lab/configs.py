"""Configuration files for FRR and BIRD."""

from dataclasses import dataclass, field

from topology import Network, Router, Software, Subnet

# ripd 8 refuses a shorter update period. ripngd takes any.
RIPD_SHORTEST_UPDATE = 5
UPDATE_SECONDS = range(2, 61)
MD5_KEY = "lab-only-key"


@dataclass(frozen=True)
class Timers:
    update: int

    @property
    def timeout(self) -> int:
        return 6 * self.update

    @property
    def garbage(self) -> int:
        return 4 * self.update

    @property
    def scale(self) -> float:
        """Real seconds for each second of a scenario, which is written for default timers."""
        return self.update / 30


@dataclass
class Policy:
    """How one router departs from the defaults."""

    md5: bool = False
    default_route: bool = False
    passive: list[Subnet] = field(default_factory=list)
    # The cost of routes heard on an interface, in place of 1.
    costs: dict[Subnet, int] = field(default_factory=dict)
    # Prefixes to redistribute, with their seed metrics.
    statics: dict[str, int] = field(default_factory=dict)
    # FRR only: an amount added to all that an interface sends, and a prefix that it withholds.
    offsets: dict[Subnet, int] = field(default_factory=dict)
    withheld: dict[Subnet, str] = field(default_factory=dict)
    # BIRD only: metrics to announce in place of the true ones.
    false_metrics: dict[str, int] = field(default_factory=dict)


def render(network: Network, router: Router, timers: Timers, policy: Policy) -> str:
    dialect = _frr if router.software is Software.FRR else _bird
    return "\n".join(dialect(network, router, timers, policy)) + "\n"


def _frr(network: Network, router: Router, timers: Timers, policy: Policy) -> list[str]:
    ip = "ipv6" if network.ripng else "ip"
    lines = [f"hostname {router.name}", "!"]
    for subnet in network.subnets_of(router):
        lines.append(f"interface {subnet.interface}")
        lines.append(f" {ip} address {network.address(subnet, router)}")
        if policy.md5:
            lines.append(" ip rip authentication mode md5")
            lines.append(f" ip rip authentication string {MD5_KEY}")
        lines += ["exit", "!"]
    lines += [f"{ip} route {prefix} blackhole" for prefix in policy.statics]

    access_list = "ipv6 access-list" if network.ripng else "access-list"
    if policy.costs or policy.offsets:
        lines.append(f"{access_list} all seq 5 permit any")
    for subnet, prefix in policy.withheld.items():
        lines.append(f"{access_list} out-{subnet.interface} seq 5 deny {prefix}")
        lines.append(f"{access_list} out-{subnet.interface} seq 10 permit any")
    return lines + _frr_rip(network, router, timers, policy)


def _frr_rip(network: Network, router: Router, timers: Timers, policy: Policy) -> list[str]:
    lines = ["router ripng"] if network.ripng else ["router rip", " version 2"]
    update = timers.update if network.ripng else max(timers.update, RIPD_SHORTEST_UPDATE)
    lines.append(f" timers basic {update} {timers.timeout} {timers.garbage}")
    lines += [f" passive-interface {subnet.interface}" for subnet in policy.passive]
    lines += [f" offset-list all in {n} {s.interface}" for s, n in policy.costs.items()]
    lines += [f" offset-list all out {n} {s.interface}" for s, n in policy.offsets.items()]
    distribute = "ipv6 distribute-list" if network.ripng else "distribute-list"
    lines += [f" {distribute} out-{s.interface} out {s.interface}" for s in policy.withheld]
    lines += [f" redistribute static metric {metric}" for metric in policy.statics.values()]
    if policy.default_route:
        lines.append(" default-information originate")
    # Last, because vtysh applies line by line and nothing may be sent before the policy holds.
    lines += [f" network {subnet.interface}" for subnet in network.subnets_of(router)]
    return [*lines, "exit"]


def _bird(network: Network, router: Router, timers: Timers, policy: Policy) -> list[str]:
    channel = "ipv6" if network.ripng else "ipv4"
    statics = dict(policy.statics)
    if policy.default_route:
        statics["::/0" if network.ripng else "0.0.0.0/0"] = 1
    lines = [
        f"router id 198.19.0.{router.number};",
        "log stderr all;",
        "protocol device { }",
        f'protocol direct {{ {channel}; interface "eth*"; check link yes; }}',
        f"protocol kernel {{ {channel} {{ export where source = RTS_RIP; }}; }}",
    ]
    if statics:
        routes = " ".join(f"route {prefix} blackhole;" for prefix in statics)
        lines.append(f"protocol static {{ {channel}; {routes} }}")

    lines.append("protocol rip ng {" if network.ripng else "protocol rip {")
    if metrics := statics | policy.false_metrics:
        lines += [f"  {channel} {{", "    import all;", "    export filter {"]
        lines += [f"      if net = {net} then rip_metric = {n};" for net, n in metrics.items()]
        lines += ["      accept;", "    };", "  };"]
    else:
        lines.append(f"  {channel} {{ import all; export all; }};")
    for subnet in network.subnets_of(router):
        lines.append(f'  interface "{subnet.interface}" {{')
        lines += [f"    {option};" for option in _bird_options(subnet, timers, policy)]
        lines.append("  };")
    return [*lines, "}"]


def _bird_options(subnet: Subnet, timers: Timers, policy: Policy) -> list[str]:
    options = [
        f"update time {timers.update}",
        f"timeout time {timers.timeout}",
        f"garbage time {timers.garbage}",
    ]
    if subnet in policy.costs:
        options.append(f"metric {policy.costs[subnet]}")
    if subnet in policy.passive:
        options.append("passive yes")
    if policy.md5:
        options.append("authentication cryptographic")
        options.append(f'password "{MD5_KEY}" {{ id 1; algorithm keyed md5; }}')
    return options
