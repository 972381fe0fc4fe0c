"""A running network: its cables, its routing daemons, its captures, and what can befall them."""

import json
import os
import re
import shutil
import signal
import sys
from pathlib import Path

from configs import Policy, Timers, render
from sandbox import LabError, Process, Sandbox
from topology import Network, Router, Software, Subnet

FRR = Path("/usr/lib/frr")
ROUTING_PROGRAMS = (
    *("ip", "sysctl", "bird", "birdc", "vtysh"),
    *(str(FRR / daemon) for daemon in ("zebra", "staticd", "ripd", "ripngd")),
)
CAPTURE_PROGRAMS = ("dumpcap", "reordercap", "tcpdump")
# The host that holds every subnet's bridge.
SWITCH = "switch"
PCAP_HEADER_BYTES = 24
# A new namespace inherits these from the machine, whose choice must not change the lab.
ANY_REVERSE_PATH = ("net.ipv4.conf.all.rp_filter=0", "net.ipv4.conf.default.rp_filter=0")
# Sends a frame once, or again and again if given a period.
SEND_FRAME = """
import socket, sys, time
with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
    while wire.sendto(bytes.fromhex(sys.argv[2]), (sys.argv[1], 0)) and sys.argv[3:]:
        time.sleep(float(sys.argv[3]))
"""


def check_needs(*programs: str) -> None:
    if os.geteuid() != 0:
        raise LabError("making network namespaces needs root")
    if missing := [program for program in programs if not shutil.which(program)]:
        raise LabError(f"not installed: {', '.join(missing)}")


class Lab:
    def __init__(
        self, sandbox: Sandbox, network: Network, timers: Timers, policies: dict[Router, Policy]
    ) -> None:
        self._sandbox = sandbox
        self._network = network
        self._timers = timers
        self._policies = policies
        self._daemons: dict[Router, list[Process]] = {}
        self._captures: list[Process] = []

    def build(self) -> None:
        """Lays the cables, but starts nothing."""
        self._add_switch()
        for router in self._network.routers:
            self._add_router(router)

    def start(self) -> None:
        self.build()
        self._start_captures()
        for router in self._network.routers:
            self.start_router(router)

    def wait_until_converged(self) -> None:
        for router in self._network.routers:
            self._wait_for_routes(router)

    def finish(self, out: Path) -> None:
        """Stops the lab, checks its captures, and writes them and the honest configs to `out`."""
        # Killed, not asked to stop, or the capture would end with their farewell withdrawals.
        self._sandbox.stop([daemon for daemons in self._daemons.values() for daemon in daemons])
        # The kernel hands packets to tcpdump in blocks, up to a second late.
        self._sandbox.sleep(1.5)
        self._sandbox.stop(self._captures, signal.SIGTERM)
        self._check_captures()
        # dumpcap writes each interface's packets in batches, so not in order of time.
        self._sandbox.run(None, "reordercap", self._links_capture, out / "links.pcapng")
        (out / "monitors").mkdir()
        (out / "configs").mkdir()
        for router in self._network.routers:
            shutil.copyfile(self._monitor_capture(router), out / "monitors" / f"{router.name}.pcap")
            config = render(self._network, router, self._timers, self._policies[router])
            (out / "configs" / f"{router.name}.conf").write_text(config)

    def start_router(self, router: Router) -> None:
        home = self._home(router)
        # Sockets left by a killed daemon would pass for a sign that its successor is ready.
        shutil.rmtree(home, ignore_errors=True)
        home.mkdir()
        config = self._write_config(router, self._policies[router])
        if router.software is Software.FRR:
            self._start_frr(router, config)
        else:
            control = home / "bird.ctl"
            bird = self._sandbox.start(router.name, "bird", "-f", "-c", config, "-s", control)
            self._daemons[router] = [bird]
            self._sandbox.wait_for(bird.name, control.exists)

    def kill_router(self, router: Router) -> None:
        self._sandbox.stop(self._daemons.pop(router))

    def reconfigure_bird(self, router: Router, policy: Policy) -> None:
        self._write_config(router, policy)
        control = self._home(router) / "bird.ctl"
        reply = self._sandbox.run(router.name, "birdc", "-s", control, "configure")
        if "Reconfigur" not in reply:
            raise LabError(f"{router.name} refused its new configuration:\n{reply}")

    def set_carrier(self, subnet: Subnet, *, up: bool) -> None:
        self._set_ports(subnet, "up" if up else "down")

    def set_forwarding(self, subnet: Subnet, *, up: bool) -> None:
        """Stops or resumes a subnet's traffic, while all of its routers keep carrier."""
        self._set_ports(subnet, f"master {subnet.bridge}" if up else "nomaster")

    def set_interface(self, subnet: Subnet, router: Router, *, up: bool) -> None:
        down = [f"link set {subnet.interface} down"]
        self._sandbox.ip(router.name, self._bring_up(subnet, router) if up else down)

    def inject(self, subnet: Subnet, frame: bytes) -> None:
        self._sandbox.run(SWITCH, sys.executable, "-Sc", SEND_FRAME, subnet.bridge, frame.hex())

    def keep_injecting(self, subnet: Subnet, frame: bytes, period: float) -> None:
        send = (sys.executable, "-Sc", SEND_FRAME, subnet.bridge, frame.hex(), str(period))
        self._sandbox.start(SWITCH, *send)

    def make_hubs(self) -> None:
        """A bridge that learns no addresses copies every frame to every port, like a mirror."""
        bridges = [subnet.bridge for subnet in self._network.subnets]
        self._sandbox.ip(SWITCH, [f"link set {b} type bridge ageing_time 0" for b in bridges])

    def add_host(self, host: str, *, silent: bool) -> None:
        """A machine that is not a router. A silent one sends nothing, not even IPv6's greetings."""
        self._sandbox.add_host(host)
        ipv6 = "accept_dad=0" if self._network.ripng and not silent else "disable_ipv6=1"
        settings = (f"net.ipv6.conf.default.{ipv6}", "net.ipv4.ip_forward=0", *ANY_REVERSE_PATH)
        self._sandbox.run(host, "sysctl", *settings)
        self._sandbox.ip(host, ["link set lo up"])

    def plug(self, host: str, subnets: list[Subnet], number: int | None = None) -> None:
        """Cables a host to subnets. With a number, it has that address on each of them."""
        cables, interfaces = [], []
        for subnet in subnets:
            port, far_end = f"{subnet.bridge}{host}", self._sandbox.namespace(host)
            cables.append(f"link add {port} type veth peer name {subnet.interface} netns {far_end}")
            cables.append(f"link set {port} master {subnet.bridge} up")
            interfaces.append(f"link set {subnet.interface} up")
            if number is not None:
                address = self._network.host_address(subnet, number)
                interfaces.append(f"address add {address} dev {subnet.interface}")
        self._sandbox.ip(SWITCH, cables)
        self._sandbox.ip(host, interfaces)

    @property
    def _links_capture(self) -> Path:
        return self._sandbox.directory / "links.pcapng"

    def _monitor_capture(self, router: Router) -> Path:
        return self._sandbox.directory / f"{router.name}.pcap"

    def _home(self, router: Router) -> Path:
        return self._sandbox.directory / router.name

    def _write_config(self, router: Router, policy: Policy) -> Path:
        path = self._home(router) / "router.conf"
        path.write_text(render(self._network, router, self._timers, policy))
        return path

    def _set_ports(self, subnet: Subnet, state: str) -> None:
        self._sandbox.ip(SWITCH, [f"link set {subnet.port(r)} {state}" for r in subnet.routers])

    def _add_switch(self) -> None:
        self._sandbox.add_host(SWITCH)
        self._sandbox.run(SWITCH, "sysctl", "net.ipv6.conf.default.disable_ipv6=1")
        bridges = [subnet.bridge for subnet in self._network.subnets]
        self._sandbox.ip(SWITCH, [f"link add {b} up type bridge mcast_snooping 0" for b in bridges])

    def _add_router(self, router: Router) -> None:
        settings = ["net.ipv4.ip_forward=1", "net.ipv6.conf.default.disable_ipv6=1"]
        if self._network.ripng:
            # The planned link-local address must be the only one, and usable at once.
            settings = [
                "net.ipv6.conf.all.forwarding=1",
                "net.ipv6.conf.default.addr_gen_mode=1",
                "net.ipv6.conf.default.accept_dad=0",
            ]
        self._sandbox.add_host(router.name)
        self._sandbox.run(router.name, "sysctl", *settings, *ANY_REVERSE_PATH)
        namespace = self._sandbox.namespace(router.name)
        cables, interfaces = [], ["link set lo up"]
        for subnet in self._network.subnets_of(router):
            far_end = f"name {subnet.interface} address {subnet.mac(router)} netns {namespace}"
            cables.append(f"link add {subnet.port(router)} type veth peer {far_end}")
            cables.append(f"link set {subnet.port(router)} master {subnet.bridge} up")
            interfaces += self._bring_up(subnet, router)
        self._sandbox.ip(SWITCH, cables)
        self._sandbox.ip(router.name, interfaces)

    def _bring_up(self, subnet: Subnet, router: Router) -> list[str]:
        """Sets the addresses each time, because Linux drops IPv6 ones when a link is set down."""
        addresses = [self._network.address(subnet, router)]
        if self._network.ripng:
            addresses.insert(0, f"{subnet.link_local(router)}/64")
        commands = [f"address replace {address} dev {subnet.interface}" for address in addresses]
        return [*commands, f"link set {subnet.interface} up"]

    def _start_frr(self, router: Router, config: Path) -> None:
        home = self._home(router)
        shutil.chown(home, "frr", "frr")
        (home / "vtysh.conf").touch()
        statics = ["staticd"] if self._policies[router].statics else []
        self._daemons[router] = []
        for name in ["zebra", *statics, "ripngd" if self._network.ripng else "ripd"]:
            daemon = self._sandbox.start(
                router.name,
                FRR / name,
                *("-f", "/dev/null", "-P", "0", "--log", "stdout", "--vty_socket", home),
                *("-z", home / "zserv.api", "-i", home / f"{name}.pid"),
            )
            self._daemons[router].append(daemon)
            self._sandbox.wait_for(daemon.name, (home / f"{name}.vty").exists)
        # Unlike the daemons, vtysh fails on a line that it cannot apply.
        paths = ("--vty_socket", home, "--config_dir", home)
        self._sandbox.run(router.name, "vtysh", *paths, "-f", config)

    def _start_captures(self) -> None:
        only_rip = "udp port 521" if self._network.ripng else "udp port 520"
        interfaces = [word for subnet in self._network.subnets for word in ("-i", subnet.bridge)]
        dumpcap = ("dumpcap", "-q", "-f", only_rip, *interfaces)
        self._captures = [self._sandbox.start(SWITCH, *dumpcap, "-w", self._links_capture)]
        for router in self._network.routers:
            tcpdump = ("tcpdump", "-i", "any", "-y", "LINUX_SLL2", "-Z", "root")
            output = ("-w", self._monitor_capture(router))
            self._captures.append(self._sandbox.start(router.name, *tcpdump, *output, only_rip))
        self._sandbox.wait_for(
            "the captures to start",
            lambda: all(re.search("File: |listening on", c.log()) for c in self._captures),
        )

    def _wait_for_routes(self, router: Router) -> None:
        wanted = {self._network.prefix(subnet.number) for subnet in self._network.subnets}
        family = "-6" if self._network.ripng else "-4"

        def has_every_route() -> bool:
            routes = json.loads(self._sandbox.run(router.name, "ip", family, "-json", "route"))
            return wanted <= {route["dst"] for route in routes}

        self._sandbox.wait_for(f"{router.name} to learn every subnet", has_every_route, every=0.5)

    def _check_captures(self) -> None:
        # A lost packet would later look like a router that announced what it never heard.
        losses = r"\b[1-9]\d* packets? dropped by kernel|dropped on interface '\w+': \d+/[1-9]"
        for capture in self._captures:
            if capture.child.returncode or re.search(losses, capture.log()):
                raise LabError(f"{capture.name} lost packets:\n{capture.log()}")
        links = self._links_capture.read_bytes()
        for router in self._network.routers:
            macs = [link.mac(router).replace(":", "") for link in self._network.links_of(router)]
            if not any(bytes.fromhex(mac) in links for mac in macs):
                raise LabError(f"nothing from {router.name} was captured")
            if self._monitor_capture(router).stat().st_size <= PCAP_HEADER_BYTES:
                raise LabError(f"nothing was captured on {router.name}")
