"""The network as the binary describes it, with every default filled in."""

from __future__ import annotations

import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

FAST_LINKS_FOR_EACH_CORE = 16
"""Hellos at the fastest timers on so many links take up to a quarter of a core."""


@dataclass(frozen=True)
class LegacySpec:
    mac: str
    addresses: list[tuple[int, str]]
    """Pairs of a port and an address. Port 0 is the loopback interface."""
    routes: list[tuple[str, list[tuple[int, str | None]]]]


@dataclass(frozen=True)
class SwitchSpec:
    name: str
    file_stem: str
    ip: str
    tcp_port: int
    flags: list[str]
    legacy: LegacySpec | None

    @staticmethod
    def from_json(data: dict[str, Any]) -> SwitchSpec:
        fields: dict[str, Any] = {**data, "legacy": data["legacy"] and LegacySpec(**data["legacy"])}
        return SwitchSpec(**fields)

    def interface(self, port: int | str) -> str:
        """A port's interface name. It uses the switch's TCP port, which unlike the switch's name
        fits Linux's 15 characters and is unique among running labs."""
        return f"p4r{self.tcp_port}-{port}"


@dataclass(frozen=True)
class HostSpec:
    name: str
    switch: int
    port: int
    mac: str
    mtu: int
    ips: list[str]
    gateways: list[str]


@dataclass(frozen=True)
class LinkSpec:
    switches: list[int]
    ports: list[int]
    weights: list[int]
    rate: int | None
    """In bits a second."""
    delay_us: int
    loss_ppm: int
    mtu: int | None
    risk_groups: list[str]


@dataclass(frozen=True)
class Description:
    program: str
    """The p4reroute binary, for `serve` and `agent`."""
    switch_command: list[str]
    """Starts a switch, given its ports and then its flags."""
    switch_options: list[str]
    """Those of `--thrift-port` and `--notifications-addr` that this build of the switch takes."""
    topology: Path
    logs: Path
    script: Path | None
    pcap: bool
    serve_flags: list[str]
    push_flags: list[str] | None
    """If there are any, `push` programs the switches, and no coordinator runs."""
    agent_flags: list[str]
    agent_port: int
    signal_ether_type: int
    switches: list[SwitchSpec]
    hosts: list[HostSpec]
    links: list[LinkSpec]

    def is_bmv2(self) -> bool:
        return len(self.switch_command) == 1

    def is_in_kernel(self) -> bool:
        return "--xdp" in self.switch_command

    def neighbors(self, switch: SwitchSpec) -> dict[int, str]:
        """What is behind each of a switch's ports, as part of a file name. Where several ports lead
        to one name, each has its number added."""
        own = self.switches.index(switch)
        names = {host.port: quote(host.name, safe="") for host in self.hosts if host.switch == own}
        for link in self.links:
            for side in (side for side in (0, 1) if link.switches[side] == own):
                names[link.ports[side]] = self.switches[link.switches[1 - side]].file_stem
        names[self.agent_port] = "agent"
        uses = Counter(names.values())
        return {port: f"{name}.{port}" if uses[name] > 1 else name for port, name in names.items()}

    def needs_slow_hellos(self) -> bool:
        """Whether the hellos that the agents would choose could take the cores from the traffic."""
        is_stated = any(flag.startswith("--hello-") for flag in self.agent_flags)
        most_links = FAST_LINKS_FOR_EACH_CORE * len(os.sched_getaffinity(0))
        return not self.is_bmv2() and not is_stated and len(self.links) > most_links

    @staticmethod
    def from_json(data: dict[str, Any]) -> Description:
        return Description(
            program=data["program"],
            switch_command=data["switch_command"],
            switch_options=data["switch_options"],
            topology=Path(data["topology"]),
            logs=Path(data["logs"]),
            script=Path(data["script"]) if data["script"] else None,
            pcap=data["pcap"],
            serve_flags=data["serve_flags"],
            push_flags=data["push_flags"],
            agent_flags=data["agent_flags"],
            agent_port=data["agent_port"],
            signal_ether_type=data["signal_ether_type"],
            switches=[SwitchSpec.from_json(switch) for switch in data["switches"]],
            hosts=[HostSpec(**host) for host in data["hosts"]],
            links=[LinkSpec(**link) for link in data["links"]],
        )
