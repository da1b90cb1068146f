"""A legacy router: Linux's own forwarding, with static routes along the shortest paths."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .description import Description, SwitchSpec
from .nodes import P4Switch
from .panel import inside, ip_batch
from .processes import run

SETTINGS = {
    "ipv4/ip_forward": 1,
    "ipv4/icmp_ratemask": 0,
    "ipv6/conf/all/forwarding": 1,
    "ipv6/icmp/ratelimit": 0,
}
INTERFACE_SETTINGS = {
    # A repaired packet arrives off the shortest path, and would fail the reverse-path check.
    "ipv4/conf/{}/rp_filter": 0,
    "ipv4/conf/{}/send_redirects": 0,
    "ipv6/conf/{}/accept_dad": 0,
    "ipv6/conf/{}/disable_ipv6": 0,
}


class LegacyRouter(P4Switch):
    """Takes a switch's place in a namespace of its own, with no process and no agent."""

    def __init__(self, name: str, spec: SwitchSpec, lab: Description, **params: Any) -> None:
        super().__init__(name, spec, lab, **{**params, "inNamespace": True})

    def start(self, _controllers: object = None) -> None:
        router = self.spec.legacy
        if not router:
            return
        interfaces = [intf.name for port, intf in self.intfs.items() if port]
        settings = dict(SETTINGS)
        for interface in ["all", *interfaces]:
            settings.update({key.format(interface): to for key, to in INTERFACE_SETTINGS.items()})
        has_ipv6 = Path("/proc/sys/net/ipv6").exists()
        writes = [
            f"echo {value} > /proc/sys/net/{key}"
            for key, value in settings.items()
            if has_ipv6 or not key.startswith("ipv6")
        ]
        run(inside(self, "sh", "-e"), "\n".join(writes))

        lines = ["link set lo up"]
        lines += [f"link set {interface} address {router.mac} up" for interface in interfaces]
        for port, address in router.addresses:
            if has_ipv6 or ":" not in address:
                device = self.spec.interface(port) if port else "lo"
                lines.append(f"address replace {address} dev {device}")
        for prefix, next_hops in router.routes:
            if has_ipv6 or ":" not in prefix:
                lines.append(f"route replace {prefix} {self.written(next_hops)}")
        ip_batch(self, lines)

    def written(self, next_hops: list[tuple[int, str | None]]) -> str:
        """The next hops in the syntax of `ip route`. Each is a port and a gateway, or no gateway if
        the prefix is directly connected."""
        return " ".join(
            f"nexthop via {via} dev {self.spec.interface(port)} onlink"
            if via
            else f"dev {self.spec.interface(port)}"
            for port, via in next_hops
        )
