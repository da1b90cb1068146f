"""The cables.

BMv2 stops receiving on every port once one of its own interfaces is set down. So a cable is two
veth pairs with a bridge in between, and a cut sets down the two middle ends: both switches lose
their carrier, as they would with a real cable.

The middles live in a namespace of their own, the patch panel. If the lab is killed outright, the
kernel removes that namespace, and every interface of the lab goes with it.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from mininet.node import Node

from .processes import LabError, run

HEADER_ROOM = 100
CORE_MTU = 1500 + HEADER_ROOM
"""For links that state no MTU. It leaves room for repair headers."""

GROUP = 1
"""The interface group of every cable's middle ends, so that one command deletes them all."""

FIRST_INDEX = 1_000_000_000
"""The middle ends are numbered from here, so that no veth has the same ifindex at both ends. If one
has, the kernel may announce a change of its carrier a second late."""

NO_OFFLOADS = ["rx", "off", "tx", "off", "sg", "off", "tso", "off", "gso", "off", "gro", "off"]
TAGS_IN_FRAMES = ["txvlan", "off", "tx-vlan-stag-hw-insert", "off"]


@dataclass(frozen=True)
class Plug:
    """An interface at the end of a cable, and the host whose namespace it is in, if any."""

    interface: str
    host: Node | None = None


def inside(node: Node | None, *command: str) -> list[str]:
    return ["mnexec", "-a", str(node.pid), *command] if node else list(command)


def ip_batch(node: Node | None, lines: Iterable[str]) -> None:
    run(inside(node, "ip", "-batch", "-"), "".join(f"{line}\n" for line in lines))


class Panel:
    def __init__(self) -> None:
        self.node = Node("panel")
        self.cables: list[tuple[Plug, Plug]] = []
        self.mtus: list[int] = []
        self.lossy: set[int] = set()
        # The bridges must pass every frame on untouched, and add none of their own.
        self.node.cmd("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")
        self.node.cmd("for filter in /proc/sys/net/bridge/*call*; do echo 0 > $filter; done")

    def add(self, a: Plug, b: Plug, mtu: int) -> int:
        """Plans a cable, and returns its number."""
        self.cables.append((a, b))
        self.mtus.append(mtu)
        return len(self.cables) - 1

    def build(self) -> None:
        lines = []
        for number, plugs in enumerate(self.cables):
            mtu = self.mtus[number]
            bridge = f"cable{number}"
            lines.append(f"link add {bridge} up type bridge ageing_time 0 mcast_snooping 0")
            for side, plug in enumerate(plugs):
                namespace = plug.host.pid if plug.host else os.getpid()
                lines.append(
                    f"link add {bridge}-{side} index {FIRST_INDEX + 2 * number + side} mtu {mtu}"
                    f" group {GROUP} master {bridge} up type veth"
                    f" peer name {plug.interface} mtu {mtu} netns {namespace}"
                )
        ip_batch(self.node, lines)

        plugs_in_use = [plug for plugs in self.cables for plug in plugs]
        for plug in plugs_in_use:
            # Offloads leave a host's checksums unfinished, and shrink BMv2's capture ring.
            run(inside(plug.host, "ethtool", "-K", plug.interface, *NO_OFFLOADS))
        for number, plugs in enumerate(self.cables):
            # A veth would hand a VLAN tag over beside the frame, where XDP cannot see it.
            for side in (side for side, plug in enumerate(plugs) if not plug.host):
                run(inside(self.node, "ethtool", "-K", f"cable{number}-{side}", *TAGS_IN_FRAMES))

        # BMv2 would read this machine's own IPv6 and ARP frames as incoming traffic.
        ours = [plug.interface for plug in plugs_in_use if not plug.host]
        for interface in ours:
            setting = Path("/proc/sys/net/ipv6/conf", interface, "disable_ipv6")
            if setting.exists():
                setting.write_text("1")
        ip_batch(None, (f"link set {interface} arp off up" for interface in ours))

    def set_state(self, cables: Iterable[int], is_up: bool) -> None:
        state = "up" if is_up else "down"
        ip_batch(
            self.node, (f"link set cable{n}-{side} {state}" for n in cables for side in (0, 1))
        )

    def set_silence(self, muted_sides: dict[int, list[int]]) -> None:
        """Drops the frames that go towards some sides of cables, with their carriers up."""
        lines = []
        for cable, muted in muted_sides.items():
            for side in (0, 1):
                state = "off" if side in muted else "on"
                floods = f"flood {state} mcast_flood {state} bcast_flood {state}"
                lines.append(f"link set cable{cable}-{side} type bridge_slave {floods}")
        if lines:
            ip_batch(self.node, lines)

    def set_loss(self, cable: int, sides: Iterable[int], percent: float) -> None:
        """Drops a random share of the frames that go towards some sides of a cable."""
        drop = f"numgen random mod 1000000 < {round(percent * 10_000)} drop"
        if percent == 100:
            # nftables refuses a comparison that cannot fail.
            drop = "drop"
        rules = [f'oifname "cable{cable}-{side}" {drop}' for side in sides]
        if not rules and cable not in self.lossy:
            return
        if not shutil.which("nft"):
            raise LabError("--loss needs nftables: `apt install nftables`")
        lines = [f"delete table bridge cable{cable}"] * (cable in self.lossy)
        if rules:
            chain = "; ".join(["type filter hook forward priority 0", *rules])
            lines.append(f"table bridge cable{cable} {{ chain loss {{ {chain}; }}; }}")
        run(inside(self.node, "nft", "--file", "-"), "".join(f"{line}\n" for line in lines))
        self.lossy.discard(cable)
        self.lossy.update([cable] * bool(rules))

    def remove(self) -> None:
        """Removes the interfaces now. The kernel would do so a moment later."""
        self.node.popen(["ip", "link", "delete", "group", str(GROUP)]).communicate()
